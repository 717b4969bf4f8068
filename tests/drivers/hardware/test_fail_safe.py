import asyncio
import threading
import time
from contextlib import suppress

import pytest

from drivers.modbus.link import Link
from plant.errors import InputError
from tests.devices import PATIENCE_S, battery_124, battery_704, inverter, meter, wait_until


def engaged(unit):
    return unit["124.StorCtl_Mod"] == 3


def test_a_site_that_only_watches_writes_nothing_and_says_what_it_would(bench):
    battery = bench.add("battery", battery_124({715: {"ControllerHb": 1}}, StorCtl_Mod=3))
    pv = bench.add("pv", inverter(5000, 10000))
    driver = bench.start("control.write=false", "pv.curtailable=true", "grid.export_limit_kw=1")
    bench.run_until(lambda: "2.00" in driver.health()[0].detail, battery_kw=-2, pv_limit_kw=3)
    bench.run_until(lambda: "3.00" in driver.health()[1].detail, battery_kw=-2, pv_limit_kw=3)
    assert driver.health()[0].detail == "watching only: would set its battery to charge at 2.00 kW"
    driver.close()
    assert not battery.writes + pv.writes


def test_a_stalled_loop_releases_and_goes_quiet_and_may_resume(bench):
    unit = bench.add("battery", battery_124(), 'revert = "1s"')
    bench.start("control.cycle=100ms")
    bench.run_until(lambda: engaged(unit), battery_kw=2)
    wait_until(lambda: not engaged(unit) and "engaged" not in bench.ledger.read_text())
    traffic = len(unit.reads) + len(unit.writes)
    time.sleep(0.4)
    assert len(unit.reads) + len(unit.writes) == traffic
    bench.run_until(lambda: engaged(unit), battery_kw=2)
    assert bench.told("control_stalled")


def test_closing_ends_although_a_reply_swallows_the_cancellation(bench, monkeypatch):
    ask, waiting = Link.ask, threading.Event()

    async def answered_as_it_is_cancelled(link, request):
        if not waiting.is_set():
            waiting.set()
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()
        return await ask(link, request)

    monkeypatch.setattr(Link, "ask", answered_as_it_is_cancelled)
    bench.add("grid", meter())
    closing = threading.Thread(target=bench.start().close, daemon=True)
    wait_until(waiting.is_set)
    closing.start()
    closing.join(PATIENCE_S)
    assert not closing.is_alive()


def test_what_any_program_left_is_released_at_start(bench):
    window = bench.add("battery", battery_124(StorCtl_Mod=3, InWRte=50, OutWRte=-50))
    bench.start()
    wait_until(lambda: [window[f"124.{n}"] for n in ("InWRte", "OutWRte")] == [100, 100])
    assert window["124.StorCtl_Mod"] == 0


def test_settings_changed_before_a_crash_are_put_back_at_start(bench):
    unit = bench.add("battery", battery_124(InOutWRte_RvrtTms=900))
    bench.start()
    bench.run_until(lambda: engaged(unit), battery_kw=-2)
    bench.crash(unit)
    bench.start()
    wait_until(lambda: unit["124.InOutWRte_RvrtTms"] == 900)
    assert (engaged(unit), unit["124.ChaGriSet"]) == (False, 0)


@pytest.mark.parametrize("content", [b"{", b"\xff\x00", b'{"devices": {"device1": {"day": []}}}'])
def test_a_damaged_ledger_is_reported_and_control_goes_on(bench, content):
    bench.ledger.write_bytes(content)
    unit = bench.add("battery", battery_124())
    bench.start()
    bench.run_until(lambda: engaged(unit), battery_kw=1)
    assert len(bench.told("ledger_failed")) == 1


def test_a_device_without_a_watchdog_is_controlled_only_if_that_is_accepted(bench):
    unit = bench.add("battery", battery_704(WSetRvrtTms=None))
    bench.start()
    bench.run_for(0.2, battery_kw=1)
    bench.run_until(lambda: bench.told("device_uncontrolled"), battery_kw=1)
    assert "accept_no_watchdog" in bench.driver.health()[0].detail
    bench.driver.close()
    assert not unit.writes
    bench.start("devices.0.accept_no_watchdog=true")
    bench.run_until(lambda: unit["704.WSet"] == 1000, battery_kw=1)


def test_a_timer_that_does_not_take_stops_the_setpoint(bench):
    unit = bench.add("battery", battery_124())
    unit.ignored.add(unit.address("124.InOutWRte_RvrtTms"))
    bench.start()
    bench.run_until(lambda: bench.told("write_failed"), battery_kw=1)
    assert "watchdog" in bench.told("write_failed")[0]
    assert not unit.writes_to(unit.address("124.StorCtl_Mod"))


