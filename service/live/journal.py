"""Events, for the store and the log."""

import logging
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from plant.events import Event, Level
from plant.times import HOUR
from service.live.clock import Clock
from service.store import Recorder

_log = logging.getLogger("gridhelm")
_log.setLevel(logging.INFO)

_QUIET_S = HOUR / 4
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}


class Journal:
    def __init__(self, recorder: Recorder, clock: Clock) -> None:
        self._recorder, self._clock = recorder, clock
        self._last_seen: dict[Hashable, float] = {}

    def add(self, event: Event) -> None:
        self._recorder.add_event(event)
        _write_to_log(event)

    @contextmanager
    def change(self, kind: str, message: str, actor: str | None) -> Iterator[None]:
        """What the block stores and its event are durable together, or StoreUnavailable."""
        event = Event(self._clock.now(), kind, message, "info", actor)
        with self._recorder.change(event):
            yield
        _write_to_log(event)

    def note(
        self, kind: str, message: str, level: Level = "info", actor: str | None = None
    ) -> None:
        self.add(Event(self._clock.now(), kind, message, level, actor))

    def note_onset(
        self, kind: str, topic: Hashable, message: str, level: Level = "warning"
    ) -> None:
        """For what may last or flicker: told again only after a quarter hour without it."""
        now, last = self._clock.now(), self._last_seen.get((kind, topic))
        self._last_seen[kind, topic] = now
        if last is None or abs(now - last) > _QUIET_S:
            self.note(kind, message, level)


def _write_to_log(event: Event) -> None:
    line = f"{event.message} (by {event.actor})" if event.actor else event.message
    # Escaped, so that nobody's text can forge a line of the log.
    _log.log(_LEVELS[event.level], "%s", line if line.isprintable() else ascii(line))
