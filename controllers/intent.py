"""What the site wishes of its battery in one cycle, before the supervisor has its say.

The first that applies wins: override, dispatch, commitment, plan, self-consumption.
"""

import math
from dataclasses import dataclass

from controllers.reasons import AT_EDGE_SOC, EMPTY, FULL, explain
from controllers.supervisor.situation import Situation
from plant.plans import Step
from plant.site import Site

_AT_REST_KW = 0.05


@dataclass(slots=True)
class Intent:
    """`battery = clip(load - pv - target_kw, low_kw, high_kw)`."""

    target_kw: float = 0.0
    low_kw: float = -math.inf
    high_kw: float = math.inf
    reason: str | None = None
    """If None, it is worded from what the rule gives."""
    reserve_kwh: float = 0.0
    import_cap_kw: float = math.inf
    grid_floor_kw: float = -math.inf
    """PV is curtailed to keep the meter at or above this."""
    pv_limit_kw: float | None = None
    bounded: bool = True
    """Whether it stops by itself at the white SoC band."""

    @classmethod
    def of_step(cls, step: Step) -> "Intent":
        return cls(
            step.grid_target_kw,
            step.battery_low_kw,
            step.battery_high_kw,
            reserve_kwh=step.reserve_kwh,
            import_cap_kw=math.inf if step.import_cap_kw is None else step.import_cap_kw,
            pv_limit_kw=step.pv_limit_kw,
        )


@dataclass(frozen=True, slots=True)
class Wish:
    battery_kw: float
    lowest_kw: float
    highest_kw: float
    """How far it would follow more sun, or more load."""
    reason: str


def wish(site: Site, now: Situation, intent: Intent, net_kw: float) -> Wish:
    """Applies an intent to the (damped) load less PV."""
    low_kw, high_kw = intent.low_kw, intent.high_kw
    power_kw = min(max(net_kw - intent.target_kw, low_kw), high_kw)
    if not intent.bounded:
        return Wish(power_kw, low_kw, high_kw, intent.reason or "")

    floor, ceiling = site.soc_band
    kept = floor + intent.reserve_kwh / site.battery.capacity_kwh
    least_kw, most_kw = now.battery_range_kw(site, (kept, ceiling))
    asked_kw, power_kw = power_kw, min(max(power_kw, least_kw), most_kw)
    if now.net_kw - power_kw > intent.import_cap_kw:
        power_kw = min(now.net_kw - intent.import_cap_kw, now.battery_range_kw(site, (floor, 1))[1])
        reason = "Keeping import below this month's peak."
    elif now.soc <= floor + AT_EDGE_SOC and asked_kw >= 0 and net_kw > 0:
        reason = EMPTY
    elif now.soc <= kept + AT_EDGE_SOC and asked_kw > 0:
        reason = "Keeping a reserve in the battery to hold the grid limit."
    elif now.soc >= ceiling - AT_EDGE_SOC and asked_kw <= 0 and net_kw < 0:
        reason = FULL
    elif abs(asked_kw) > abs(power_kw) + _AT_REST_KW and abs(power_kw) < _AT_REST_KW:
        way = "discharge" if asked_kw > 0 else "charge"
        reason = f"The battery or its inverter does not allow it to {way} just now."
    elif (
        not intent.reason
        and site.pv.curtailable
        and net_kw - power_kw < intent.grid_floor_kw - _AT_REST_KW
    ):
        reason = "Cutting back solar power, since selling it would cost money."
    else:
        reason = intent.reason or explain(
            power_kw, net_kw - power_kw, intent.target_kw, now.soc, site.soc_band
        )
    lowest_kw, highest_kw = max(low_kw, least_kw), min(high_kw, most_kw)
    return Wish(power_kw, min(lowest_kw, power_kw), max(highest_kw, power_kw), reason)
