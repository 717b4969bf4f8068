"""Tells capacity apart from efficiency.

Readings show only two gains: the SoC won per energy charged, `charge_efficiency / health`, and
the SoC lost per energy discharged, `1 / (discharge_efficiency * health)`. Their ratio is the round
trip. Losses move them apart, while a smaller battery raises both.
"""

import math

from controllers.adaptive.estimate import Model, efficiency_bounds
from plant.site import Site

_HEALTH = (0.4, 1.5)


def first_gains(site: Site) -> tuple[float, float]:
    battery, (low, high) = site.battery, efficiency_bounds(site)
    charge, discharge = (
        min(max(it, low), high) for it in (battery.charge_efficiency, battery.discharge_efficiency)
    )
    return charge / battery.health, 1 / (discharge * battery.health)


def bounded(site: Site, gain: float, loss: float) -> tuple[float, float]:
    """The nearest gains that a real battery can have."""
    low, high = efficiency_bounds(site)
    gain, loss = max(gain, 0.01), max(loss, 0.01)
    one_way = min(max(math.sqrt(gain / loss), low), high)
    scale = min(max(math.sqrt(gain * loss), 1 / _HEALTH[1]), 1 / _HEALTH[0])
    return scale * one_way, scale / one_way


def explain(site: Site, gain: float, loss: float, doubt: float) -> Model:
    """The battery that has these gains. `doubt` is their relative error.

    The capacity stays the site file's for as long as efficiencies within their bounds can explain
    the gains. Beyond that, losses are shared between the directions as the site file shares them.
    """
    battery, (low, high) = site.battery, efficiency_bounds(site)
    least, most = max(low / gain, 1 / (high * loss)), min(high / gain, 1 / (low * loss))
    health = battery.health
    if not least * (1 - doubt) <= health <= most * (1 + doubt):
        health = math.sqrt(battery.charge_efficiency / battery.discharge_efficiency / (gain * loss))
    health = min(max(health, least), most)
    return Model(health * battery.capacity_kwh, gain * health, 1 / (loss * health))
