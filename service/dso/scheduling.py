"""Makes each revision of the schedule, and decides which one binds. The store comes first."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from controllers.schedule import firm_until, revision_time
from plant.plans import Plan
from plant.schedule import Commitment, Schedule
from plant.site.dso import Dso
from plant.times import DAY, WEEK, floor_to, format_time
from service.dso.drafting import draft, followed
from service.live.shared import Shared
from service.store import StoreUnavailable
from service.store.schedules import Schedules, Submission


class Scheduling:
    def __init__(self, shared: Shared, settings: Dso, stored: Schedules) -> None:
        self._shared, self._settings, self._stored = shared, settings, stored
        self._changing = threading.Lock()
        self._plan = shared.state.plan
        self._started = shared.clock.now()
        self._bound: Submission | None = None
        self._firm: list[Commitment] = []
        self._current_for: tuple[float, float] | None = None
        self.last: Submission | None = None
        self.failure: str | None = None
        """Why the revision that is due has not been made."""
        self.submitted = threading.Event()
        """Set whenever the outbox may have something new."""
        self._catch_up(self._started)

    def take(self, plan: Plan) -> None:
        self._plan = plan

    def tick(self) -> None:
        with suppress(StoreUnavailable), self._up_to_date() as now:
            if self.last and self._is_of(self.last, now):
                self.failure = None
            else:
                self._revise(now)

    def in_force(self) -> tuple[Schedule | None, list[Commitment]]:
        """What binds, and which of its intervals are firm."""
        if self.failure is None:  # Else the caller would queue for a database that is down.
            with suppress(StoreUnavailable), self._up_to_date():
                pass
        with self._changing:
            return self._shared.state.schedule, self._firm

    def conclude(self, attempted: Submission, accepted: bool | None) -> None:
        """Stores an attempt's outcome: the portal's yes or no, or None if it gave neither."""
        with self._up_to_date() as now:
            last = self.last
            assert last is not None
            is_open = last.revision == attempted.revision and last.status == "pending"
            if not (is_open and self._is_in_time(last, now)):
                self._save(replace(attempted, status="late"))
            elif accepted is None:
                self._save(attempted)
            elif accepted:
                self._save(replace(attempted, status="accepted"))
            else:
                self._save(replace(attempted, status="rejected"))
                self._tell("schedule_rejected", last, f"was rejected: {attempted.detail}")

    @contextmanager
    def _up_to_date(self) -> Iterator[float]:
        with self._changing:
            try:
                if self._shared.store.displaced:
                    raise StoreUnavailable("another Gridhelm has taken over the database")
                now = self._shared.clock.now()
                self._catch_up(now)
                yield now
                self._catch_up(now)
            except StoreUnavailable as error:
                # A failed commit may have gone through, so the store is asked again.
                self._current_for, self.failure = None, str(error)
                raise

    def _catch_up(self, now: float) -> None:
        """Lets time pass: a revision becomes late, and intervals turn firm."""
        site, stored = self._shared.site, self._stored
        moment = revision_time(site, now), floor_to(now, self._settings.interval_s)
        if moment == self._current_for:
            return
        self.last, self._bound = next(iter(stored.newest(1)), None), stored.binding()
        self.submitted.set()
        last, bound = self.last, self._bound
        if last and last.status == "pending" and not self._is_in_time(last, now):
            self._save(replace(last, status="late"))
            self._tell("schedule_late", last, "was not accepted in time")
        if bound:
            until = firm_until(site, now, None)
            due = (it for it in bound.intervals if it.start < until or it.start <= now)
            stored.make_firm({*bound.firm, *due})
            self._firm = [it for it in stored.firm(now - DAY, now + WEEK) if now < it.end]
            with self._shared.lock:
                self._shared.state.schedule = followed(site, bound, self._firm, now)
        self._current_for = moment

    def _is_in_time(self, submission: Submission, now: float) -> bool:
        return now < submission.accept_by and self._is_of(submission, now)

    def _is_of(self, submission: Submission, now: float) -> bool:
        """Whether it is the revision for this moment, whichever way the clock has moved."""
        site = self._shared.site
        return revision_time(site, submission.created) == revision_time(site, now)

    def _revise(self, now: float) -> None:
        shared, slot = self._shared, revision_time(self._shared.site, now)
        plan = self._plan if self._plan and self._plan.step_at(now) else None
        is_fresh = plan is not None and plan.steps[0].start >= slot
        deadline_s = shared.site.control.deadline_s * shared.clock.speed
        waited_s = now - max(slot, self._started if self._started <= now else slot)
        if not is_fresh and waited_s < min(deadline_s, self._settings.resubmit_s / 2):
            return
        revision = draft(shared.site, shared.state.schedule, self._firm, self.last, plan, now)
        if revision is None:
            self.failure = "there is no plan to make a schedule from"
            message = f"Nothing is promised to the grid operator: {self.failure}."
            shared.journal.note_onset("schedule_missing", None, message, "error")
            return
        self._save(revision)
        if not is_fresh:
            source = "an older plan" if plan else "the last schedule"
            message = (
                f"With no new plan, revision {revision.revision} of the schedule repeats {source}. "
                f"It ends at {format_time(revision.intervals[-1].end)}."
            )
            shared.journal.note("schedule_unplanned", message, "warning")

    def _save(self, submission: Submission) -> None:
        self._stored.put(submission)
        if self.last is None or submission.revision >= self.last.revision:
            self.last = submission
        if submission.binds:
            self._current_for = None
        self.submitted.set()

    def _tell(self, kind: str, submission: Submission, what: str) -> None:
        instead = f"Revision {submission.base} goes on" if submission.base else "None binds"
        message = f"Revision {submission.revision} of the schedule {what}. {instead}."
        self._shared.journal.note(kind, message, "warning")
