import math

import numpy as np
import pytest

from drivers.simulated.driver import SimulatedDriver
from drivers.simulated.plant import SimulatedPlant
from drivers.simulated.recording import load_recording, published_until
from plant.setpoints import Setpoint, released
from plant.times import DAY, HOUR, WEEK
from tests.outlooks import START, recording_of
from tests.sites import at, make_site


def plant_with(battery_kw, *settings, settled=True):
    recording = recording_of(load_kw=np.ones(9), pv_kw=np.zeros(9))
    plant = SimulatedPlant(make_site(*settings), recording, START, settled)
    plant.setpoint = Setpoint(battery_kw, "")
    return plant


@pytest.mark.parametrize(("power_kw", "soc", "kwh"), [(5, 0, 5 * 0.95), (-5, 1, -5 / 0.95)])
def test_the_battery_stops_at_empty_and_full_only(power_kw, soc, kwh):
    plant = plant_with(power_kw)
    metered = plant.advance(START + 2 * HOUR)
    assert (metered.soc, 2 * metered.battery_kw) == pytest.approx((soc, kwh))
    assert metered.grid_kw == pytest.approx(1 - metered.battery_kw)


def test_the_true_battery_may_differ_from_the_believed():
    plant = plant_with(2, "simulation.capacity_kwh=8", "simulation.discharge_efficiency=0.8")
    assert plant.advance(START + HOUR).soc == pytest.approx(0.5 - 2.5 / 8)


def test_the_inverter_lags():
    plant = plant_with(4, "simulation.inverter_lag=2s", settled=False)
    plant.advance(START + 2)
    assert plant.read().battery_kw == pytest.approx(4 * (1 - 1 / math.e))


def test_the_plant_reverts_to_its_own_control_when_writes_stop():
    driver = SimulatedDriver(plant_with(None), released(make_site(), ""), 20)
    driver.write(Setpoint(-3.0, ""))
    assert driver.read(START + 19).battery_kw == -3
    assert driver.read(START + 22).grid_kw == pytest.approx(0)


def test_a_replay_keeps_weekday_and_time_and_starts_over():
    recording = load_recording(make_site())
    moment = recording.start + 3.5 * DAY
    now = moment + 90 * WEEK
    replayed = recording.replayed_from(now)
    assert replayed.at("pv_kw", now) == recording.at("pv_kw", moment) > 0
    assert replayed.at("pv_kw", now + 4 * WEEK) == replayed.at("pv_kw", now)
    around_the_end = replayed.between("load_kw", replayed.end - HOUR, replayed.end + HOUR)
    assert around_the_end.at(replayed.end) == recording.at("load_kw", recording.start)


def test_tomorrows_prices_come_at_the_stated_local_time():
    site = make_site("tariff.published_at=13:00")
    assert published_until(site, at("2024-03-30T12:59+01:00")) == at("2024-03-31T00:00+01:00")
    assert published_until(site, at("2024-03-30T13:00+01:00")) == at("2024-04-01T00:00+02:00")
