"""What the plant reports. None is a missing value, and is never taken for zero."""

import math
from dataclasses import dataclass


def if_finite(value: float | None) -> float | None:
    """NaN and infinity are missing too."""
    return value if value is not None and math.isfinite(value) else None


@dataclass(frozen=True, slots=True)
class CarReading:
    plugged: bool | None = None
    power_kw: float | None = None
    """Discharge is positive, as for the battery."""
    soc: float | None = None


@dataclass(frozen=True, slots=True)
class HeatReading:
    pump_kw: float | None = None
    """Electric power drawn."""
    store_soc: float | None = None
    demand_kw: float | None = None
    """Heat used by the building."""


@dataclass(frozen=True, slots=True)
class Reading:
    """The whole site at one moment. Import and discharge are positive."""

    time: float
    grid_kw: float | None = None
    pv_kw: float | None = None
    """Zero on a site that has no PV."""
    battery_kw: float | None = None
    soc: float | None = None
    pv_available_kw: float | None = None
    """What the PV would give uncurtailed, where the plant can tell."""
    charge_limit_kw: float | None = None
    discharge_limit_kw: float | None = None
    """The BMS's own limits, both positive."""
    phase_currents_a: tuple[float, ...] | None = None
    """At the grid meter, L1 first, signed like `grid_kw`."""
    battery_c: float | None = None
    conditioning_kw: float = 0.0
    """Electric power of the battery's heater (positive) or cooler (negative)."""
    ambient_c: float | None = None
    cars: tuple[CarReading, ...] = ()
    """In the order of the site file."""
    heat: HeatReading | None = None
    draw_capped: bool | None = None
    """Whether the grid operator's local input asks for the capped draw."""

    @property
    def assets_kw(self) -> float:
        """The measured draw of cars, heat pump and battery conditioning."""
        draw = abs(self.conditioning_kw)
        for car in self.cars:
            draw -= car.power_kw or 0.0
        if self.heat is not None:
            draw += self.heat.pump_kw or 0.0
        return draw

    @property
    def load_kw(self) -> float | None:
        """The load that we do not control. An asset with no power reading counts as load."""
        if self.grid_kw is None or self.pv_kw is None or self.battery_kw is None:
            return None
        return self.grid_kw + self.pv_kw + self.battery_kw - self.assets_kw
