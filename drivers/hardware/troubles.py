"""What is wrong with a device now. Each trouble is one event when it starts, however it lasts."""

import time
from collections import deque

from plant.events import Event, Level


class Troubles:
    def __init__(self, name: str, events: deque[Event]) -> None:
        self._name = name
        self._events = events
        self._present: dict[tuple[str, str], str] = {}

    def tell(self, kind: str, message: str, level: Level = "info") -> None:
        self._events.append(Event(time.time(), kind, f"{self._name}: {message}", level))

    def report(self, kind: str, message: str, about: str = "", level: Level = "warning") -> None:
        """`about` tells apart troubles of one kind."""
        if (kind, about) not in self._present:
            self.tell(kind, message, level)
        self._present[kind, about] = message

    def clear(self, kind: str, about: str = "") -> bool:
        """Whether there was such a trouble."""
        return self._present.pop((kind, about), None) is not None

    def update(self, kind: str, message: str | None, about: str = "") -> None:
        if message is None:
            self.clear(kind, about)
        else:
            self.report(kind, message, about)

    @property
    def messages(self) -> list[str]:
        return list(self._present.values())
