"""What cars, heat pump and battery conditioning are asked to do in one cycle."""

from dataclasses import dataclass

from plant.plans import Step
from plant.readings import Reading
from plant.site import Site


@dataclass(frozen=True, slots=True)
class AssetPowers:
    """As in a Setpoint: None leaves an asset on its own control."""

    car_kw: tuple[float | None, ...] = ()
    heat_pump_kw: float | None = None
    conditioning_kw: float | None = None


def wished_powers(site: Site, step: Step | None, reading: Reading, hours: float) -> AssetPowers:
    if step is None:
        return AssetPowers(car_kw=(None,) * len(site.cars))
    car_kw = step.car_kw or (None,) * len(site.cars)
    return AssetPowers(car_kw, step.heat_pump_kw, step.conditioning_kw)
