"""Takes in series from feeds and from the API, stores them, and reports those gone stale."""

import threading
from contextlib import suppress
from dataclasses import replace

from controllers.past import KEPT_S
from controllers.supplies import Supplies
from plant.series import PRICE_NAMES, SeriesName, Supplied
from plant.times import WEEK, format_time
from service.live.shared import Shared
from service.store import StoreUnavailable, in_turn

KEPT_AHEAD_S = 53 * WEEK


class Supplying:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._changing = threading.Lock()
        self._unstored: dict[tuple[str, str], Supplied] = {}
        self._reported: set[tuple[SeriesName, str, float]] = set()

    def supply(self, supplied: Supplied) -> None:
        """From a feed. It extends what that gave before, and is used even if not yet stored."""
        with self._changing:
            supplied = self._unstored[supplied.name, supplied.source] = self._kept(supplied, True)
            self.use(supplied)
        self._store_waiting()

    def put(self, supplied: Supplied, actor: str) -> None:
        """From a caller. Only prices extend. If the database is down, it changes nothing."""
        shared, series = self._shared, supplied.series
        span = f"from {format_time(series.start)} to {format_time(series.end)}"
        with in_turn(self._changing):
            supplied = self._kept(supplied, supplied.name in PRICE_NAMES)
            message = f"{supplied.name} was supplied {span}."
            with shared.journal.change("forecast_put", message, actor):
                shared.store.supplied.put(supplied)
            self.use(supplied)

    def use(self, supplied: Supplied) -> None:
        """Plans with it, without storing it."""
        with self._shared.lock:
            self._shared.state.supplies = self._shared.state.supplies.including(supplied)
        self._shared.plan_wanted.set()

    def withdraw(self, name: SeriesName, source: str, actor: str) -> None:
        shared = self._shared
        with in_turn(self._changing):
            if shared.state.supplies.find(name, source):
                with shared.journal.change("forecast_withdrawn", f"{name} was withdrawn.", actor):
                    shared.store.supplied.delete(name, source)
                self.forget(name, source)

    def forget(self, name: SeriesName, source: str) -> None:
        """Undoes `use`."""
        shared = self._shared
        with shared.lock:
            others = (
                it for it in shared.state.supplies.all if (it.name, it.source) != (name, source)
            )
            shared.state.supplies = Supplies(shared.site.control.forecast_max_age_s, others)
        shared.plan_wanted.set()

    def is_stale(self, supplied: Supplied) -> bool:
        """Too old to be believed, or run out."""
        now = self._shared.clock.now()
        return self._shared.state.supplies.is_stale(supplied, now) or supplied.series.end <= now

    def tick(self) -> None:
        self._store_waiting()
        stale = {
            (it.name, it.source, it.received)
            for it in self._shared.state.supplies.all
            if self.is_stale(it)
        }
        for name, source, received in sorted(stale - self._reported):
            message = (
                f"The {name} from {source}, of {format_time(received)}, is stale and not used."
            )
            self._shared.journal.note("forecast_stale", message, "warning")
        self._reported = stale

    def _kept(self, supplied: Supplied, extend: bool) -> Supplied:
        """With `extend`, what the source gave before stays wherever the new series has no value."""
        now = self._shared.clock.now()
        before = self._shared.state.supplies.find(supplied.name, supplied.source)
        series = before.series.overlaid(supplied.series) if before and extend else supplied.series
        return replace(supplied, series=series.between(now - KEPT_S, now + KEPT_AHEAD_S))

    def _store_waiting(self) -> None:
        with self._changing, suppress(StoreUnavailable):
            for key, supplied in list(self._unstored.items()):
                self._shared.store.supplied.put(supplied)
                del self._unstored[key]
