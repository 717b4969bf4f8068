"""Rolling up, pruning, importing and reading back."""

import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sqlalchemy import func, select

from plant.events import Event
from plant.series import Series
from plant.times import DAY, HOUR
from service.store import schema
from tests.recordings import T0, a_plan, record, recorder_for, sample

YEAR = 365 * DAY


def energy(store, name, start, end, step_s):
    frame = store.history.means(np.arange(start, end + step_s, step_s)).with_names((name,))
    return float(np.nansum(frame.means * frame.known_s))


def count(store, table):
    with store.database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def steady(start, end, seconds, **values):
    return [sample(time, seconds, **values) for time in np.arange(start, end, seconds).tolist()]


@pytest.mark.parametrize("tidy_at", [None, T0 + 900])
def test_means_are_weighted_by_the_time_that_a_value_was_known(store, tidy_at):
    samples = [
        sample(T0, 10, load_kw=1, pv_kw=None, soc=None),
        sample(T0 + 10, 30, load_kw=5, pv_kw=2, soc=math.nan),
        sample(T0 + 50, 20, load_kw=0, heat_kw=3),
    ]
    record(store, samples, tidy_at)
    frame = store.history.means(T0 + 60 * np.arange(4.0))
    frame = frame.with_names(("load_kw", "pv_kw", "soc", "heat_kw"))
    assert frame.seconds.tolist() == [50, 10]
    np.testing.assert_allclose(frame.means, [[3.2, 2, np.nan, 3], [0, np.nan, np.nan, 3]])
    np.testing.assert_allclose(frame.known_s, [[50, 30, 0, 10], [10, 0, 0, 10]])


values = st.dictionaries(st.sampled_from("abc"), st.none() | st.floats(-1e3, 1e3))
samples = st.builds(
    lambda ms, seconds, values: sample(T0 + ms / 1000, seconds, **values),
    st.integers(0, 2_000_000),
    st.sampled_from([0.1, 1.0, 60.0, 900.0]) | st.floats(0.001, 3000),
    values,
)


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(runs=st.lists(st.tuples(st.lists(samples, max_size=8), st.booleans()), max_size=4))
def test_energy_is_kept_through_restarts_late_arrivals_and_overlaps(store, runs):
    with store.database.writing() as connection:
        for table in schema.metadata.sorted_tables:
            connection.execute(table.delete())
    expected = defaultdict(float)
    for batch, tidied in runs:
        record(store, batch, T0 if tidied else None)
        for each in batch:
            for name, value in each.values.items():
                expected[name] += (value or 0) * each.seconds
    for name in "abc":
        for step_s in (30, 60, 900):
            found = energy(store, name, T0, T0 + 1.5 * HOUR, step_s)
            assert found == pytest.approx(expected[name], abs=1e-6)


def test_an_hour_that_the_clock_repeats_counts_twice(store):
    record(store, steady(T0, T0 + HOUR, 60, grid_kw=1), T0 + HOUR)
    record(store, steady(T0, T0 + HOUR, 60, grid_kw=3), T0)
    frame = store.history.means(np.array([T0, T0 + HOUR]))
    assert (frame.seconds.tolist(), frame.means.tolist()) == ([2 * HOUR], [[2.0]])


def test_old_data_gets_coarser_and_keeps_its_energy(store):
    end = T0 + 2 * DAY
    record(store, steady(T0, end, 300, load_kw=2), end, keep_readings="2h", keep_minutes="1d")
    frame, reached = store.history.as_stored(T0, end, 5000)
    assert reached == end
    assert frame.seconds.round(6).tolist() == [900] * 96 + [60] * 22 * 60 + [300] * 24
    for step_s in (20, 60, 900, DAY):
        assert energy(store, "load_kw", T0, end, step_s) == pytest.approx(2 * 2 * DAY)


def test_a_clock_that_jumps_years_ahead_prunes_nothing_early(store):
    keep = {"keep_readings": "2h", "keep_minutes": "1d", "keep_plans": "2h", "keep_events": "1d"}
    recorder = recorder_for(store, **keep)
    recorder.add_event(Event(T0, "started", "Started."))
    for _ in range(2):
        recorder.add_plan(T0, a_plan())
    recorder.flush()
    record(store, steady(T0, T0 + HOUR, 60, load_kw=1), T0 + HOUR, **keep)
    later = T0 + 10 * YEAR
    record(store, steady(later, later + HOUR, 60, load_kw=1), later + HOUR, **keep)
    tables = (schema.readings, schema.minutes, schema.plans, schema.events)
    assert [count(store, table) for table in tables] == [120, 120, 2, 1]

    # If the new time is the true one, the old rows go as new ones take their place.
    recorder.add_event(Event(later + DAY, "started", "Started."))
    recorder.flush()
    record(store, steady(later + HOUR, later + DAY, 900, load_kw=1), later + DAY, **keep)
    assert [count(store, table) for table in tables] == [8, 1440, 1, 1]
    assert energy(store, "load_kw", T0, T0 + HOUR, 900) == pytest.approx(HOUR)


def test_a_clock_that_starts_in_1970_prunes_nothing(store):
    record(store, steady(T0, T0 + 3 * HOUR, 900, load_kw=1), T0)
    record(store, [sample(30, load_kw=1)], 31, keep_readings="2h")
    assert count(store, schema.readings) == 13
    assert store.history.as_stored(0, 60, 10)[0].start.tolist() == [30]


def test_a_series_has_gaps_where_nothing_is_known(store):
    record(store, [sample(T0 + 900, 1800, load_kw=2), sample(T0 + 2700, 900, load_kw=None)], T0)
    series = store.history.series("load_kw", T0, T0 + HOUR, 900)
    assert series.intervals() == [(T0 + 900, T0 + 1800, 2), (T0 + 1800, T0 + 2700, 2)]
    assert (series.start, series.end) == (T0, T0 + HOUR)
    assert store.history.series("load_kw", T0 + 1000.5, T0 + 1100.5, 100).values.tolist() == [2]
    assert store.history.series("pv_kw", T0, T0 + HOUR, 900).intervals() == []
    assert len(store.history.series("load_kw", T0, T0, 900)) == 0


@pytest.mark.parametrize("tidy_at", [None, T0])
def test_imports_fill_gaps_and_never_replace_measurements(store, tidy_at):
    def quarters(name):
        return store.history.series(name, T0, T0 + HOUR, 900).values.tolist()

    record(store, [sample(T0, 900, load_kw=1, pv_kw=None)], tidy_at)
    store.history.seed("load_kw", Series.regular(T0, HOUR, [7]))
    store.history.seed("pv_kw", Series.regular(T0, 450, [1, 3, 4, np.nan, 5, 5, 6, 6]))
    store.history.seed("load_kw", Series.regular(T0 + 2700, 900, [8]))
    store.history.seed("load_kw", Series.empty())
    record(store, [sample(T0 + 900, 900, load_kw=2)], tidy_at)
    assert (quarters("load_kw"), quarters("pv_kw")) == ([1, 2, 7, 8], [2, 4, 5, 6])
    assert store.history.means(np.array([T0, T0 + HOUR])).seconds.tolist() == [HOUR]
    assert store.history.series("load_kw", T0 + 1800, T0 + 1920, 60).values.tolist() == [7, 7]
