"""What an estimator says of the battery, and what the two estimators have in common."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from controllers.adaptive.samples import Flow, Sample
from controllers.tracking import Memory
from plant.series import Array
from plant.site import Site
from plant.site.battery import Battery

_USUAL_EFFICIENCIES = (0.85, 0.98)


@dataclass(frozen=True, slots=True)
class Model:
    """The linear battery of equation 4."""

    capacity_kwh: float
    charge_efficiency: float
    discharge_efficiency: float

    def applied_to(self, battery: Battery) -> Battery:
        return battery.model_copy(update={name: getattr(self, name) for name in self.__slots__})


@dataclass(frozen=True)
class Misfit:
    """The price of moving the unknowns by `shift`: `shift @ curvature @ shift / 2 + slope @ shift`.

    The unknowns are the SoC now, the charge efficiency and the discharge efficiency's inverse, in
    which the past is linear. A shift must keep `limits @ shift <= room`; zero always does.
    """

    curvature: Array
    slope: Array
    limits: Array
    room: Array


class Estimator(Protocol):
    def update(self, sample: Sample, variance: float) -> float:
        """Takes in a sample. Returns by how much the reading jumped, if it did."""

    def change(self, soc: float, flow: Flow) -> float:
        """What a flow adds to an SoC."""

    def soc_after(self, flow: Flow) -> tuple[float, float]:
        """The SoC after a flow since the last sample, and its standard deviation."""

    def model(self) -> Model: ...

    def figures(self) -> dict[str, float]: ...

    def misfit(self, soc: float, price_per_kwh: float) -> Misfit: ...

    def state(self) -> Memory: ...


def efficiency_bounds(site: Site) -> tuple[float, float]:
    settings, battery = site.adaptive, site.battery
    known = (*_USUAL_EFFICIENCIES, battery.charge_efficiency, battery.discharge_efficiency)
    high = settings.efficiency_max or max(*known, settings.efficiency_min or 0.0)
    return settings.efficiency_min or min(*known, high), high


def unknowns(soc: float, model: Model) -> Array:
    return np.array([soc, model.charge_efficiency, 1 / model.discharge_efficiency])


def box(site: Site, point: Array) -> tuple[Array, Array]:
    """Limits and room that keep the unknowns within their bounds (equations 10d and 10e)."""
    low, high = efficiency_bounds(site)
    room = np.concatenate([[1.0, high, 1 / low] - point, point - [0.0, low, 1 / high]])
    return np.vstack([np.eye(3), -np.eye(3)]), room.clip(0)
