"""Turns any controller's plan into the schedule that is promised to the grid operator."""

import numpy as np

from plant.plans import Plan
from plant.schedule import Commitment, Schedule
from plant.series import Series
from plant.site import Site
from plant.times import floor_to, local_time_on


def revision_time(site: Site, now: float) -> float:
    """The last moment at which a revision was due. They are counted from `resubmit_at` each day."""
    assert site.dso is not None
    origin = local_time_on(now, site.dso.resubmit_at, site.identity.zone)
    if origin > now:
        origin = local_time_on(now, site.dso.resubmit_at, site.identity.zone, days_later=-1)
    # The extra hour of a 25-hour day brings no second daily revision.
    elapsed_s = min(now - origin, 86399.0) if site.dso.resubmit_s > 3600 else now - origin
    return origin + floor_to(elapsed_s, site.dso.resubmit_s)


def firm_until(site: Site, now: float, schedule: Schedule | None) -> float:
    """Intervals that start before this are firm. It never moves back, even if the clock does."""
    assert site.dso is not None
    until = max(revision_time(site, now) + site.dso.delay_s, now)
    return max(until, schedule.firm_until) if schedule else until


def revise(site: Site, previous: Schedule | None, plan: Plan, now: float) -> Schedule:
    """The next revision: the firm intervals of the last, and the plan's means for all others."""
    assert site.dso is not None
    interval_s = site.dso.interval_s
    until = firm_until(site, now, previous)
    kept = (
        [it for it in previous.intervals if now < it.end and it.start < until] if previous else []
    )
    start = kept[-1].end if kept else floor_to(now, interval_s)
    end = min(until + site.dso.horizon_s, plan.steps[-1].end)
    edges = start + interval_s * np.arange(max((end - start) // interval_s, 0) + 1)
    planned = Series.from_intervals((it.start, it.end, it.grid_kw) for it in plan.steps)
    promised = Series(edges, planned.means(edges).round(3) + 0.0).intervals()
    return Schedule(
        revision=previous.revision + 1 if previous else 1,
        firm_until=until,
        intervals=(*kept, *(Commitment(*interval) for interval in promised)),
    )
