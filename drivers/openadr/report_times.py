"""When reports are due, and which intervals they cover (User Guide 7.5)."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace

from drivers.openadr.messages import Event, ReportDescriptor
from drivers.openadr.timeline import Slot, Timeline
from plant.errors import InputError
from plant.times import MINUTE

_MOST_INTERVALS = 3000
_MOST_CAUGHT_UP = 200
_OWN_INTERVAL_S = 15 * MINUTE


@dataclass(frozen=True)
class ReportTimes:
    """Report `k` covers `size` slots from `first + k * every`."""

    timeline: Timeline
    first: int
    size: int
    every: int
    repeat: int
    forecast: bool
    numbered: bool
    """Whether the intervals are ours to number, or carry the event's ids."""

    def owed(self, now: float, sent: float | None, seen: float) -> list[int]:
        """The reports to send, oldest first, if the last one sent was due at `sent`."""
        if not self.timeline.count:
            return []
        count = math.ceil((self.timeline.count - self.first) / self.every)
        count = count if self.repeat < 0 else min(count, self.repeat)
        passed = bisect_right(range(count), now, key=self.due)
        # Only the newest forecast is of use, and of what was due before we knew, only the last.
        oldest = max(passed - (1 if self.forecast else _MOST_CAUGHT_UP), 0)
        if sent is None:
            return [k for k in range(oldest, passed) if self.due(k) > seen or k == passed - 1]
        return [k for k in range(oldest, passed) if self.due(k) > sent]

    def due(self, report: int) -> float:
        indices = self._indices(report)
        return self._slot(indices[0]).start if self.forecast else self._slot(indices[-1]).end

    def slots(self, report: int) -> list[Slot]:
        return [self._slot(index) for index in self._indices(report)]

    def _indices(self, report: int) -> range:
        first = self.first + report * self.every
        return range(max(first, 0), min(first + self.size, self.timeline.count))

    def _slot(self, index: int) -> Slot:
        slot = self.timeline.slot(index)
        slot_id = index % 2**31 if self.numbered else slot.id
        return replace(slot, id=slot_id, end=min(slot.end, self.timeline.end))


def report_times(
    event: Event, timeline: Timeline, wanted: ReportDescriptor, forecast: bool, seen: float
) -> ReportTimes:
    endless = timeline.cycle_s == timeline.end == math.inf
    if wanted.frequency == 0 or endless or not timeline.cycle:
        return _own_times(event, timeline, forecast, seen)
    implied = not event.intervals
    whole = timeline.count if implied and timeline.end < math.inf else len(timeline.cycle)
    size = wanted.num_intervals if wanted.num_intervals > 0 else max(whole, 1)
    every = wanted.frequency if wanted.frequency > 0 else size
    if not forecast and wanted.num_intervals <= 0 and wanted.repeat != 1:
        size = every  # Each report holds what has passed since the one before.
    if min(size, timeline.count) > _MOST_INTERVALS:
        raise InputError(f"it would have more than {_MOST_INTERVALS} intervals")
    start = wanted.start_interval
    if forecast:
        first = max(start, 0)
    elif start < 0:
        first = (min(whole, timeline.count) if wanted.repeat == 1 else every) - size
    else:
        # The guide's examples use `startInterval` both for a report's last interval and, where
        # that leaves too few before it, for its first.
        first = start + 1 - size if start + 1 >= size else start
    return ReportTimes(timeline, first, size, every, wanted.repeat, forecast, implied)


def _own_times(event: Event, timeline: Timeline, forecast: bool, seen: float) -> ReportTimes:
    """Where the choice is ours: each quarter hour as it ends, or each hour the day ahead."""
    start = timeline.start if timeline.cycle else max(event.interval_period.start or 0.0, seen)
    slot_id = timeline.cycle[0].id if timeline.cycle else 0
    quarters = Timeline([Slot(slot_id, start, start + _OWN_INTERVAL_S, [])], timeline.end)
    size, every = (96, 4) if forecast else (1, 1)
    return ReportTimes(quarters, 0, size, every, -1, forecast, len(event.intervals) != 1)
