"""Where a car is expected in each step: from its trips, its ordered departure and its plug."""

import math
from dataclasses import dataclass, field

import numpy as np

from controllers.outlook import Outlook
from plant.orders import Departure
from plant.readings import CarReading
from plant.series import Array
from plant.site import Site
from plant.site.ev import Car
from plant.times import DAY, HOUR, WEEK, local_time_on
from plant.trips import Absence, absences

_LINGERS_S = HOUR
"""A car still plugged in this long after its departure time is kept ready to go."""


@dataclass
class Itinerary:
    soc: float
    """Now, or on its return if it is away."""
    plugged: Array
    """The share of each step, from its start, that the car is at home."""
    drive_kw: Array
    departures: list[Departure] = field(default_factory=list)
    """In order. They go on past the plan's end."""


def itinerary_of(site: Site, outlook: Outlook, car: Car, seen: CarReading) -> Itinerary:
    now, steps = outlook.now, len(outlook.hours)
    trips = absences(car, site.identity.zone, now, float(outlook.edges[-1]) + WEEK)
    itinerary = Itinerary(_soc(car, seen, trips, now), np.ones(steps), np.zeros(steps))
    home_from = now - _LINGERS_S
    if not seen.plugged:
        # Early or late, it is not counted on before a regular trip ends. Plugging in re-plans.
        home_from = trips.pop(0).back if trips else math.inf
        itinerary.plugged[outlook.edges[:-1] < home_from] = 0.0

    wanted = [(trip, car.departure_soc) for trip in trips]
    orders = [it for it in outlook.departures if it.car == car.name and it.time > home_from]
    if orders:
        wanted = _in_place_of_next(orders[-1], wanted)
    elif seen.plugged and not car.trips:
        itinerary.departures = _daily(site, outlook, car)
    for trip, soc in wanted:
        if trip.leave > home_from:
            leave = trip.leave if trip.leave > now else float(outlook.edges[1])
            itinerary.departures.append(Departure(car.name, leave, soc))
            _enter(itinerary, outlook, site.control.step_s, leave, trip)
    return itinerary


def _soc(car: Car, seen: CarReading, trips: list[Absence], now: float) -> float:
    if seen.plugged:
        return car.soc_min if seen.soc is None else seen.soc
    used_kwh = trips[0].energy_kwh if trips else 0.0
    if seen.soc is None:
        return max(min(car.departure_soc, car.soc_max) - used_kwh / car.capacity_kwh, 0.0)
    if trips:
        used_kwh *= min((trips[0].back - now) / (trips[0].back - trips[0].leave), 1.0)
    return max(seen.soc - used_kwh / car.capacity_kwh, 0.0)


def _in_place_of_next(
    order: Departure, wanted: list[tuple[Absence, float]]
) -> list[tuple[Absence, float]]:
    """The car stays until the ordered time, and is back when the next regular trip ends."""
    later = [(trip, soc) for trip, soc in wanted if trip.back > order.time]
    back, energy_kwh = (later[0][0].back, later[0][0].energy_kwh) if later else (math.inf, 0.0)
    return [(Absence(order.time, back, energy_kwh), order.soc), *later[1:]]


def _daily(site: Site, outlook: Outlook, car: Car) -> list[Departure]:
    """A time of day does not recede as the plans do, so no charge is put off for ever."""
    days = range(math.ceil(site.horizon_s / DAY) + 2)
    times = (local_time_on(outlook.now, car.ready_at, site.identity.zone, day) for day in days)
    return [Departure(car.name, time, car.departure_soc) for time in times if time > outlook.now]


def _enter(
    itinerary: Itinerary, outlook: Outlook, step_s: float, leave: float, trip: Absence
) -> None:
    """Its energy is taken after the step that it leaves in, which so ends at the departure SoC."""
    starts = outlook.edges[:-1]
    step = int(np.searchsorted(outlook.edges, leave)) - 1
    if step >= len(starts):
        return
    share = (leave - starts[step]) / (outlook.edges[step + 1] - starts[step])
    itinerary.plugged[step] = min(itinerary.plugged[step], share)
    gone = float(outlook.edges[step + 1])
    away_s = max(float(np.ceil((trip.back - gone) / step_s)), 1.0) * step_s
    away = (starts >= gone) & (starts < gone + away_s)
    itinerary.plugged[away] = 0.0
    itinerary.drive_kw[away] += trip.energy_kwh * HOUR / away_s
