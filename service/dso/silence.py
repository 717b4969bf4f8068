"""Tells when the grid operator has not been heard for too long."""

from service.live.shared import Shared

_KEPT_SHARE = 0.02


class Silence:
    """It counts from the very first start, and a restart does not end it."""

    def __init__(self, shared: Shared, key: str) -> None:
        self._shared, self._key = shared, key
        self._patience_s = shared.site.grid_operator.silence_s
        stored = shared.store.state.get(key) or {}
        self.heard: float | None = stored.get("heard")
        self._since: float = stored.get("since", shared.clock.now())
        self._keep()

    def hear(self) -> None:
        self.heard = self._since = self._shared.clock.now()
        if abs(self._since - self._kept) > _KEPT_SHARE * self._patience_s:
            self._keep()

    def began(self) -> float | None:
        """Since when the silence has been too long; None if it has not."""
        now = self._shared.clock.now()
        if now < self._since:  # A clock set back must not prolong the patience.
            self._since = now
            self._keep()
        began = self._since + self._patience_s
        return began if began <= now else None

    def _keep(self) -> None:
        self._kept = self._since
        self._shared.recorder.keep_state(self._key, {"since": self._since, "heard": self.heard})
