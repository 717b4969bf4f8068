"""The fast loop as the feedback loop that it is live: late readings, and an inverter that lags."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from controllers.cycle import Cycle
from controllers.state import ControlState
from drivers.simulated.plant import SimulatedPlant
from plant.orders import Override
from plant.readings import CarReading, Reading
from plant.schedule import Commitment, Schedule
from tests.outlooks import START, recording_of
from tests.sites import make_site


def close_the_loop(site, load_kw, pv_kw, meter_late=0, battery_late=0, schedule=None, misread=()):
    """True grid, battery and PV power in each second."""
    recording = recording_of(step_s=1.0, load_kw=load_kw, pv_kw=np.zeros(len(load_kw)) + pv_kw)
    plant, state = SimulatedPlant(site, recording, START, False), ControlState(site, {}, False)
    state.schedule = schedule
    cycle, seen, powers = Cycle(state, 5), deque(maxlen=10), []
    for second in range(1, len(load_kw)):
        truth = plant.read()
        seen.appendleft(truth)
        meter, battery = (seen[min(late, len(seen) - 1)] for late in (meter_late, battery_late))
        late = {"grid_kw": meter.grid_kw, "battery_kw": battery.battery_kw}
        reading = replace(truth, **late, **dict(misread), pv_available_kw=None)
        state.record(reading, 1.0)
        plant.setpoint = cycle.decide(state.observe(reading)).setpoint
        powers.append((truth.grid_kw, truth.battery_kw, truth.pv_kw))
        plant.advance(START + second)
    return np.array(powers).T


@pytest.mark.parametrize("lag", ["0s", "1s", "3s"])
@pytest.mark.parametrize(("meter_late", "battery_late"), [(0, 0), (2, 0), (3, 0), (0, 2)])
@pytest.mark.parametrize("export_kw", [17, 0])
def test_steps_of_a_load_near_pv_settle_without_swinging(lag, meter_late, battery_late, export_kw):
    site = make_site(f"simulation.inverter_lag={lag}", f"grid.export_limit_kw={export_kw}")
    load_kw = np.repeat([3.0, 5.0, 2.8, 3.1], 90)
    grid, battery, _ = close_the_loop(site, load_kw, 3.0, meter_late, battery_late)
    assert np.abs(grid[[85, 175, 265, 355]]).max() < 0.03
    # Any swing adds to the distance that the battery's power travels.
    assert float(np.abs(np.diff(battery)).sum() / np.abs(np.diff(load_kw)).sum()) < 1.15


def test_noise_in_the_load_is_not_amplified():
    load_kw = 3 + np.random.default_rng(0).normal(0, 0.2, 600)
    grid, battery, _ = close_the_loop(make_site(), load_kw, 3.0, meter_late=2)
    assert battery.std() < 0.6 * 0.2
    assert abs(grid.mean()) < 0.03


def test_a_correction_at_a_limit_skips_the_damping():
    site = make_site("grid.import_limit_kw=5", "control.damping=60s", "simulation.inverter_lag=0s")
    grid, _, _ = close_the_loop(site, np.repeat([1.0, 9.0], 20), 0.0)
    assert grid[20] > 7
    assert grid[21:].max() <= 5 + 1e-9


@pytest.mark.parametrize("meter_late", [0, 2])
@pytest.mark.parametrize("after_s", [1, 2, 3, 4])
def test_a_step_past_the_limit_while_the_battery_moves_is_corrected_whole(meter_late, after_s):
    site = make_site(
        "grid.import_limit_kw=2", "supervisor.grid_margin_kw=0.2", "control.damping=60s"
    )
    load_kw = np.repeat([1.0, 4.5, 6.5], [20, after_s, 40])
    grid, _, _ = close_the_loop(site, load_kw, 0.0, meter_late)
    assert grid[20 + after_s + meter_late + 4 :].max() <= 2
    assert grid.min() > -0.5


@pytest.mark.parametrize(("limit_kw", "worst_kw"), [(0, 0.151), (1, 1)])
def test_curtailed_pv_climbs_back_to_charge_the_battery(limit_kw, worst_kw):
    site = make_site(f"grid.export_limit_kw={limit_kw}", "supervisor.grid_margin_kw=0.2")
    grid, battery, pv = close_the_loop(site, np.ones(200), np.repeat([0.0, 9.0], [10, 190]), 2)
    assert (battery[-1], pv[-1]) == pytest.approx((-5, 6 + 0.8 * limit_kw), abs=0.01)
    assert -grid.min() <= worst_kw


def test_pv_is_cut_back_for_a_battery_that_does_not_take_what_it_is_told():
    site = make_site("grid.export_limit_kw=0", "battery.soc_max=1", "simulation.initial_soc=0.99")
    plant_is_full = {"soc": 0.8}
    grid, _, _ = close_the_loop(site, np.ones(300), 9.0, misread=plant_is_full)
    assert np.count_nonzero(grid[1:] < -0.3) <= 10
    assert grid[-100:] == pytest.approx(0, abs=0.01)


def test_a_missed_start_is_made_up_within_the_interval():
    site = make_site("control.step=5min", extra='[dso]\ninterval = "10min"')
    schedule = Schedule(1, START + 600, (Commitment(START, START + 600, 1.0),))
    load_kw = np.repeat([9.0, 1.0], [100, 501])
    grid, _, _ = close_the_loop(site, load_kw, 0.0, schedule=schedule)
    assert grid[:100].mean() > 3.9
    assert grid.mean() == pytest.approx(1.0, abs=0.03)


CHARGER = """
[ev]
capacity_kwh = 60
charge_kw = 11

