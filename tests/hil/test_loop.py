"""`gridhelm serve` against `gridhelm plant`. benchmarks/failsafe.py takes the times."""

from contextlib import closing
from itertools import pairwise

import pytest
from pytest import approx

from tests.plants import BATTERY, INVERTER, METER, Tap, plant_running, sampled
from tests.processes import serving, wait_for

QUIET = {"load_kw": 2, "pv_kw": 0}
QUICK = ["--set=control.cycle=200ms", "--set=control.meter_delay=600ms"]
QUICK += [f"--set=devices.{index}.revert=2s" for index in (1, 2)]


@pytest.fixture
def plant(tmp_path):
    lag = "--set=simulation.inverter_lag=100ms"
    with plant_running(tmp_path, "site.toml", lag, **QUIET) as plant:
        yield plant


def charge(served, power_kw):
    served.api.put("/override", json={"battery_kw": -power_kw, "minutes": 60}).raise_for_status()


def test_the_battery_does_not_oscillate_with_the_meter_2_s_late(tmp_path):
    late = {"meter_delay": "2s", "pv_kw": 2.3}
    with (
        plant_running(tmp_path, load_kw=2, **late) as plant,
        serving(tmp_path, plant.site, "--set=control.controller=self-consumption"),
    ):
        wait_for(lambda: plant.setpoint_kw() == approx(-0.3, abs=0.1))
        plant.set_faults(load_kw=3.5, **late)
        setpoints_kw, powers_kw = zip(
            *sampled(lambda: (plant.setpoint_kw(), plant.battery_kw()), 12), strict=True
        )
        wait_for(lambda: plant.setpoint_kw() == approx(1.2, abs=0.05))
    assert None not in setpoints_kw
    assert max(powers_kw) < 1.35
    assert sum(max(before - after, 0) for before, after in pairwise(powers_kw)) < 0.2


def test_limits_are_held_and_every_failure_ends_on_the_plants_own_control(plant, tmp_path):
    with serving(tmp_path, plant.site, *QUICK) as served:
        assert wait_for(lambda: served.api.get("/plan").json().get("steps"))
        charge(served, 2)
        wait_for(lambda: plant.grid_kw() == approx(4, abs=0.01))

        plant.set_faults(**QUIET, extra_load_kw=9)
        wait_for(lambda: plant.setpoint_kw() == approx(3.2, abs=0.02), what="the import limit")

        # 6.3 kW in all is within the import limit, but L2 would carry 27.8 A.
        plant.set_faults(load_kw=0, pv_kw=0, extra_load_kw=5.75, extra_load_phase=2)
        wait_for(lambda: plant.setpoint_kw() == approx(0.2, abs=0.02), what="the phase limit")
        wait_for(lambda: 24.5 < plant.model(METER, 203).AphB.cvalue < 25)

        plant.set_faults(**QUIET, garbage=["meter"])
        wait_for(lambda: served.get("/status")["grid_kw"] is None and plant.setpoint_kw() is None)

        plant.kill()
        plant.set_faults(**QUIET)
        plant.start()
        wait_for(lambda: plant.setpoint_kw() == -2, what="control after the plant's restart")

        served.process.kill()
        wait_for(lambda: plant.setpoint_kw() is None, what="the revert timer")
    wait_for(lambda: plant.grid_kw() == approx(0, abs=0.01))


def test_pv_falls_to_the_safe_cap_and_model_124_is_released_after_a_kill(plant, tmp_path):
    plant.set_faults(load_kw=1, pv_kw=6)
    settings = ["--set=grid.export_limit_kw=3", "--set=devices.2.battery_control='124'"]
    with serving(tmp_path, plant.site, *QUICK, *settings) as served:
        charge(served, 4)
        wait_for(lambda: plant.grid_kw() == approx(-1, abs=0.01))
        assert plant.model(BATTERY, 124).StorCtl_Mod.value == 3
        served.process.kill()
    wait_for(lambda: plant.model(BATTERY, 124).StorCtl_Mod.value == 0)
    wait_for(lambda: plant.model(INVERTER, 103).W.cvalue == 3000)


def test_a_watching_site_writes_nothing(plant, tmp_path):
    with closing(Tap(plant.port)) as tap:
        watching = [plant.site_at(tap.port), *QUICK, "--set=control.write=false"]
        with serving(tmp_path, *watching) as served:
            charge(served, 2)
            would = "would set its battery to charge at 2.00 kW"
            wait_for(lambda: would in served.get("/status")["devices"][2]["detail"])
            seen = len(tap.functions)
            wait_for(lambda: len(tap.functions) > seen + 30)
        assert served.process.returncode == 0
    assert set(tap.functions) == {3}
