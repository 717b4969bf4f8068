"""Fetches one feed whenever it is due."""

from drivers.feeds import Feed, RemoteError
from plant.times import MINUTE
from service.live.shared import Shared
from service.live.supplying import Supplying


class Feeding:
    def __init__(self, shared: Shared, supplying: Supplying, feed: Feed) -> None:
        self._shared, self._supplying, self.feed = shared, supplying, feed
        stored = [it.received for it in shared.state.supplies.all if it.source == feed.name]
        self.fetched: float | None = max(stored, default=None)
        self.failure: str | None = None
        # A restart spends none of the publisher's allowance.
        self._tried, self._wait_s = self.fetched or 0.0, feed.interval_s

    def tick(self) -> None:
        now, journal = self._shared.clock.now(), self._shared.journal
        if 0 <= now - self._tried < self._wait_s * self._shared.clock.speed:
            return
        self._tried = now
        try:
            replies = self.feed.fetch(now)
        except RemoteError as error:
            first_s = max(self.feed.interval_s / 8, MINUTE)
            backoff_s = min(2 * self._wait_s if self.failure else first_s, self.feed.interval_s)
            self._wait_s = max(backoff_s, error.retry_after_s or 0.0)
            if self.failure is None:
                journal.note("feed_failed", f"The feed {self.feed.name} failed: {error}", "warning")
            self.failure = str(error)
            return
        if self.failure is not None:
            journal.note("feed_recovered", f"The feed {self.feed.name} works again.")
        self.fetched, self.failure, self._wait_s = now, None, self.feed.interval_s
        for supplied in replies:
            self._supplying.supply(supplied)
