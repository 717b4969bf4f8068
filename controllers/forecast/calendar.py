"""Lays series out as tables of local days by time of day, past weeks and coming days alike."""

import math
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from plant.series import Array, Series
from plant.times import DAY, HOUR, MINUTE

PAST_DAYS = 41
"""The whole days before today, which is therefore also today's row."""

_SHORTEST_SLOT_S = 15 * MINUTE


@dataclass(frozen=True)
class Calendar:
    """An hour that clocks skip has slots of no length. One that they repeat has a long slot."""

    slot_s: float
    slot_edges: Array
    weekday: int
    """Of the first row, Monday being 0."""
    step_edges: Array
    now: int
    """The slot in which the first step starts, counted through all rows."""
    leads: int
    """How many slots the steps reach into."""

    @classmethod
    def around(cls, edges: Array, zone: ZoneInfo) -> "Calendar":
        step_s = round(float(edges[-1] - edges[-2]))
        slot_s = max(float(math.gcd(step_s, int(HOUR))), _SHORTEST_SLOT_S)
        first = datetime.fromtimestamp(edges[0], zone).date() - timedelta(days=PAST_DAYS)
        days = PAST_DAYS + 2 + math.ceil((edges[-1] - edges[0] + slot_s) / DAY)
        slot_edges = _slot_edges(first, days, slot_s, zone)
        now = int(slot_edges.searchsorted(edges[0], side="right")) - 1
        leads = int(slot_edges.searchsorted(edges[-1])) - now
        return cls(slot_s, slot_edges, first.weekday(), edges, now, leads)

    @property
    def slots_per_day(self) -> int:
        return int(DAY / self.slot_s)

    def table(self, series: Series) -> Array:
        """One row for each day, NaN where nothing is known."""
        return series.means(self.slot_edges).reshape(-1, self.slots_per_day)

    def on_steps(self, rows: Array) -> Array:
        """From a value for each coming slot (last axis) to a mean for each step."""
        edges, steps = self.slot_edges[self.now : self.now + self.leads + 1], self.step_edges
        if len(edges) == len(steps) and (edges[1:] == steps[1:]).all():
            return rows
        areas = rows * np.diff(edges)
        slots = (edges.searchsorted(steps, side="right") - 1).clip(max=self.leads - 1)
        totals = (areas.cumsum(-1) - areas)[..., slots] + rows[..., slots] * (steps - edges[slots])
        means: Array = (np.diff(totals) / np.diff(steps)).round(9) + 0.0
        return means


@lru_cache(maxsize=4)
def _slot_edges(first: date, days: int, slot_s: float, zone: ZoneInfo) -> Array:
    rows = [_day_edges(first + timedelta(days=day), slot_s, zone) for day in range(days + 1)]
    edges = np.concatenate([*rows[:-1], rows[-1][:1]])
    # Plan steps count from midnight UTC, so slots do too where a zone is half an hour off.
    return np.minimum.accumulate(edges[::-1])[::-1] // slot_s * slot_s


@lru_cache(maxsize=64)
def _day_edges(day: date, slot_s: float, zone: ZoneInfo) -> Array:
    midnight = datetime.combine(day, time(), zone)
    starts = range(0, int(DAY), int(slot_s))
    return np.array([(midnight + timedelta(seconds=start)).timestamp() for start in starts])
