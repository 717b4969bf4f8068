"""The schedule's rules, and a backtest that keeps it."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.outlook import step_edges
from controllers.schedule import revise, revision_time
from plant.plans import Plan, Step
from plant.times import DAY, HOUR, MINUTE
from service.backtest.period import lay_out
from service.backtest.score import score
from tests.outlooks import START, backtest, recording_of
from tests.sites import at, make_site

HOURLY = make_site(extra="[dso]")
DAY_AHEAD = make_site(
    extra='[dso]\ndelay = "12h"\nhorizon = "24h"\nresubmit = "1d"\nresubmit_at = "12:00"'
)


def revised(site, previous, now, grid_kw):
    """The revision from a plan that expects `grid_kw`, one value or a repeating pattern."""
    edges = step_edges(site, now).tolist()
    powers = np.resize(grid_kw, len(edges) - 1).tolist()
    steps = [
        Step(start, end, 0, 0, 0, "", power, 0, 0, power, 0.5, 0, 0)
        for start, end, power in zip(edges, edges[1:], powers, strict=False)
    ]
    return revise(site, previous, Plan("rubpc", steps, 0.5, 0.0), now)


def powers(schedule):
    return [interval.grid_kw for interval in schedule.intervals]


def test_each_interval_promises_the_plans_mean():
    schedule = revised(HOURLY, None, START, [1.0, 2.0, 3.0, 6.0])
    assert powers(schedule) == [3.0] * 14
    assert [it.start for it in schedule.intervals] == [START + HOUR * k for k in range(14)]


def test_the_first_revision_is_firm_from_the_running_interval():
    first = revised(HOURLY, None, START + 20 * MINUTE, 1.0)
    assert (first.revision, first.intervals[0].start) == (1, START)
    assert powers(revised(HOURLY, first, START + 21 * MINUTE, 2.0))[:3] == [1.0, 1.0, 2.0]


def test_each_revision_makes_one_more_interval_firm():
    schedule = None
    for hour in range(4):
        schedule = revised(HOURLY, schedule, START + hour * HOUR + 3, float(hour))
    assert schedule.revision == 4
    assert powers(schedule) == [1.0, 2.0] + [3.0] * 12


def test_day_ahead_rules_bind_all_of_tomorrow():
    noon = START + 12 * HOUR
    second = revised(DAY_AHEAD, revised(DAY_AHEAD, None, noon, 1.0), noon + DAY, 2.0)
    assert second.firm_until == START + 2 * DAY
    assert powers(second) == [1.0] * 12 + [2.0] * 24


@pytest.mark.parametrize("day", ["2024-03-30T12:00:00+01:00", "2024-10-26T12:00:00+02:00"])
def test_a_clock_change_brings_one_daily_revision_at_local_noon(day):
    moments = at(day) + 15 * MINUTE * np.arange(4 * 36)
    first, second = sorted({revision_time(DAY_AHEAD, moment) for moment in moments.tolist()})
    assert first == at(day)
    assert second - first == (23 if "03-30" in day else 25) * HOUR


def test_after_a_long_stop_it_starts_afresh():
    later = revised(HOURLY, revised(HOURLY, None, START, 1.0), START + 2 * DAY, 2.0)
    assert (later.revision, later.intervals[0].start) == (2, START + 2 * DAY)
    assert set(powers(later)) == {2.0}


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from([HOURLY, DAY_AHEAD]),
    st.lists(st.integers(-3 * 3600, 16 * 3600), min_size=2, max_size=8),
)
def test_a_firm_interval_never_changes_however_the_clock_moves(site, jumps_s):
    now, schedule, firm = at("2024-10-26T09:00:00+02:00"), None, {}
    for count, jump_s in enumerate(jumps_s):
        now += jump_s
        schedule = revised(site, schedule, now, float(count))
        intervals = schedule.intervals
        assert all(a.end == b.start for a, b in pairwise(intervals))
        for interval in intervals:
            if interval.start < schedule.firm_until:
                firm.setdefault(interval.start, interval.grid_kw)
            assert firm.get(interval.start, interval.grid_kw) == interval.grid_kw


def run_with_surprise(controller, surprise_kw, *settings):
    """Three steady days, then six hours in which one quarter of an hour draws more."""
    site = make_site(f"control.controller={controller}", *settings, extra="[dso]")
    load_kw = np.ones(3 * 96 + 24)
    load_kw[3 * 96 + 4] += surprise_kw
    prices = np.full(len(load_kw) + 96, 0.1)
    recording = recording_of(step_s=900.0, history=3 * 96, load_kw=load_kw, price_per_kwh=prices)
    result = backtest(site, recording)
    assert not result.failures
    off_kw = result.columns["grid_kw"] - result.columns["committed_kw"]
    return off_kw, score(site, lay_out(site, recording), result)


@pytest.mark.parametrize("controller", ["self-consumption", "rubpc", "ennmpc"])
def test_a_backtest_makes_up_within_the_interval_what_the_battery_could_not_cover(controller):
    off_kw, figures = run_with_surprise(controller, 7.0, "simulation.initial_soc=0.8")
    assert off_kw[4] > 1
    assert off_kw[4:8].mean() == pytest.approx(0, abs=1e-6)
    assert figures["missed_share"] == 0


def test_what_cannot_be_made_up_is_charged():
    _, figures = run_with_surprise("rubpc", 8.0, "battery.discharge_kw=0", "battery.charge_kw=0")
    assert figures["imbalance_cost"] >= 0.3 * 8.0 / 4
    assert figures["missed_share"] >= 1 / 6
