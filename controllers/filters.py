"""Small filters over the fast loop's values. A clock that steps back starts them afresh."""

import math
from collections import deque


class Window:
    """The values of the last so many seconds."""

    def __init__(self, seconds: float) -> None:
        # A tenth more, so that the loop's jitter does not drop the oldest that counts.
        self._seconds = 1.1 * seconds
        self._entries: deque[tuple[float, float]] = deque()

    def add(self, now: float, value: float) -> list[float]:
        """Returns them all, oldest first."""
        entries = self._entries
        entries.append((now, value))
        while not 0 <= now - entries[0][0] <= self._seconds:
            entries.popleft()
        return [value for _, value in entries]

    def clear(self) -> None:
        self._entries.clear()


class Damper:
    """A first-order lag. With no time constant it passes its input through."""

    def __init__(self, time_constant_s: float) -> None:
        self._time_constant_s = time_constant_s
        self._time = -math.inf
        self.value: float | None = None

    def update(self, now: float, value: float) -> float:
        if self.value is not None and self._time_constant_s and now >= self._time:
            value += (self.value - value) * math.exp((self._time - now) / self._time_constant_s)
        self._time, self.value = now, value
        return value
