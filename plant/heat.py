"""The heat balance: sun, heat pump and store together meet the building's demand.

Powers are heat, except the pump's, which is electric. The store's is positive when it gives.
"""

from plant.site.heat import Heat

_REFILL_H = 0.25
"""A store below its minimum is refilled with this time constant, not in one rush."""


def store_drain_kw(heat: Heat, given_kw: float) -> float:
    """How fast the stored heat falls."""
    return given_kw / heat.store_efficiency if given_kw > 0 else given_kw * heat.store_efficiency


def store_given_kw(heat: Heat, drain_kw: float) -> float:
    """The inverse of `store_drain_kw`."""
    return drain_kw * heat.store_efficiency if drain_kw > 0 else drain_kw / heat.store_efficiency


def store_limit_kw(heat: Heat, soc: float, edge: float, hours: float) -> float:
    """What the store gives on its way to the SoC `edge`, as fast as its power allows."""
    drain_kw = (soc - edge) * heat.store_kwh / hours
    return store_given_kw(heat, min(max(drain_kw, -heat.store_kw), heat.store_kw))


def pump_range_kw(
    heat: Heat, demand_kw: float, pv_kw: float, soc: float, hours: float
) -> tuple[float, float]:
    """The least power that meets the demand, and the most whose heat has somewhere to go.

    Both keep the store within its limits for `hours`. At the most, all solar heat is spilled.
    """
    floor_h = hours if soc >= heat.store_soc_min else max(hours, _REFILL_H)
    given_kw = store_limit_kw(heat, soc, heat.store_soc_min, floor_h)
    taken_kw = max(-store_limit_kw(heat, soc, heat.store_soc_max, hours), 0.0)
    solar_kw = heat.solar_factor * max(pv_kw, 0.0)
    most_kw = min(max(demand_kw + taken_kw, 0.0) / heat.cop, heat.pump_kw)
    return min(max(demand_kw - solar_kw - given_kw, 0.0) / heat.cop, most_kw), most_kw
