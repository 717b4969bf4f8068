"""A simulated car and its charger. Discharge is positive."""

from plant.battery import power_range_kw
from plant.cells import Pack
from plant.readings import CarReading
from plant.site import Site
from plant.site.ev import Car
from plant.times import HOUR
from plant.trips import Absence, absences

_NOISE_KW = 1e-6


class SimulatedCar:
    """Makes its regular trips. Like a real charger, it tells no SoC while it is away."""

    def __init__(self, site: Site, car: Car) -> None:
        self._car, self._zone = car, site.identity.zone
        self.name = car.name
        self.pack = Pack(car, site.ageing, site.simulation.initial_soc)
        self.metered_kw = 0.0
        """The mean at the charger over the last run."""
        self.departure_socs: list[float] = []
        self.shortfall_kwh = 0.0
        """What it lacked of `departure_soc`, summed over its regular departures."""
        self._asked_kw = self._power_kw = 0.0
        self._surprise: bool | None = None

    def plug(self, soc: float | None = None) -> None:
        """It comes home, and stays until its next regular trip."""
        self._surprise = True
        if soc is not None:
            self.pack.soc = soc

    def unplug(self) -> None:
        """It leaves, until `plug` or the end of its next regular trip."""
        self._surprise = False

    def command(self, power_kw: float | None, seconds: float) -> None:
        """On its own control (None) it charges at full power up to `soc_max`."""
        car = self._car
        if power_kw is None:
            band = (car.soc_min, car.soc_max)
            power_kw = power_range_kw(car, self.pack.soc, seconds / HOUR, band)[0]
        elif _NOISE_KW - car.min_charge_kw < power_kw < 0:
            power_kw = 0.0
        power_kw = min(max(power_kw, -car.charge_kw), car.discharge_kw) + 0.0
        if power_kw != self._asked_kw:
            self._asked_kw = self._power_kw = power_kw

    def read(self, now: float) -> CarReading:
        return self._reading(now, self._power_kw if self._plugged(self._trip_at(now)) else 0.0)

    def run(self, start: float, end: float) -> CarReading:
        """Returns the mean power, and the state at the end."""
        energy_kws, now = 0.0, start
        for trip in absences(self._car, self._zone, start, end):
            if now < trip.leave:
                energy_kws += self._spend(trip.leave - now, None)
                now = trip.leave
                self._depart()
            until = min(trip.back, end)
            energy_kws += self._spend(until - now, trip)
            now = until
        energy_kws += self._spend(end - now, None)
        self.metered_kw = energy_kws / (end - start)
        return self._reading(end, self.metered_kw)

    def _spend(self, seconds: float, trip: Absence | None) -> float:
        """Lets time pass at home or during a trip. Returns what the charger gave, in kW s."""
        if seconds <= 0:
            return 0.0
        if self._surprise == (trip is None):
            self._surprise = None
        if self._plugged(trip):
            self._power_kw = self.pack.run(self._asked_kw, seconds)
            return self._power_kw * seconds
        self.pack.drive(trip.energy_kwh * HOUR / (trip.back - trip.leave) if trip else 0.0, seconds)
        return 0.0

    def _depart(self) -> None:
        if self._plugged(None):
            self.departure_socs.append(self.pack.soc)
            lacking = max(self._car.departure_soc - self.pack.soc, 0.0)
            self.shortfall_kwh += lacking * self.pack.capacity_kwh

    def _trip_at(self, moment: float) -> Absence | None:
        return next(iter(absences(self._car, self._zone, moment, moment)), None)

    def _plugged(self, trip: Absence | None) -> bool:
        return trip is None if self._surprise is None else self._surprise

    def _reading(self, now: float, power_kw: float) -> CarReading:
        plugged = self._plugged(self._trip_at(now))
        return CarReading(plugged, power_kw, self.pack.soc if plugged else None)
