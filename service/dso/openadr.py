"""Runs the OpenADR client: its signals in, its reports out, its memory stored."""

import time
from contextlib import suppress
from typing import Any

from drivers.http import RemoteError
from drivers.openadr import Signals, Ven
from plant.orders import Orders
from plant.plans import Plan
from plant.series import Series, SeriesName, Supplied
from plant.times import MINUTE, floor_to
from service.dso.ordering import Ordering, Signalled, coming, describe
from service.dso.silence import Silence
from service.live.shared import Shared
from service.live.supplying import Supplying
from service.store import StoreUnavailable

_KEY = "dso/openadr"
_ACTOR = "openadr"
_MOST_ORDERS = 2_000
"""Of each kind, the soonest. The fast loop goes through all of them in every cycle."""
_MOST_TOLD = 3


class OpenAdrLink:
    def __init__(self, shared: Shared, ordering: Ordering, supplying: Supplying) -> None:
        self._shared, self._ordering, self._supplying = shared, ordering, supplying
        self._memory: dict[str, Any] = shared.store.state.get(_KEY) or {}
        self._ven = Ven(shared.site, self._memory)
        self._prices: dict[SeriesName, Supplied] = {}
        self._not_before = 0.0
        self.silence = Silence(shared, "dso/openadr_silence")
        self.failure: str | None = None
        """Why the last poll or report failed."""
        self.signals = self._ven.signals(shared.clock.now())
        self._apply(self.signals)

    def tick(self) -> None:
        """Polls and reports. It alone uses the client, which is for one thread."""
        now = self._shared.clock.now()
        if time.monotonic() < self._not_before or self._shared.store.displaced:
            return
        try:
            self._poll(now)
            with suppress(StoreUnavailable):
                for refusal in self._ven.report(now, _Records(self._shared)):
                    self._shared.journal.note("openadr_refused", f"OpenADR {refusal}", "warning")
        except RemoteError as error:
            self._not_before = time.monotonic() + (error.retry_after_s or 0.0)
            self._report(str(error))
        else:
            self._report(None)
        self._remember()

    def _poll(self, now: float) -> None:
        try:
            signals = self._ven.poll(now)
        except RemoteError:
            self._apply(self._ven.signals(now))
            raise
        self.silence.hear()
        self._ordering.silence.hear()
        self._remember()
        self._apply(signals)

    def _apply(self, signals: Signals) -> None:
        before, self.signals = self.signals, signals
        limits, defaults = (
            tuple(sorted(each, key=lambda it: it.start)[:_MOST_ORDERS])
            for each in (signals.orders.limits, signals.defaults)
        )
        orders = Orders(limits, signals.orders.dispatches[:_MOST_ORDERS])
        self._ordering.signal(Signalled(orders, defaults, self.silence))
        self._tell_of_changes(before.orders, signals.orders)
        self._use_prices({each.name: each for each in signals.prices})

    def _tell_of_changes(self, before: Orders, after: Orders) -> None:
        now = self._shared.clock.now()
        old, new = set(coming(before, now)), set(coming(after, now))
        if old == new:
            return
        added = sorted(new - old, key=lambda it: (it.start, it.id))
        counts = f"Limits and dispatches by OpenADR: {len(added)} new, {len(old - new)} withdrawn."
        message = " ".join([counts, *map(describe, added[:_MOST_TOLD])])
        self._shared.journal.note("openadr_changed", message, actor=_ACTOR)

    def _use_prices(self, prices: dict[SeriesName, Supplied]) -> None:
        """They are not stored as series, since the client's memory holds them."""
        for name, supplied in prices.items():
            known = self._prices.get(name)
            if known is None or known.series.intervals() != supplied.series.intervals():
                self._supplying.use(supplied)
                self._prices[name] = supplied
        for name in self._prices.keys() - prices.keys():
            self._supplying.forget(name, self._prices.pop(name).source)

    def _remember(self) -> None:
        """A limit binds even if the database is down. The next tick then stores it."""
        memory = self._ven.memory()
        if memory != self._memory:
            with suppress(StoreUnavailable):
                self._shared.store.state.put(_KEY, memory)
                self._memory = memory

    def _report(self, failure: str | None) -> None:
        journal = self._shared.journal
        if failure and not self.failure:
            journal.note("openadr_failed", f"OpenADR failed: {failure}.", "warning")
        if self.failure and not failure:
            journal.note("openadr_recovered", "OpenADR works again.")
        self.failure = failure


class _Records:
    """What reports are made from."""

    def __init__(self, shared: Shared) -> None:
        self._shared = shared

    def past(self, name: str, start: float, end: float) -> Series:
        history, now = self._shared.store.history, self._shared.clock.now()
        start = floor_to(min(history.first_time(start), now), MINUTE)
        return history.series(name, start, min(end, now), MINUTE)

    def plan(self) -> Plan | None:
        return self._shared.state.plan
