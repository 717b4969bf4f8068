"""When an event's intervals fall (User Guide 7.3 and 7.4)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from drivers.openadr.messages import NOW, Event, Interval, Payload, Period
from plant.errors import InputError

_MOST_SLOTS = 20_000


@dataclass(frozen=True)
class Slot:
    """An interval with its times. `end` may be infinite, or lie beyond the event's."""

    id: int
    start: float
    end: float
    payloads: list[Payload]


@dataclass(frozen=True)
class Timeline:
    """The slots of `cycle`, in order of start, repeated or cut short so as to last until `end`."""

    cycle: list[Slot]
    end: float

    @cached_property
    def start(self) -> float:
        return self.cycle[0].start if self.cycle else self.end

    @cached_property
    def cycle_s(self) -> float:
        return max((slot.end for slot in self.cycle), default=self.start) - self.start

    @cached_property
    def count(self) -> int:
        """How many slots start before the end. Without an end, more than are ever reached."""
        return sum(self._rounds_before(slot.start, min(self.end, 1e12)) for slot in self.cycle)

    def slot(self, index: int) -> Slot:
        rounds, place = divmod(index, len(self.cycle))
        slot = self.cycle[place]
        later_s = rounds * self.cycle_s if rounds else 0.0
        return Slot(slot.id, slot.start + later_s, slot.end + later_s, slot.payloads)

    def around(self, start: float, end: float) -> list[Slot]:
        """The whole first round, or of an event that repeats, the rounds from `start` to `end`."""
        last = max(self._rounds_before(self.start, min(end, self.end)), 1)
        first = min(max(self._rounds_before(self.start, start) - 1, 0), last - 1)
        size = len(self.cycle)
        if (last - first) * size > _MOST_SLOTS:
            raise InputError(f"it has more than {_MOST_SLOTS} intervals in the days ahead")
        return [self.slot(index) for index in range(first * size, last * size)]

    def _rounds_before(self, first_start: float, moment: float) -> int:
        if moment <= first_start:
            return 0
        return max(math.ceil((moment - first_start) / self.cycle_s), 1)


def timeline_of(event: Event, began: float, draw: float) -> Timeline:
    """`began` is what "now" means, and `draw`, from -1 to 1, scales any random shift."""
    default = event.interval_period
    start = _start_of(default, began)
    # An event with no intervals only asks for reports; its period implies endless ones.
    intervals = event.intervals or [Interval()] * (default.duration is not None)
    if intervals and default.start is None and intervals[0].interval_period.start is None:
        raise InputError("its first interval has no start")
    if event.starts_now:
        draw = abs(draw)  # Nothing can start before it is known.
    cycle = sorted(_slots(intervals, default, start, draw), key=lambda slot: slot.start)
    if intervals and not cycle:
        return Timeline([], began)  # Cancelled, by a length of zero.
    if event.duration is not None:
        return Timeline(cycle, event.duration.after(cycle[0].start if cycle else start))
    return Timeline(cycle, max(slot.end for slot in cycle) if event.intervals else math.inf)


def _slots(intervals: list[Interval], default: Period, end: float, draw: float) -> Iterator[Slot]:
    spread_s = default.randomize_start or 0.0
    for interval in intervals:
        period = interval.interval_period
        length = period.duration or default.duration
        if length is None:
            raise InputError(f"interval {interval.id} has no duration")
        if period.randomize_start is not None:
            spread_s = period.randomize_start
        start = _start_of(period, end)
        end = length.after(start)
        if 0 < end - start < 1:
            raise InputError(f"interval {interval.id} is shorter than a second")
        if start < end:
            shift_s = round(draw * spread_s)
            yield Slot(interval.id, start + shift_s, end + shift_s, interval.payloads)


def _start_of(period: Period, otherwise: float) -> float:
    return otherwise if period.start is None or period.start == NOW else period.start
