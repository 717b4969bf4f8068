"""The two rule sets, which turn a wished battery power into a safe one."""

from dataclasses import dataclass
from typing import Literal

from controllers.supervisor.situation import Situation
from plant.battery import power_to_reach_kw
from plant.site import Site

Cause = Literal["import_limit", "export_limit", "soc_low", "soc_high", "battery_limit"]

_REASONS: dict[Cause, str] = {
    "import_limit": "Keeping import within the grid limit.",
    "export_limit": "Keeping export within the grid limit.",
    "soc_low": "Protecting the battery, which is nearly empty.",
    "soc_high": "Protecting the battery, which is nearly full.",
    "battery_limit": "Held at what the battery and its inverter allow now.",
}

_NOISE_KW = 1e-6
_RETURN_H = 0.25
"""An SoC outside the white band returns with this time constant, not at full power."""


@dataclass(slots=True)
class Correction:
    """A battery power, and the last limit that moved it."""

    battery_kw: float
    cause: Cause | None = None
    reason: str | None = None
    """Set by `supervise` if there is a cause."""

    def at_least(self, power_kw: float, cause: Cause) -> None:
        if self.battery_kw < power_kw - _NOISE_KW:
            self.cause = cause
        self.battery_kw = max(self.battery_kw, power_kw)

    def at_most(self, power_kw: float, cause: Cause) -> None:
        if self.battery_kw > power_kw + _NOISE_KW:
            self.cause = cause
        self.battery_kw = min(self.battery_kw, power_kw)


def supervise(
    site: Site, now: Situation, wished_kw: float, rising_kw: float, trim_kw: float
) -> Correction:
    """`rising_kw` is what other assets have been told to draw beyond what they draw already.

    `trim_kw` is by how much the battery falls short of its orders.
    """
    battery = site.battery
    low_kw, high_kw = now.battery_range_kw(site, (battery.soc_min, battery.soc_max))
    power = Correction(wished_kw)
    if site.supervisor.rules == "published":
        _published(site, now, power, low_kw, high_kw)
    else:
        _least(site, now, power)
    if now.net_kw > now.import_kw:
        power.at_least(now.net_kw - now.import_kw + trim_kw, "import_limit")
    if rising_kw > 0:
        power.at_least(min(now.net_kw + rising_kw - now.import_kw, 0.0), "import_limit")
    # A grid limit stays the reason even where the battery can hold only a part of it.
    cause, needed_kw = power.cause, power.battery_kw
    power.at_least(low_kw, cause or "battery_limit")
    power.at_most(high_kw, cause or "battery_limit")
    if power.cause:
        power.reason = _REASONS[power.cause]
    if (
        cause == "import_limit"
        and needed_kw > high_kw + _NOISE_KW
        and now.net_kw - high_kw > now.import_kw
    ):
        state = "gives all it can" if high_kw > _NOISE_KW else "is empty or may not discharge"
        power.reason = f"Import is at or over the grid limit, and the battery {state}."
    elif cause == "export_limit" and needed_kw < low_kw - _NOISE_KW and site.pv.curtailable:
        power.reason = (
            "Cutting back solar power to keep the export limit; the battery takes all it can."
        )
    return power


def _least(site: Site, now: Situation, power: Correction) -> None:
    """The power nearest the wish that is white, or nearest white. Later limits win."""
    floor, ceiling = site.soc_band
    power.at_most(_towards_kw(site, now, floor, now.soc < floor), "soc_low")
    power.at_least(_towards_kw(site, now, ceiling, now.soc > ceiling), "soc_high")
    power.at_most(now.net_kw + now.export_kw, "export_limit")
    power.at_least(now.net_kw - now.import_kw, "import_limit")


def _towards_kw(site: Site, now: Situation, edge: float, beyond: bool) -> float:
    """The power that stops at an edge of the white band, or returns to it from beyond."""
    if beyond and abs(now.soc - edge) < now.soc_resolution:
        return 0.0
    hours = max(now.hours, _RETURN_H) if beyond else now.hours
    return power_to_reach_kw(site.battery, now.soc, edge, hours)


def _published(
    site: Site, now: Situation, power: Correction, low_kw: float, high_kw: float
) -> None:
    """Equations 19a to 19d of Kaheni et al., later rules overriding earlier ones."""
    floor, ceiling = site.soc_band
    grid_kw = now.net_kw - power.battery_kw
    charge_kw = min(max(low_kw, now.net_kw - now.import_kw), 0.0)
    discharge_kw = max(min(high_kw, now.net_kw + now.export_kw), 0.0)
    if now.soc < floor - now.soc_resolution:
        power.battery_kw, power.cause = charge_kw, "soc_low"
    if now.soc > ceiling + now.soc_resolution:
        power.battery_kw, power.cause = discharge_kw, "soc_high"
    if max(grid_kw, now.net_kw - power.battery_kw) > now.import_kw + _NOISE_KW:
        power.battery_kw, power.cause = discharge_kw, "import_limit"
    if min(grid_kw, now.net_kw - power.battery_kw) < -now.export_kw - _NOISE_KW:
        power.battery_kw, power.cause = charge_kw, "export_limit"
