import numpy as np
import pytest

from drivers.simulated.plant import SimulatedPlant
from plant.errors import InputError
from plant.setpoints import Setpoint
from plant.trips import absences
from tests.buildings import building
from tests.outlooks import START, recording_of
from tests.sites import at

HOUR = 3600


def plant_of(*settings, heat_kw=0.0, pv_kw=0.0, **setpoints):
    day = np.ones(48)
    recording = recording_of(load_kw=day, heat_kw=heat_kw * day, pv_kw=pv_kw * day)
    plant = SimulatedPlant(building(*settings), recording, START, settled=True)
    plant.setpoint = Setpoint(0.0, "", **{"car_kw": (0.0,)} | setpoints)
    return plant


def test_the_meter_sees_every_asset():
    plant = plant_of(heat_kw=6, car_kw=(-7.0,), heat_pump_kw=2.0)
    assert plant.settle_assets()
    assert not plant.settle_assets()
    for reading in (plant.read(), plant.advance(START + HOUR)):
        assert (reading.grid_kw, reading.load_kw) == pytest.approx((10, 1))


@pytest.mark.parametrize(("asked_kw", "given_kw"), [(-3, 0), (-5, -5), (-20, -11), (5, 0)])
def test_the_charger_has_its_limits(asked_kw, given_kw):
    plant = plant_of("ev.min_charge_kw=4.14", car_kw=(asked_kw,))
    assert plant.advance(START + HOUR).cars[0].power_kw == pytest.approx(given_kw)


def test_a_trip_takes_its_energy_and_counts_the_shortfall():
    plant = plant_of()
    away = plant.advance(START + 9.5 * HOUR).cars[0]
    assert (away.plugged, away.soc) == (False, None)
    assert plant.advance(START + 18 * HOUR).cars[0].soc == pytest.approx(0.3)
    assert plant.totals()["ev_shortfall_kwh"] == pytest.approx(15)


def test_a_surprise_lasts_until_the_trips_catch_up():
    plant = plant_of(car_kw=(None,))
    plant.cars[0].unplug()
    assert plant.advance(START + HOUR).grid_kw == 1
    assert plant.advance(START + 19 * HOUR).cars[0].plugged
    plant.advance(START + 34 * HOUR)
    plant.cars[0].plug(0.2)
    assert plant.advance(START + 35 * HOUR).grid_kw == pytest.approx(12)


@pytest.mark.parametrize(("heat_kw", "pump_kw", "soc"), [(4, 0, 0.4947), (2, 2, 0.5048)])
def test_check_values_of_the_heat_store(heat_kw, pump_kw, soc):
    plant = plant_of(heat_kw=heat_kw, heat_pump_kw=pump_kw)
    plant.heat.store_soc = 0.5
    assert plant.advance(START + 900).heat.store_soc == pytest.approx(soc, abs=6e-5)


def test_a_full_store_spills_the_sun_and_an_empty_one_leaves_heat_unmet():
    plant = plant_of("heat.solar_factor=1.0", heat_kw=3, pv_kw=5, heat_pump_kw=4.0)
    plant.heat.store_soc = 0.95
    heat = plant.advance(START + HOUR).heat
    assert (heat.pump_kw, heat.store_soc) == pytest.approx((1, 0.95))
    plant = plant_of(heat_kw=15)
    plant.heat.store_soc = 0.0
    assert plant.advance(START + HOUR).heat.pump_kw == 4
    assert plant.totals()["unmet_heat_kwh"] == pytest.approx(3)


def test_trips_follow_the_local_clock_and_merge():
    site = building(
        'ev.trips=[{days="sat", leave="22:00", back="06:00", energy_kwh=4},'
        '{days="sun", leave="05:00", back="09:00", energy_kwh=3}]'
    )
    start = at("2024-03-31T01:00:00+01:00")
    (trip,) = absences(site.cars[0], site.identity.zone, start, start + 24 * HOUR)
    assert (trip.back - trip.leave, trip.energy_kwh) == (10 * HOUR, 7)


@pytest.mark.parametrize("setting", ["ev.min_charge_kw=12", "heat.store_soc_min=0.99"])
def test_impossible_settings_are_named(setting):
    with pytest.raises(InputError, match=setting.split(".")[1].split("=")[0]):
        building(setting)
