"""Write-behind for the control loop, which must never wait for a database."""

import itertools
import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Table

from plant.events import Event
from plant.plans import Plan
from plant.site.history import History
from plant.times import floor_to
from service.store import plans, retention, schema
from service.store.database import StoreUnavailable, in_turn, insert_new
from service.store.documents import to_json
from service.store.packing import QUARTER_S, Names, write_layouts
from service.store.samples import Sample, checked_time, to_rows
from service.store.store import Store

_log = logging.getLogger(__name__)

# How many rows wait for the database before the oldest go: eight hours of one-second readings.
_CAPACITY = {schema.arrivals: 28_800, schema.events: 5_000, schema.plans: 100}
_LONGEST_MESSAGE = 2_000


class Recorder:
    """Only `flush`, `tidy` and `change` touch the database, and only `change` raises."""

    def __init__(self, store: Store, settings: History) -> None:
        self._store = store
        self._settings = settings
        self._queues: dict[Table, deque[dict[str, Any]]] = {table: deque() for table in _CAPACITY}
        self._states: dict[str, str] = {}
        self._layouts: set[Names] = set()
        self._tickets = itertools.count(secrets.randbits(62))
        self._queue_lock = threading.Lock()
        self._write_lock = threading.Lock()
        self._pruned_at: float | None = None
        self._refused: set[str] = set()
        self.dropped = 0
        """How many records were lost: too many were waiting, or they made no sense."""
        self.failure: str | None = None
        """Why the last write failed, until one succeeds."""

    @property
    def pending(self) -> int:
        """How many records are not written yet."""
        return sum(map(len, self._queues.values())) + len(self._states)

    def add_sample(self, sample: Sample) -> None:
        with self._accepting("a sample"):
            rows = to_rows(sample)
            with self._queue_lock:
                self._layouts.add(tuple(sample.values))
            self._enqueue(schema.arrivals, rows)

    def add_event(self, event: Event) -> None:
        with self._accepting("an event"):
            self._enqueue(schema.events, [_event_row(event)])

    def add_plan(self, now: float, plan: Plan) -> None:
        with self._accepting("a plan"):
            row = {"time": checked_time(now), "plant": self._store.plant}
            self._enqueue(schema.plans, [row | {"data": plans.encode(plan)}])

    def keep_state(self, key: str, data: Any) -> None:
        """Like `store.state.put` at the next flush. Write a key one way or the other, not both."""
        with self._accepting(f"the state {key}"):
            text = to_json(data)
            with self._queue_lock:
                self._states[key] = text

    def flush(self) -> None:
        """Writes all that waits in one transaction, or keeps it for the next try."""
        with self._write_lock:
            if self.pending or self.failure:
                with self._noting_failure():
                    self._write()

    @contextmanager
    def change(self, event: Event) -> Iterator[None]:
        """Stores what the block writes together with `event`, or neither of them."""
        with in_turn(self._write_lock), self._writing() as connection:
            yield
            row = _event_row(event) | {"ticket": next(self._tickets)}
            insert_new(connection, schema.events, [row])

    def tidy(self, now: float) -> None:
        """Flushes, rolls up and prunes. Meant to run every few minutes."""
        with self._noting_failure():
            try:
                while self._roll_up_some():
                    time.sleep(0.02)  # Gives other writers their turn.
            finally:
                self._prune(now)  # On a full disk, this is what makes room.

    def _roll_up_some(self) -> bool:
        # A failed commit may have gone through. Its rows must stay where the retry looks.
        with self._write_lock:
            self._write()
            with self._store.database.writing() as connection:
                return retention.roll_up_some(connection)

    def _prune(self, now: float) -> None:
        quarter = floor_to(now, QUARTER_S)
        if quarter != self._pruned_at and not self._store.displaced:
            retention.prune(self._store.database, self._settings, now)
            self._pruned_at = quarter

    def _enqueue(self, table: Table, rows: Iterable[dict[str, Any]]) -> None:
        queue = self._queues[table]
        with self._queue_lock:
            for row in rows:
                row["ticket"] = next(self._tickets)
                queue.append(row)
            while len(queue) > _CAPACITY[table]:
                queue.popleft()
                self.dropped += 1

    def _write(self) -> None:
        with self._writing():
            pass

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        """A transaction that begins with all that waits, so that events keep their order."""
        if self._store.displaced:
            raise StoreUnavailable("another Gridhelm has taken over the database")
        with self._queue_lock:
            batches = {table: list(queue) for table, queue in self._queues.items()}
            states, layouts = dict(self._states), list(self._layouts)
            next_ticket = next(self._tickets)
        with self._store.database.writing() as connection:
            write_layouts(connection, layouts)
            for table, rows in batches.items():
                insert_new(connection, table, rows)
            self._store.state.put_texts(states)
            yield connection
        with self._queue_lock:
            for queue in self._queues.values():
                while queue and queue[0]["ticket"] < next_ticket:
                    queue.popleft()
            self._states = dict(self._states.items() - states.items())

    @contextmanager
    def _accepting(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            with self._queue_lock:
                self.dropped += 1
            if what not in self._refused:
                self._refused.add(what)
                _log.error("Could not record %s: %s", what, error)

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        """Logs once when the database goes, and once when it returns."""
        try:
            yield
        except Exception as error:
            if self.failure is None:
                unexpected = not isinstance(error, StoreUnavailable)
                _log.warning("History waits in memory: %s", error, exc_info=unexpected)
            self.failure = str(error) or type(error).__name__
        else:
            if self.failure is not None:
                _log.warning("History is being written again")
            self.failure = None


def _event_row(event: Event) -> dict[str, Any]:
    return {
        "time": checked_time(event.time),
        "kind": str(event.kind),
        "message": str(event.message)[:_LONGEST_MESSAGE],
        "level": str(event.level),
        "actor": event.actor and str(event.actor),
    }
