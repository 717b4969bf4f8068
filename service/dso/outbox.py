"""Sends stored revisions to the portal, oldest first, until each has its answer."""

import random
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from drivers.dso.portal import Rejected, submit
from drivers.http import RemoteError
from plant.site.dso import Dso
from plant.times import DAY, MINUTE
from service.dso.drafting import body_of
from service.dso.scheduling import Scheduling
from service.live.shared import Shared
from service.store import StoreUnavailable
from service.store.schedules import Schedules, Submission

_GIVEN_UP_S = 2 * DAY
_FIRST_WAIT_S = 2.0
_LONGEST_WAIT_S = 5 * MINUTE
_MOST_AT_ONCE = 50


class Outbox:
    def __init__(
        self,
        shared: Shared,
        settings: Dso,
        stored: Schedules,
        scheduling: Scheduling,
        heard: Callable[[], None],
    ) -> None:
        assert settings.url is not None
        self._shared, self._stored, self._scheduling = shared, stored, scheduling
        self._submit = partial(submit, settings.url, ca_file=settings.ca_file)
        self._heard = heard
        # Short enough for several attempts before the next revision.
        self._longest_wait_s = min(_LONGEST_WAIT_S, settings.resubmit_s / 10)
        self._failed: Submission | None = None
        self._next: Submission | None = None
        self.failure: str | None = None
        """Why the last attempt got no answer."""

    @property
    def waiting(self) -> int:
        """How many revisions the portal has yet to answer."""
        first, last = self._next, self._scheduling.last
        return last.revision - first.revision + 1 if first and last else 0

    def tick(self) -> None:
        with suppress(StoreUnavailable):
            for _ in range(_MOST_AT_ONCE):
                submission = self._due()
                if submission is None:
                    return
                self._send(submission)

    def _due(self) -> Submission | None:
        now, submitted = self._shared.clock.now(), self._scheduling.submitted
        if submitted.is_set():
            submitted.clear()
            try:
                self._next = self._stored.oldest_owed(now - _GIVEN_UP_S)
            except StoreUnavailable:
                submitted.set()
                raise
        waits = (it for it in (self._next, self._failed) if it)
        if self._shared.store.displaced or any(0 <= now - it.tried < it.wait_s for it in waits):
            return None
        return self._next

    def _send(self, submission: Submission) -> None:
        clock = self._shared.clock
        accepted, detail, asked_s = None, None, 0.0
        try:
            self._submit(submission.key, body_of(submission))
            accepted = True
        except Rejected as error:
            accepted, detail = False, str(error)
        except RemoteError as error:
            detail, asked_s = str(error), (error.retry_after_s or 0.0) * clock.speed
        now = clock.now()
        backoff_s = min(_FIRST_WAIT_S * 2 ** min(submission.attempts, 20), self._longest_wait_s)
        attempted = replace(
            submission,
            attempts=submission.attempts + 1,
            tried=now,
            # Spread, so that a portal that returns is not met by all its sites at once.
            wait_s=max(backoff_s * random.uniform(0.75, 1.0), asked_s),
            answered=None if accepted is None else now,
            detail=detail,
        )
        self._report(detail if accepted is None else None)
        self._failed = attempted  # Its wait holds even if the outcome cannot be stored.
        self._scheduling.conclude(attempted, accepted)
        self._failed = None

    def _report(self, failure: str | None) -> None:
        journal = self._shared.journal
        if failure and not self.failure:
            journal.note("portal_failed", f"The schedule cannot be sent: {failure}.", "warning")
        if self.failure and not failure:
            journal.note("portal_recovered", "The grid operator's portal answers again.")
        if not failure:
            self._heard()
        self.failure = failure
