"""Commitments, limits and dispatches against the meter.

The grid operator may not read household history. So a row exists only where one of the three
held, only once it is over, and always whole; and a limit's row tells only of what exceeded it.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from plant.orders import Limit
from plant.schedule import Commitment
from plant.times import HOUR, MINUTE, floor_to
from service.store.history import History
from service.store.orders import Order, OrderRecord
from service.store.packing import QUARTER_S
from service.store.schedules import Schedules

MOST_ROWS = 1_000

_TOLERANCE_KW = 0.1
_WELL_METERED = 0.9


@dataclass(frozen=True, slots=True)
class Outcome:
    duty: Commitment | Order
    coverage: float
    metered_kw: float | None = None
    deviation_kwh: float | None = None
    kept: bool | None = None


class Compliance:
    def __init__(self, history: History, schedules: Schedules, orders: OrderRecord) -> None:
        self._history, self._schedules, self._orders = history, schedules, orders

    def page(self, start: float, end: float, now: float) -> tuple[list[Outcome], float | None]:
        """The rows that start in the range, and where the next page starts if there is one."""
        end = min(end, now)
        runs = (_by_quarter(order, start, end) for order in self._orders.between(start, end))
        firm = self._schedules.firm(start, end, MOST_ROWS + 1)
        outcomes: list[Outcome] = []
        duties: Iterator[Commitment | Order] = heapq.merge(firm, *runs, key=lambda it: it.start)
        for duty in duties:
            if len(outcomes) >= MOST_ROWS and duty.start > outcomes[-1].duty.start:
                return outcomes, duty.start
            if duty.end <= now:
                outcomes.append(self._outcome(duty))
        return outcomes, None

    def _outcome(self, duty: Commitment | Order) -> Outcome:
        first = floor_to(duty.start, MINUTE) + MINUTE
        edges = np.array([duty.start, *np.arange(first, duty.end, MINUTE), duty.end])
        minutes = self._history.means(edges).with_names(("grid_kw",))
        known = minutes.known_s[:, 0] > 0
        grid_kw, seconds = minutes.means[known, 0], minutes.known_s[known, 0]
        coverage = min(float(seconds.sum()) / (duty.end - duty.start), 1.0)
        if not coverage:
            return Outcome(duty, 0.0)
        if isinstance(duty, Limit):
            metered_kw, off_kw = None, np.zeros(len(grid_kw))
            if duty.import_limit_kw is not None:
                off_kw += (grid_kw - duty.import_limit_kw).clip(min=0)
            if duty.export_limit_kw is not None:
                off_kw += (-grid_kw - duty.export_limit_kw).clip(min=0)
        else:
            metered_kw, off_kw = float(np.average(grid_kw, weights=seconds)), grid_kw - duty.grid_kw
        mean_off_kw = float(np.average(off_kw, weights=seconds))
        kept = abs(mean_off_kw) <= _TOLERANCE_KW if coverage >= _WELL_METERED else None
        return Outcome(duty, coverage, metered_kw, float(off_kw @ seconds) / HOUR, kept)


def _by_quarter(order: Order, start: float, end: float) -> Iterator[Order]:
    """The order cut at each quarter hour: the pieces that start in the range."""
    moment = order.start if order.start >= start else -floor_to(-start, QUARTER_S)
    while moment < min(order.end, end):
        until = min(floor_to(moment, QUARTER_S) + QUARTER_S, order.end)
        yield replace(order, start=moment, end=until)
        moment = until