[[devices]]
name = "charger"
roles = ["car"]
host = "127.0.0.1"
charger = { phases = %d, max_a = %d }
"""


def with_a_car(site, house_kw, car_phases=3, late=0, delivers=1.0, soc=0.5, car_lag=0.2):
    """L1's current, and the grid's and the car's power, in each second. The house is on L1."""
    state = ControlState(site, {}, False)
    cycle, seen, rows = Cycle(state, 5), deque(maxlen=late + 1), []
    battery_kw = car_kw = 0.0
    for second, load_kw in enumerate(house_kw):
        phases_kw = np.array([load_kw, 0, 0]) + car_kw / car_phases * (np.arange(3) < car_phases)
        seen.append(phases_kw - battery_kw / 3)
        meter = {"grid_kw": seen[0].sum(), "phase_currents_a": tuple(seen[0] / 0.23)}
        cars = (CarReading(True, -car_kw, 0.5),)
        reading = Reading(
            START + second, pv_kw=0.0, battery_kw=battery_kw, soc=soc, cars=cars, **meter
        )
        setpoint = cycle.decide(state.observe(reading)).setpoint
        rows.append((seen[-1][0] / 0.23, seen[-1].sum(), car_kw))
        battery_kw += 0.63 * (delivers * setpoint.battery_kw - battery_kw)
        car_kw += (1 - car_lag) * (-sum(setpoint.car_kw) - car_kw)
    return np.array(rows).T


@pytest.mark.parametrize("late", [0, 1, 2, 3])
@pytest.mark.parametrize("soc", [0.1, 0.5])
@pytest.mark.parametrize(("phases", "car_lag"), [(1, 0.1), (1, 0.6), (3, 0.1)])
def test_a_car_settles_just_below_the_fuse_with_a_late_meter(late, soc, phases, car_lag):
    settings = "grid.phase_limit_a=25", "supervisor.grid_margin_kw=0.2"
    site = make_site(*settings, extra=CHARGER % (phases, 48 // phases if phases > 1 else 32))
    l1_a, _, _ = with_a_car(site, np.full(300, 4.0), phases, late, soc=soc, car_lag=car_lag)
    assert 23 < l1_a[150:].min() <= l1_a[150:].max() <= 25


def test_the_car_gives_way_when_the_battery_does_not_deliver():
    site = make_site("grid.import_limit_kw=11", extra=CHARGER % (3, 16))
    _, grid_kw, _ = with_a_car(site, np.full(600, 4.0), delivers=0.0)
    assert grid_kw[15:] == pytest.approx(11, abs=0.01)


def test_a_battery_that_gives_a_tenth_less_is_asked_for_more():
    site = make_site("grid.import_limit_kw=5")
    state, battery_kw = ControlState(site, {}, False), 0.0
    state.override = Override(0.0, START, START + 999)
    cycle = Cycle(state, 5)
    for second in range(120):
        reading = Reading(START + second, 8 - battery_kw, 0.0, battery_kw, 0.5)
        battery_kw = 0.9 * cycle.decide(state.observe(reading)).setpoint.battery_kw
    assert 8 - battery_kw == pytest.approx(5, abs=0.01)


def test_a_car_that_barely_fits_is_not_started_again_and_again():
    site = make_site("grid.import_limit_kw=6", extra=CHARGER % (3, 16))
    noisy_kw = 6 - 4.14 + np.random.default_rng(0).normal(0, 0.1, 300)
    _, _, car_kw = with_a_car(site, np.r_[noisy_kw, np.zeros(90)], soc=0.1, car_lag=0.0)
    assert np.count_nonzero(np.diff((car_kw[:300] > 1).astype(int)) > 0) <= 1
    assert car_kw[-1] == pytest.approx(6)


@pytest.mark.parametrize("rules", ["least", "published"])
def test_whole_percent_readings_do_not_chatter_at_an_edge_between_two(rules):
    site = make_site("supervisor.soc_margin=0.025", f"supervisor.rules={rules}")
    state, soc, powers_kw = ControlState(site, {}, False), 0.13, [0.0]
    cycle = Cycle(state, 5)
    for second in range(600):
        reading = Reading(START + second, 3 - powers_kw[-1], 0.0, powers_kw[-1], round(soc, 2))
        powers_kw.append(cycle.decide(state.observe(reading)).setpoint.battery_kw)
        soc -= powers_kw[-1] / 36_000
    assert (max(powers_kw), min(powers_kw), powers_kw[-1]) == (3, 0, 0)


def test_a_discharging_hybrid_lets_the_sun_in():
    site = make_site("inverter.ac_limit_kw=5")
    _, battery, pv = close_the_loop(site, np.full(90, 6.0), np.repeat([0.0, 4.0], [30, 60]))
    assert (battery[25], battery[-1], pv[-1]) == pytest.approx((5, 1, 4), abs=0.01)
