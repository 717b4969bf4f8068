"""The site's time, which a simulation may run faster than the wall's."""

import time

_SHORTEST_CYCLE_S = 0.05


class Clock:
    def __init__(self, speed: float = 1.0, not_before: float = 0.0) -> None:
        """A fast clock goes on from `not_before`, where the last run left it."""
        self.speed = speed
        self._wall_start = time.time()
        self._start = self._wall_start if speed == 1 else max(self._wall_start, not_before)

    def now(self) -> float:
        return round(self._start + (time.time() - self._wall_start) * self.speed, 3)

    def wall_s(self, seconds: float) -> float:
        """How long to wait on the wall clock between runs so many site seconds apart."""
        return max(seconds / self.speed, min(seconds, _SHORTEST_CYCLE_S))
