"""When a car is away, by the regular trips of the site file."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from plant.site.ev import Car

_LOOK_AROUND_DAYS = 1
"""No trip is longer than a day."""


@dataclass(frozen=True, slots=True)
class Absence:
    leave: float
    back: float
    energy_kwh: float


def absences(car: Car, zone: ZoneInfo, start: float, end: float) -> list[Absence]:
    """Those that touch the interval, in order. Trips that meet or overlap become one."""
    first, last = (datetime.fromtimestamp(moment, zone).date() for moment in (start, end))
    offsets = range(-_LOOK_AROUND_DAYS, (last - first).days + 1 + _LOOK_AROUND_DAYS)
    spans = sorted(
        (
            datetime.combine(day, trip.leave, zone).timestamp(),
            datetime.combine(day + timedelta(trip.back <= trip.leave), trip.back, zone).timestamp(),
            trip.energy_kwh,
        )
        for day in (first + timedelta(offset) for offset in offsets)
        for trip in car.trips
        if day.weekday() in trip.days
    )
    merged: list[Absence] = []
    for leave, back, energy_kwh in spans:
        if merged and leave <= merged[-1].back:
            before = merged[-1]
            merged[-1] = Absence(
                before.leave, max(back, before.back), before.energy_kwh + energy_kwh
            )
        elif leave < back:  # A trip can vanish in the hour that the clocks skip.
            merged.append(Absence(leave, back, energy_kwh))
    return [absence for absence in merged if absence.leave <= end and start < absence.back]
