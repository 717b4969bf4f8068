"""From rows of a moment and a value to intervals, and what to do about the gaps between them."""

import numpy as np

from plant.series import PRICE_NAMES, Array, Series, SeriesName
from plant.times import DAY, HOUR, MINUTE, format_duration, format_time

SHORT_GAP_S = 2 * HOUR
"""The longest gap that is filled."""

_MAX_INTERVALS = 3_000_000
_LISTED_GAPS = 5


def usual_step_s(moments: Array) -> float:
    steps, counts = np.unique(np.diff(moments).round(3), return_counts=True)
    return float(steps[counts.argmax()] if counts.max() > 1 else steps[(len(steps) - 1) // 2])


def without_jitter(moments: Array) -> Array:
    """A logger that writes a few seconds late still means the whole minute."""
    rounded = (moments / MINUTE).round() * MINUTE
    if len(moments) < 2 or np.diff(rounded).min() < MINUTE:
        return moments
    slack_s = min(usual_step_s(rounded) / 20, 15)
    return rounded if np.abs(moments - rounded).max() <= slack_s else moments


def row_lengths_s(moments: Array) -> Array | None:
    """How long each row lasts, which may change along the file. None if rows are irregular."""
    steps = np.diff(moments).round(3)
    same = steps[1:] == steps[:-1]
    steady = np.zeros(len(steps), dtype=bool)
    for shift in range(3):  # Three equal steps in a row are a resolution, not three gaps.
        steady[shift : len(steps) - 2 + shift] |= same[1:] & same[:-1]
    if steady.mean() > 0.5:
        nearest = np.maximum.accumulate(np.where(steady, np.arange(len(steps)), steady.argmax()))
        lengths_s = np.minimum(steps, steps[nearest])
    elif steps.min() >= MINUTE and not (steps % steps.min()).any():
        lengths_s = np.full(len(steps), steps.min())
    else:
        return None
    # Days of 23 and 25 hours.
    lengths_s = np.where((lengths_s >= DAY - HOUR) & (steps <= DAY + HOUR), steps, lengths_s)
    return np.append(lengths_s, lengths_s[-1])


def from_rows(starts: Array, ends: Array, values: Array) -> Series:
    """From rows in order that do not overlap."""
    edges = np.union1d(starts.round(3), ends.round(3))
    filled = np.full(len(edges), np.nan)
    filled[edges.searchsorted(starts.round(3))] = values
    return Series(edges, filled[:-1])


def trimmed(series: Series) -> Series:
    known = np.flatnonzero(~np.isnan(series.values))
    if not len(known):
        return Series.empty()
    return series.between(series.edges[known[0]], series.edges[known[-1] + 1])


def evened(series: Series, notes: list[str]) -> Series:
    """In steps of one length: the shortest if the others are multiples of it, else means."""
    lengths_s = np.diff(series.edges).round(3)
    known_s = lengths_s[~np.isnan(series.values)]
    step_s = float(known_s.min())
    if np.ptp(lengths_s) == 0 or step_s >= DAY - HOUR:
        return series
    whole = not (lengths_s % step_s).any() and (step_s >= 5 * MINUTE or np.ptp(known_s) == 0)
    if whole and np.ptp(known_s):
        notes.append(f"split longer intervals into steps of {format_duration(step_s)}")
    if whole and lengths_s.sum() <= step_s * _MAX_INTERVALS:
        return Series.regular(
            series.start, step_s, series.values.repeat((lengths_s // step_s).astype(int))
        )
    step_s = 5 * MINUTE if np.median(known_s) < 15 * MINUTE else 15 * MINUTE
    first, last = np.ceil(series.start / step_s), np.floor(series.end / step_s)
    if whole or not 0 < last - first <= _MAX_INTERVALS:
        return series
    notes.append(f"rows are irregular; took their means over whole {format_duration(step_s)} steps")
    edges = np.arange(first, last + 1) * step_s
    return trimmed(Series(edges, series.means(edges)))


def with_short_gaps_filled(series: Series, name: SeriesName, notes: list[str]) -> Series:
    """A price holds until the next one; anything else moves in a straight line."""
    missing = np.isnan(series.values)
    if not missing.any():
        return series
    first, after = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
    short = series.edges[after] - series.edges[first] <= SHORT_GAP_S
    values = series.values.copy()
    if short.any():
        fill = np.flatnonzero(missing)[short.repeat(after - first)]
        if name in PRICE_NAMES:
            values[fill] = values[(first - 1).repeat(after - first)[short.repeat(after - first)]]
        else:
            middles = (series.edges[1:] + series.edges[:-1]) / 2
            values[fill] = np.interp(middles[fill], middles[~missing], values[~missing])
        notes.append(
            f"filled {short.sum()} short gap(s) in {name}, {len(fill)} interval(s) in all,"
            f" the first at {format_time(series.edges[fill[0]])}"
        )
    long_gaps = list(zip(series.edges[first[~short]], series.edges[after[~short]], strict=True))
    notes += [
        f"a gap in {name} from {format_time(start)} to {format_time(end)} is too long to fill"
        for start, end in long_gaps[:_LISTED_GAPS]
    ]
    if len(long_gaps) > _LISTED_GAPS:
        notes.append(f"{name} has {len(long_gaps) - _LISTED_GAPS} more such gap(s)")
    return Series(series.edges, values)
