"""Works back from the horizon under the forecast's errors, then forward from the present."""

import numpy as np

from controllers.course import Course, as_plan, end_value_per_kwh
from controllers.linear.penalties import Penalties
from controllers.outlook import CannotPlan, Outlook
from controllers.peak_charge import PeakGuard
from controllers.sdp.outcomes import outcomes_of
from controllers.sdp.policy import Policy
from controllers.sdp.stage import Stages
from controllers.sdp.values import costs_to_go, levels_of
from controllers.tracking import Memory
from plant.plans import Plan
from plant.series import Array
from plant.site import Site


def plan(site: Site, outlook: Outlook, memory: Memory) -> tuple[Plan, Memory]:
    guard = PeakGuard.of(site, outlook)
    policy = _best_policy(site, guard.outlook, guard.reserve_kwh)
    stored_kwh = policy.stored_kwh(outlook.soc * site.battery.capacity_kwh)
    battery_kw = policy.stages.power_kw(-np.diff(stored_kwh))
    course = Course(
        battery_kw=battery_kw,
        pv_kw=outlook.load.mean - battery_kw - policy.stages.grid_kw(battery_kw),
        soc=stored_kwh[1:] / site.battery.capacity_kwh,
        reserve_kwh=guard.reserve_kwh,
    )
    windows = policy.windows(stored_kwh, battery_kw)
    return guard.add_caps(site, as_plan(site, outlook, "sdp", course, windows)), memory


def _best_policy(site: Site, outlook: Outlook, reserve_kwh: Array) -> Policy:
    if not np.isfinite(outlook.buy.mean + outlook.sell.mean).all():
        raise CannotPlan("a price is not a number")
    battery, penalties = site.battery, Penalties.of(site, outlook)
    stages = Stages.of(site, outlook, penalties)
    band_kwh = levels_of(site, float(outlook.hours[-1]), float(reserve_kwh.min()))
    floors_kwh = site.soc_band[0] * battery.capacity_kwh + reserve_kwh
    holding = penalties.soc_band * (floors_kwh[:, None] - band_kwh).clip(0)
    holding[-1] -= end_value_per_kwh(site, outlook) * band_kwh
    to_go = costs_to_go(stages, outcomes_of(outlook), band_kwh, holding)

    # The rest of the battery, for one that starts there or must hold a grid limit.
    socs = (min(battery.soc_min, outlook.soc), max(battery.soc_max, outlook.soc))
    ends_kwh = battery.capacity_kwh * np.array(socs)
    outside = to_go[:, [0, -1]] + penalties.soc_band * np.abs(ends_kwh - band_kwh[[0, -1]])
    levels_kwh = np.concatenate((ends_kwh[:1], band_kwh, ends_kwh[1:]))
    return Policy(stages, levels_kwh, np.hstack([outside[:, :1], to_go, outside[:, 1:]]))
