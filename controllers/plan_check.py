"""Checks a plan against the plant's physics before anything follows it."""

import math

from controllers.adaptive.estimate import efficiency_bounds
from controllers.outlook import CannotPlan, Outlook
from plant.battery import drain_kw
from plant.plans import Plan, Step
from plant.site import Site
from plant.times import HOUR, format_time

# A planner may know the battery better than the site file does, but not by more than this.
_MODEL_TOLERANCE = 0.3
_SOC_TOLERANCE = 0.02


def check_plan(site: Site, outlook: Outlook, plan: Plan) -> None:
    """Raises CannotPlan with the first thing that is wrong."""
    if not plan.steps or not math.isfinite(plan.cost + plan.initial_soc):
        raise CannotPlan("the plan is empty or its cost is not a number")
    soc, start = plan.initial_soc, outlook.now
    for step, pv_kw in zip(plan.steps, outlook.pv.mean.tolist(), strict=False):
        if step.start != start or step.end <= start:
            fault: str | None = "does not follow the one before"
        else:
            fault = _power_fault(site, step, pv_kw) or _energy_fault(site, plan, step, soc)
        if fault:
            raise CannotPlan(f"the plan's step at {format_time(start)} {fault}")
        soc, start = step.soc, step.end


def _power_fault(site: Site, step: Step, pv_kw: float) -> str | None:
    battery = site.battery
    slack_kw = 1e-3 * (1 + battery.charge_kw + battery.discharge_kw)
    low_kw, high_kw = -battery.charge_kw - slack_kw, battery.discharge_kw + slack_kw
    assets_kw = (step.heat_pump_kw or 0.0) + abs(step.conditioning_kw or 0.0) - sum(step.car_kw)
    imbalance_kw = step.grid_kw + step.pv_kw + step.battery_kw - step.load_kw - assets_kw
    if not math.isfinite(imbalance_kw + step.grid_target_kw + (step.pv_limit_kw or 0.0)):
        return "holds a value that is not a number"
    if not low_kw <= step.battery_low_kw <= step.battery_high_kw <= high_kw:
        return "has a battery window beyond the battery's power"
    if not low_kw <= step.battery_kw <= high_kw:
        return "asks for more than the battery's power"
    if not min(pv_kw, 0.0) - slack_kw <= step.pv_kw <= pv_kw + slack_kw:
        return "counts on PV that is not there"
    if abs(imbalance_kw) > slack_kw:
        return "does not balance"
    return None


def _energy_fault(site: Site, plan: Plan, step: Step, soc: float) -> str | None:
    battery = site.battery
    capacity_kwh = plan.capacity_kwh or battery.capacity_kwh
    soc_per_kw = (step.end - step.start) / HOUR / capacity_kwh
    drop = drain_kw(battery, step.battery_kw) * soc_per_kw
    least, most = drop - _MODEL_TOLERANCE * abs(drop), drop + _MODEL_TOLERANCE * abs(drop)
    if plan.controller == "adaptive":
        # It plans with the efficiencies that it has learned, anywhere within their bounds.
        power_kw = step.battery_kw
        lossy_kw, efficient_kw = (
            max(power_kw / it, power_kw * it) for it in efficiency_bounds(site)
        )
        least, most = min(least, efficient_kw * soc_per_kw), max(most, lossy_kw * soc_per_kw)
    if not least - _SOC_TOLERANCE / 4 <= soc - step.soc <= most + _SOC_TOLERANCE / 4:
        return "changes the state of charge by more or less than its power can"
    lowest, highest = min(battery.soc_min, plan.initial_soc), max(battery.soc_max, plan.initial_soc)
    if not lowest - _SOC_TOLERANCE <= step.soc <= highest + _SOC_TOLERANCE:
        return "takes the battery past its limits"
    return None
