"""What a revision says, and by when it must be accepted. No clock, store or network."""

import json
import uuid
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import Any

from controllers.schedule import firm_until, revise, revision_time
from plant.plans import Plan
from plant.schedule import Commitment, Schedule
from plant.site import Site
from plant.times import format_time, local_time_on
from service.store.schedules import Submission


def overlay(firm: Sequence[Commitment], others: Iterable[Commitment]) -> tuple[Commitment, ...]:
    """`firm`, which is in order, and those of `others` that overlap none of it."""

    def is_free(other: Commitment) -> bool:
        index = bisect_right(firm, other.start, key=lambda it: it.end)
        return index == len(firm) or other.end <= firm[index].start

    return tuple(sorted((*firm, *filter(is_free, others)), key=lambda it: it.start))


def followed(site: Site, bound: Submission, firm: Sequence[Commitment], now: float) -> Schedule:
    """What the site keeps to: all that is firm, and for the rest the revision that binds."""
    assert site.dso is not None
    until = firm_until(site, now, None)
    for interval in firm:  # More is firm than the rule asks if the clock has stepped back.
        if until <= interval.start < until + site.dso.interval_s:
            until = interval.end
    coming = (it for it in bound.intervals if now < it.end)
    return Schedule(bound.revision, until, overlay(firm, coming))


def draft(
    site: Site,
    binding: Schedule | None,
    firm: Sequence[Commitment],
    last: Submission | None,
    plan: Plan | None,
    now: float,
) -> Submission | None:
    """The revision after `last`. With no plan it repeats what binds; None if that is nothing."""
    assert site.dso is not None
    until = firm_until(site, now, binding)
    known = binding.intervals if binding else ()
    if last and last.status == "late":
        # The portal may hold it, so what it called firm is offered again unchanged.
        known = overlay(known, (it for it in last.firm if now < it.end and it.start < until))
    planned = revise(site, Schedule(0, until, known), plan, now).intervals if plan else ()
    reach = until + site.dso.horizon_s
    intervals = tuple(it for it in overlay(firm, overlay(planned, known)) if it.start < reach)
    if not intervals:
        return None
    fixed = {it.start for it in firm} | {it.start for it in intervals if it.start < until}
    fixed |= {it.start for it in intervals if it.start <= now}
    open_starts = (it.start for it in intervals if it.start not in fixed)
    return Submission(
        site=site.identity.name,
        revision=last.revision + 1 if last else 1,
        base=binding.revision if binding else 0,
        key=str(uuid.uuid4()),
        created=now,
        # At either moment an interval turns firm, with the value that binds then.
        accept_by=min([_next_revision_time(site, now), *open_starts]),
        intervals=intervals,
        firm_starts=tuple(sorted(fixed & {it.start for it in intervals})),
        status="pending" if site.dso.url else "published",
    )


def rows_of(intervals: Iterable[Commitment], firm: Iterable[Commitment]) -> list[dict[str, Any]]:
    """Intervals as the portal and the API show them."""
    fixed = set(firm)
    return [
        {
            "start": format_time(it.start),
            "end": format_time(it.end),
            "grid_kw": it.grid_kw,
            "firm": it in fixed,
        }
        for it in intervals
    ]


def document_of(submission: Submission) -> dict[str, Any]:
    return {
        "site": submission.site,
        "revision": submission.revision,
        "base": submission.base,
        "created": format_time(submission.created),
        "accept_by": format_time(submission.accept_by),
        "intervals": rows_of(submission.intervals, submission.firm),
    }


def body_of(submission: Submission) -> bytes:
    """The same bytes on every attempt."""
    return json.dumps(document_of(submission), separators=(",", ":")).encode()


def _next_revision_time(site: Site, now: float) -> float:
    assert site.dso is not None
    last = revision_time(site, now)
    origins = (local_time_on(now, site.dso.resubmit_at, site.identity.zone, day) for day in (0, 1))
    candidates = (last + site.dso.resubmit_s, *origins)
    return min(it for it in candidates if it > now and revision_time(site, it) != last)
