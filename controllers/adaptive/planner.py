"""Plans for the battery as it has been learned."""

from dataclasses import replace

import numpy as np

from controllers.adaptive.minmax import solve_min_max
from controllers.adaptive.tracker import BatteryTracker
from controllers.course import as_plan, end_value_per_kwh
from controllers.outlook import Outlook
from controllers.peak_charge import PeakGuard
from controllers.tracking import Memory
from plant.plans import Plan
from plant.site import Site


def plan(site: Site, outlook: Outlook, memory: Memory) -> tuple[Plan, Memory]:
    """All that is learned is the tracker's, so it does not matter when a plan arrives."""
    tracker = BatteryTracker(site, outlook.tracked.get("adaptive", {}))
    learned = _as_learned(site, tracker, outlook.soc)
    price_per_kwh = float(np.abs([outlook.buy.mean, outlook.sell.mean]).max()) or 1.0
    guard = PeakGuard.of(learned, outlook)
    answer = solve_min_max(
        learned,
        guard.outlook,
        tracker.estimator.misfit(outlook.soc, price_per_kwh),
        guard.reserve_kwh,
        end_value_per_kwh(learned, outlook),
    )
    result = as_plan(answer.site, replace(outlook, soc=answer.soc), "adaptive", answer.course)
    result.capacity_kwh = learned.battery.capacity_kwh
    for step in result.steps:
        if step.reserve_kwh:
            # The fast loop reckons a reserve with the site file's floor and capacity.
            kept = learned.soc_band[0] + step.reserve_kwh / result.capacity_kwh
            step.reserve_kwh = (kept - site.soc_band[0]) * site.battery.capacity_kwh
    return guard.add_caps(learned, result), {"jumps": tracker.jumps}


def _as_learned(site: Site, tracker: BatteryTracker, soc: float) -> Site:
    """The site with the estimated battery, and limits backed off beyond the supervisor's margin.

    An estimate that has slipped into the back-off is left there: trading it out at any price would
    buy and sell the reading's noise.
    """
    battery, (floor, ceiling) = tracker.estimator.model().applied_to(site.battery), site.soc_band
    extra = tracker.back_off() - site.supervisor.soc_margin
    limits = {
        "soc_min": battery.soc_min + max(min(extra, soc - floor), 0.0),
        "soc_max": battery.soc_max - max(min(extra, ceiling - soc), 0.0),
    }
    return site.model_copy(update={"battery": battery.model_copy(update=limits)})
