import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant.series import Series
from plant.times import format_duration, parse_duration

VALUES = st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=30)


@given(VALUES, st.lists(st.integers(1, 899), unique=True))
def test_means_keep_the_energy_on_any_grid(values, cuts):
    series = Series.regular(1.7e9, 900, values)
    edges = 1.7e9 + len(values) * np.array([0, *sorted(cuts), 900.0])
    assert series.means(edges) @ np.diff(edges) == pytest.approx(900 * sum(values), abs=1e-3)


def test_a_gap_is_not_a_zero():
    series = Series.from_intervals([(20, 30, 4.0), (0, 10, 2.0)])
    assert [series.at(moment) for moment in (-1, 0, 10, 29, 30)] == [None, 2, None, 4, None]
    np.testing.assert_equal(series.means(np.array([0.0, 10, 20, 40])), [2, np.nan, 4])
    assert np.isnan(Series.empty().means(np.array([0.0, 1.0]))).all()


def test_overlaid_keeps_the_old_only_where_the_new_has_nothing():
    merged = Series.regular(0, 10, [1, 1]).overlaid(Series.regular(5, 10, [2, np.nan, 3]))
    assert [merged.at(moment) for moment in (0, 5, 12, 17, 22, 30)] == [1, 2, 2, 1, None, 3]


def test_between_cuts_intervals():
    assert Series.regular(0, 10, [1, 2, 3]).between(5, 20).intervals() == [(5, 10, 1), (10, 20, 2)]
    assert not len(Series.regular(0, 10, [1]).between(10, 20))


@given(st.integers(0, 10**5))
def test_durations_read_back(seconds):
    assert parse_duration(format_duration(seconds)) == seconds
