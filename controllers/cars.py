"""What a car can do on its charger, and how it follows a plan. Discharge is positive."""

from plant.cells.maths import clamp
from plant.cells.reach import cell_power_to_reach_kw
from plant.readings import CarReading, Reading
from plant.site import Site
from plant.site.devices import LEAST_CHARGING_A, Charger
from plant.site.ev import Car

_NOISE_KW = 1e-3
_NOISE_SOC = 1e-4
_BEHIND_SOC = 0.01
"""A car that should rest charges if it is further behind its plan than this."""
_CATCH_UP_H = 0.25
"""A step's last seconds do not chase what is missing at any power."""


def charger_of(site: Site, car: Car) -> Charger | None:
    chargers = (device.charger for device in site.devices if "car" in device.roles)
    return next((charger for charger in chargers if charger.car in (car.name, None)), None)


def as_wired(site: Site, car: Car) -> Car:
    """The car within its charger's currents. No charger under `[[devices]]` can discharge."""
    charger = charger_of(site, car)
    if charger is None:
        return car
    kw_per_a = charger.phases * site.grid.voltage_v / 1000
    least_kw = max(car.min_charge_kw, LEAST_CHARGING_A * kw_per_a)
    most_kw = max(min(car.charge_kw, charger.max_a * kw_per_a), least_kw)
    limits = {"min_charge_kw": least_kw, "charge_kw": most_kw, "discharge_kw": 0.0}
    return car.model_copy(update=limits)


def car_reading(reading: Reading, index: int) -> CarReading:
    return reading.cars[index] if index < len(reading.cars) else CarReading()


def car_range_kw(car: Car, seen: CarReading, hours: float) -> tuple[float, float]:
    """The powers that keep its SoC limits for `hours`. With no SoC, it may only charge."""
    if not seen.plugged:
        return 0.0, 0.0
    if seen.soc is None:
        return -car.charge_kw, 0.0
    low_kw = min(cell_power_to_reach_kw(car, seen.soc, car.soc_max, hours), 0.0)
    high_kw = max(cell_power_to_reach_kw(car, seen.soc, car.soc_min, hours), 0.0)
    return (low_kw if -low_kw >= max(car.min_charge_kw, _NOISE_KW) else 0.0), high_kw


def following_kw(
    car: Car, soc: float, planned_kw: float, planned_soc: float, left_h: float, hours: float
) -> float:
    """The power for a step that should end at `planned_soc` in `left_h`, held for `hours`.

    The SoC decides, so that the car makes up for what the supervisor or a wrong model took, and
    so that a charge below the charger's least becomes a shorter one.
    """
    if planned_kw > _NOISE_KW:
        return float(clamp(cell_power_to_reach_kw(car, soc, planned_soc, hours), 0.0, planned_kw))
    if soc >= planned_soc - (_NOISE_SOC if planned_kw < -_NOISE_KW else _BEHIND_SOC):
        return 0.0
    needed_kw = cell_power_to_reach_kw(car, soc, planned_soc, max(left_h, hours, _CATCH_UP_H))
    return min(planned_kw, needed_kw, -car.min_charge_kw)