def test_a_write_that_is_acknowledged_and_ignored_is_reported_once(bench):
    unit = bench.add("battery", battery_124())
    mode = unit.address("124.StorCtl_Mod")
    unit.ignored.add(mode)
    bench.start()
    bench.run_until(lambda: len(unit.writes_to(mode)) > 4, battery_kw=1)
    assert bench.told("write_not_kept") == ["device1: 124.StorCtl_Mod was set to 3 but reads 0"]
    assert bench.driver.health()[0].state == "degraded"


def test_a_device_that_zeroes_its_own_setpoint_is_set_again(bench):
    unit = bench.add("battery", battery_704(), 'revert = "10min"')
    bench.start()
    bench.run_until(lambda: unit["704.WSetEna"] == 1, battery_kw=2)
    unit.change(704, WSet=0)
    bench.run_until(lambda: unit["704.WSet"] == 2000 and bench.told("write_not_kept"), battery_kw=2)


def test_a_watchdog_that_ran_out_during_a_silence_is_no_disobedience(bench):
    unit = bench.add("battery", battery_704(), 'revert = "1s"\ntimeout = "300ms"')
    bench.start("control.cycle=500ms")
    bench.run_until(lambda: unit["704.WSetEna"] == 1, battery_kw=2)
    bench.run_for(0.2, battery_kw=2)
    unit.silent = True
    bench.run_for(1.1, battery_kw=2)
    unit.change(704, WSetEna=0)
    unit.silent = False
    bench.run_until(lambda: unit["704.WSetEna"] == 1, battery_kw=2)
    bench.cycle(2)
    assert not bench.told("write_not_kept")


def test_a_refused_setpoint_releases_rather_than_leave_the_old_one(bench):
    unit = bench.add("battery", battery_704())
    bench.start()
    bench.run_until(lambda: unit["704.WSetEna"] == 1, battery_kw=2)
    unit.read_only.add(unit.address("704.WSet"))
    bench.run_until(lambda: unit["704.WSetEna"] == 0 and bench.told("write_failed"), battery_kw=-2)


def test_a_release_that_fails_is_reported_and_tried_again(bench):
    unit = bench.add("battery", battery_704())
    bench.start()
    bench.run_until(lambda: unit["704.WSetEna"] == 1, battery_kw=2)
    unit.ignored.add(unit.address("704.WSetEna"))
    bench.run_until(lambda: bench.told("release_failed"))
    assert unit["704.WSetRvrtTms"] == 20, "the watchdog is all that is left"
    unit.ignored.clear()
    bench.run_until(lambda: unit["704.WSetEna"] == 0)


def test_power_that_does_not_follow_is_reported_until_it_does(bench):
    unit = bench.add("battery", battery_704(), 'revert = "1s"')
    bench.start()
    bench.run_until(lambda: bench.told("power_not_following"), battery_kw=-3)
    assert "0.00 kW, where -3.00 kW was set" in bench.told("power_not_following")[0]
    unit.change(701, W=-2900)
    bench.run_until(lambda: bench.driver.health()[0].state == "ok", battery_kw=-3)


def test_a_setpoint_that_is_not_a_number_releases(bench):
    unit = bench.add("battery", battery_124())
    bench.start()
    bench.run_until(lambda: engaged(unit), battery_kw=1)
    bench.run_until(lambda: not engaged(unit), battery_kw=float("nan"))


def test_a_meter_whose_every_value_stands_still_is_missing_until_it_moves(bench):
    unit = bench.add("grid", meter(800, PhVphA=230.1), 'frozen_after = "300ms"')
    bench.start()
    assert bench.run_until(lambda: bench.told("meter_frozen")).grid_kw is None
    assert bench.driver.health()[0].state == "degraded"
    unit.change(203, PhVphA=230.2)
    bench.run_until(lambda: bench.reading.grid_kw == 0.8)


def test_a_meter_with_only_a_power_is_frozen_once_it_misses_the_batterys_move(bench):
    bench.add("grid", meter(0), 'frozen_after = "100ms"')
    battery = bench.add("battery", battery_704())
    bench.start("control.meter_delay=100ms")
    bench.run_until(lambda: battery["704.WSetEna"] == 1, battery_kw=0)
    bench.run_for(0.3, battery_kw=0)
    assert bench.reading.grid_kw == 0
    battery.change(701, W=2000)
    assert bench.run_until(lambda: bench.told("meter_frozen"), battery_kw=2).grid_kw is None


def test_a_revert_time_that_a_cycle_could_outlast_is_refused(bench):
    bench.add("battery", battery_124(), 'revert = "5s"')
    with pytest.raises(InputError, match="revert must be two"):
        bench.start("control.cycle=3s")
