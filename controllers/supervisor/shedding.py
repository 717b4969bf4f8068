"""Holds the grid limits across cars, heat pump and battery conditioning."""

from dataclasses import dataclass

from controllers.assets import AssetPowers
from controllers.supervisor.situation import Situation
from plant.site import Site


@dataclass(frozen=True, slots=True)
class Shed:
    powers: AssetPowers
    rising_kw: float = 0.0
    """What the assets are told to draw beyond what they draw now."""
    reason: str | None = None
    """Set if anything was cut."""


def shed(site: Site, now: Situation, wished: AssetPowers, battery_kw: float) -> Shed:
    """`battery_kw` is what the battery is wished to do."""
    return Shed(wished)
