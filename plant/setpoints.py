"""What the plant is told to do."""

from dataclasses import dataclass

from plant.site import Site


@dataclass(frozen=True, slots=True)
class Setpoint:
    """Discharge is positive. None hands an asset back to its own control."""

    battery_kw: float | None
    reason: str
    """One sentence that an owner understands."""
    pv_limit_kw: float | None = None
    """The most that all PV together may give."""
    conditioning_kw: float | None = None
    """Electric power for heating (positive) or cooling (negative) the battery."""
    car_kw: tuple[float | None, ...] = ()
    """In the order of the site file; charging is negative."""
    heat_pump_kw: float | None = None
    """Electric power."""
    safe_pv_limit_kw: float | None = None
    """The cap on PV if setpoints stop. With None, the last one given binds from now on."""


def released(site: Site, reason: str) -> Setpoint:
    """Everything on its own control, and PV at the cap that is safe with no meter."""
    return Setpoint(None, reason, site.safe_pv_limit_kw, car_kw=(None,) * len(site.cars))
