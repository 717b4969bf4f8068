"""The fast loop as the feedback loop that it is live: late readings, and an inverter that lags."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from controllers.cycle import Cycle
from controllers.state import ControlState
from drivers.simulated.plant import SimulatedPlant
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


def test_curtailed_pv_climbs_back_to_charge_the_battery():
    site = make_site("grid.export_limit_kw=0")
    grid, battery, pv = close_the_loop(site, np.ones(200), np.repeat([0.0, 9.0], [10, 190]), 2)
    assert (battery[-1], pv[-1]) == pytest.approx((-5, 6), abs=0.01)
    assert grid.min() > -0.1 * site.battery.charge_kw


def test_pv_is_cut_back_for_a_battery_that_does_not_take_what_it_is_told():
    site = make_site("grid.export_limit_kw=0", "battery.soc_max=1", "simulation.initial_soc=0.99")
    plant_is_full = {"soc": 0.8}
    grid, _, _ = close_the_loop(site, np.ones(300), 9.0, misread=plant_is_full)
    assert np.count_nonzero(grid[1:] < -0.3) <= 5
    assert grid[-100:] == pytest.approx(0, abs=0.01)


def test_a_missed_start_is_made_up_within_the_interval():
    site = make_site("control.step=5min", extra='[dso]\ninterval = "10min"')
    schedule = Schedule(1, START + 600, (Commitment(START, START + 600, 1.0),))
    load_kw = np.repeat([9.0, 1.0], [100, 501])
    grid, _, _ = close_the_loop(site, load_kw, 0.0, schedule=schedule)
    assert grid[:100].mean() > 3.9
    assert grid.mean() == pytest.approx(1.0, abs=0.03)
