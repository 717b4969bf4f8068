"""Meter readings that count up, reset and sometimes stumble."""

import re

import numpy as np
from numpy.typing import NDArray

from plant.series import Array, Series
from plant.times import HOUR, format_time

_COUNTER_WORDS = re.compile(
    r"counter|cumul|kumul|lifetime|today|z[äa]e?hlerstand|meterstand|meter.reading", re.IGNORECASE
)
_LOOK_AHEAD = 2000


def looks_like_counter(values: Array, title: str) -> bool:
    """Amounts per interval fall as often as they rise. A counter falls only when it resets."""
    values = values[~np.isnan(values)]
    changes = np.diff(values)
    rises, after_falls = changes[changes > 0], values[1:][changes < 0]
    named = bool(_COUNTER_WORDS.search(title))
    if not len(rises):
        return not len(after_falls) and (named or bool(values[0] >= 1000))
    level, step = np.median(values[values != 0]), np.median(rises)
    if named or level > max(1000 * step, 100):
        return len(after_falls) <= len(rises)
    restarts = after_falls <= np.minimum(values[:-1][changes < 0] / 2, 2 * rises.max())
    slips = int(np.sum(~restarts))
    if level > max(20 * step, 5):
        return slips <= max(len(rises) // 20, len(rises) > 3) and len(after_falls) <= len(rises)
    return len(rises) >= 6 and 4 * len(after_falls) <= len(rises) and 50 * slips <= len(rises)


def counter_rates(moments: Array, readings: Array, longest_s: float, notes: list[str]) -> Series:
    """The rise per hour between readings. Over more than `longest_s`, it is a gap."""
    known = ~np.isnan(readings)
    moments, readings = moments[known], readings[known]
    if (glitches := _glitches(readings)).any():
        notes.append(
            f"left out {glitches.sum()} reading(s) that the counter came back from,"
            f" the first at {format_time(moments[glitches][0])}"
        )
        moments, readings = moments[~glitches], readings[~glitches]
    if len(readings) < 2:
        return Series.empty()
    hours = np.diff(moments) / HOUR
    rates = np.diff(readings) / hours
    if (reset := rates < 0).any():
        first = format_time(moments[1:][reset][0])
        notes.append(f"the counter resets {reset.sum()} time(s), first at {first}")
        # It began again from zero, unless that is past belief: then the meter was exchanged.
        from_zero = readings[1:] / hours
        believable = (from_zero >= 0) & (from_zero <= 3 * max(rates.max(), 0))
        believable &= readings[1:] < readings[:-1] * 0.9
        rates[reset] = np.where(believable, from_zero, np.nan)[reset]
    # A counter that stood still says all about the time between.
    rates[(hours * HOUR > longest_s) & (rates != 0)] = np.nan
    return Series(moments, rates)


def _glitches(readings: Array) -> NDArray[np.bool_]:
    """Spikes, and dips such as the zeros that a sensor reports while it restarts."""
    changes = np.diff(readings)
    wrong = np.zeros(len(readings), dtype=bool)
    if not (changes > 0).any():
        return wrong
    leap = 20 * np.median(changes[changes > 0])
    for top in np.flatnonzero(changes < 0):
        level, ahead = readings[top], readings[top + 1 : top + _LOOK_AHEAD]
        if wrong[top] or level < leap:
            continue
        if top and leap < readings[top - 1] <= ahead[0] and level - ahead[0] > leap:
            wrong[top] = True
        elif back := int((ahead >= level).argmax()):
            slipped = ahead[0] > 0.9 * level
            wrong[top + 1 : top + 1 + back] = slipped or ahead[back - 1] < level / 10
    return wrong
