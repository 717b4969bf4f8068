"""What cars, heat pump and battery conditioning are asked to do in one cycle.

Where the plan says nothing of them, a car charges at full power and the heat pump runs itself.
"""

from dataclasses import dataclass

from controllers.cars import as_wired, car_range_kw, car_reading, following_kw
from plant.heat import pump_range_kw
from plant.plans import Step
from plant.readings import Reading
from plant.site import Site
from plant.site.heat import Heat
from plant.times import HOUR


@dataclass(frozen=True, slots=True)
class AssetPowers:
    """As in a Setpoint: None leaves an asset on its own control."""

    car_kw: tuple[float | None, ...] = ()
    heat_pump_kw: float | None = None
    conditioning_kw: float | None = None


def wished_powers(site: Site, step: Step | None, reading: Reading, hours: float) -> AssetPowers:
    """`hours` is how long the setpoints must stay safe."""
    return AssetPowers(
        tuple(_car_kw(site, index, step, reading, hours) for index in range(len(site.cars))),
        _pump_kw(site.heat, step, reading, hours) if site.heat and step else None,
        step.conditioning_kw if step else None,
    )


def useful_pump_kw(heat: Heat, reading: Reading, hours: float) -> tuple[float, float] | None:
    """The pump's least and most useful power now, if the readings tell."""
    seen = reading.heat
    if seen is None or seen.demand_kw is None or (heat.has_store and seen.store_soc is None):
        return None
    return pump_range_kw(heat, seen.demand_kw, reading.pv_kw or 0.0, seen.store_soc or 0.0, hours)


def _car_kw(
    site: Site, index: int, step: Step | None, reading: Reading, hours: float
) -> float | None:
    car, seen = as_wired(site, site.cars[index]), car_reading(reading, index)
    if seen.plugged is None:
        return None
    low_kw, high_kw = car_range_kw(car, seen, hours)
    if step is None or seen.soc is None or index >= len(step.car_soc):
        return low_kw
    left_h = (step.end - reading.time) / HOUR
    power_kw = following_kw(car, seen.soc, step.car_kw[index], step.car_soc[index], left_h, hours)
    return min(max(power_kw, low_kw), high_kw)


def _pump_kw(heat: Heat, step: Step, reading: Reading, hours: float) -> float | None:
    """The plan's power, raised if the building would go cold and lowered if the store is full."""
    soc = reading.heat.store_soc if reading.heat else None
    if step.heat_pump_kw is None or soc is None:
        return None
    if useful := useful_pump_kw(heat, reading, hours):
        return min(max(step.heat_pump_kw, useful[0]), useful[1])
    return step.heat_pump_kw if heat.store_soc_min < soc < heat.store_soc_max else None
