"""A whole building under `ageing`, over Modbus."""

from datetime import UTC, datetime, timedelta

from pytest import approx

from tests.plants import plant_running
from tests.processes import serving, wait_for

QUIET = {"load_kw": 1, "pv_kw": 0, "plugged": True}
QUICK = ["control.cycle=200ms", "control.meter_delay=600ms", "control.damping=200ms"]
QUICK += ["control.horizon=6h", "devices.3.relays.dwell=0s", "ev.trips=[]"]


def test_car_heat_pump_and_limit_input(tmp_path):
    lag = "--set=simulation.inverter_lag=100ms"
    # Import pays for the next hour, so the plan fills the heat store now, whatever the hour.
    now, hour = datetime.now(UTC), timedelta(hours=1)
    paying = f"start = '{now - hour:%H:%M}', end = '{now + hour:%H:%M}', price = -0.5"
    tariff = ["site.timezone=UTC", f"tariff.buy.periods=[{{ {paying} }}]", "tariff.sell=-1"]
    settings = [f"--set={it}" for it in (*QUICK, *tariff)]
    with (
        plant_running(tmp_path, "building.toml", lag, **QUIET) as plant,
        serving(tmp_path, plant.site, *settings) as served,
    ):

        def status():
            return served.get("/status")

        step = wait_for(lambda: served.api.get("/plan").json().get("steps"))[0]
        assert len(step["car_soc"]) == 1
        assert step["heat_store_soc"] > 0
        assert status()["controller"] == "ageing"
        wait_for(lambda: status()["heat_pump_kw"] == 3, what="the heat pump to be boosted")

        soon = (now + hour).isoformat()
        served.api.put("/cars/car/departure", json={"time": soon, "soc": 0.9}).raise_for_status()
        wait_for(lambda: status()["ev_car_kw"] < -9 and plant.grid_kw() < 14, what="the car")
        wait_for(lambda: status()["ev_car_soc"] > 0.6)

        plant.set_faults(**QUIET, draw_capped=True)
        wait_for(lambda: status()["grid_operator"]["draw_capped"])
        wait_for(lambda: plant.grid_kw() <= QUIET["load_kw"] + 4.2, what="the capped draw")

        plant.set_faults(**QUIET | {"plugged": False})
        wait_for(lambda: status()["cars"][0]["plugged"] is False)
        assert status()["heat_store_soc"] == approx(0.4, abs=0.05)
        assert status()["plan_failure"] is None
        assert "failed" not in served.log.read_text()
