"""From what local clocks showed to UTC, through the hour that is skipped and the one repeated."""

from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from plant.series import Array
from plant.times import DAY, HOUR, to_datetime


def to_utc(clock_s: Array, zone: tzinfo) -> tuple[Array, NDArray[np.bool_]]:
    """The moments of rows in the order written, and which rows name a time that never was."""
    if np.sum(np.diff(clock_s) < 0) > np.sum(np.diff(clock_s) > 0):
        moments, skipped = to_utc(clock_s[::-1], zone)
        return moments[::-1], skipped[::-1]

    days, day_of_row = np.unique(clock_s // DAY * DAY, return_inverse=True)
    before = np.array([_offset_s(day - 1, zone, fold=0) for day in days])
    after = np.array([_offset_s(day + DAY, zone, fold=1) for day in days])
    moments = clock_s - before[day_of_row]
    skipped = np.zeros(len(clock_s), dtype=bool)
    for day in np.flatnonzero(before != after):
        rows = np.flatnonzero(day_of_row == day)
        old, new = (np.array([_offset_s(t, zone, fold) for t in clock_s[rows]]) for fold in (0, 1))
        moments[rows] = clock_s[rows] - old
        skipped[rows] = old < new
        if before[day] > after[day]:
            # A row that ends the first pass may show its end, 03:00, although clocks never did.
            just_before = np.array([_offset_s(t - 1, zone, fold=0) for t in clock_s[rows]])
            twice = rows[(old > new) | (just_before > new)]
            late = _second_pass(clock_s[twice], (old > new)[np.searchsorted(rows, twice)])
            moments[twice] = clock_s[twice] - np.where(late, after[day], before[day])
    return moments, skipped


def repeated_hours_written_once(moments: Array, clock_s: Array) -> int:
    """How often the clocks went back without the file having rows for the extra hour."""
    order = np.argsort(moments, kind="stable")
    passed, shown = np.diff(moments[order]), np.diff(clock_s[order])
    return int(np.sum((passed - shown == HOUR) & (shown > 0) & (shown <= HOUR)))


def _second_pass(clock_s: Array, within: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which rows of a repeated hour, or at its very end, belong to the second time round."""
    setbacks = np.flatnonzero(np.diff(clock_s) <= 0)
    if len(setbacks) == 1:
        return np.arange(len(clock_s)) > int(setbacks[0])
    # Sorted by the clock, so that each time comes twice in a row; or the hour comes only once.
    seen = np.ones(len(clock_s), dtype=bool)
    seen[np.unique(clock_s, return_index=True)[1]] = False
    return seen | ~within if np.sum(~within) == 1 else seen


def _offset_s(clock_s: float, zone: tzinfo, fold: int) -> float:
    offset = to_datetime(clock_s).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0
