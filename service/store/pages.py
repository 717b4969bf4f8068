"""History a page at a time. Any range may be asked for: a page's work is bounded."""

from dataclasses import dataclass
from datetime import datetime, time
from zoneinfo import ZoneInfo

import numpy as np

from plant.errors import InputError
from plant.series import Array
from plant.times import DAY, HOUR, MINUTE, floor_to, local_time_on
from service.store.frames import Frame, join
from service.store.history import History
from service.store.packing import QUARTER_S

# For each unit that a step is made of, the most time that a page covers.
_REACH_S = {DAY: 400 * DAY, QUARTER_S: 400 * DAY, MINUTE: 32 * DAY, 1.0: 6 * HOUR}


@dataclass(frozen=True)
class Page:
    rows: Frame
    next_start: float | None


def stored_page(history: History, start: float, end: float, most_rows: int) -> Page:
    rows, reached = history.as_stored(start, end, most_rows)
    return Page(rows, reached if reached < end else None)


def stepped_page(
    history: History, start: float, end: float, step_s: float, zone: ZoneInfo, most_rows: int
) -> Page:
    """Means over the whole steps that touch the range. Steps of days follow `zone`."""
    unit_s = _unit_of(step_s)
    count = min(most_rows, int(_REACH_S[unit_s] // step_s))

    def edges_around(moment: float, steps: int) -> Array:
        if unit_s == DAY:
            return _day_edges(start, moment, int(step_s // DAY), steps, zone)
        return floor_to(moment, step_s) + step_s * np.arange(steps + 1.0)

    start_edge, end_edge = edges_around(start, 0)[0], edges_around(end - 0.001, 1)[-1]
    first = history.first_time(start_edge)
    if first >= end_edge:
        return Page(join([]), None)
    edges = edges_around(first, count)
    edges = edges[: edges.searchsorted(end_edge) + 1]
    reached = float(edges[-1])
    return Page(history.means(edges), reached if history.first_time(reached) < end_edge else None)


def _unit_of(step_s: float) -> float:
    """A long step must be made of long stored means, or a single one could take minutes."""
    unit_s = next((unit for unit in _REACH_S if step_s % unit == 0), None)
    longest_s = {DAY: 366 * DAY, QUARTER_S: DAY, MINUTE: DAY, 1.0: HOUR}
    if unit_s is None or not 0 < step_s <= longest_s[unit_s]:
        raise InputError(
            "a step is whole seconds up to 1h, whole minutes up to 1d, or whole days up to 366d"
        )
    return unit_s


def _day_edges(start: float, moment: float, days: int, steps: int, zone: ZoneInfo) -> Array:
    """Local midnights, `days` apart counting from `start`'s day, from the last before `moment`."""
    first_day, day = (datetime.fromtimestamp(each, zone).date() for each in (start, moment))
    skipped = (day - first_day).days // days
    offsets = range(skipped * days, (skipped + steps) * days + 1, days)
    return np.unique([local_time_on(start, time(0), zone, offset) for offset in offsets])
