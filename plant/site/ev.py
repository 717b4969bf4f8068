"""Electric cars."""

from typing import Self

from pydantic import Field, model_validator

from plant.site.battery import Storage
from plant.site.fields import Clock, Fraction, NonNegative, Section, Weekdays, written


class Trip(Section):
    """A regular absence, in local time."""

    days: Weekdays = written("mon-sun")
    """The days on which the car leaves."""
    leave: Clock
    """When it leaves."""
    back: Clock
    """When it is back; on the next day if that is not after `leave`."""
    energy_kwh: NonNegative
    """What the trip takes from the car's battery."""


class Car(Storage):
    """A car and its charger: `[ev]` for one, `[[ev]]` for each of several."""

    name: str = Field("car", pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,31}$")
    """Names the car in routes and history."""
    discharge_kw: NonNegative = 0.0
    """The most AC power it gives back (V2G). Zero: it only charges."""
    min_charge_kw: NonNegative = 0.0
    """The charger gives nothing between zero and this: 4.14 for 6 A on three phases."""
    departure_soc: Fraction = 0.8
    """The SoC wanted at each departure."""
    trips: tuple[Trip, ...] = ()
    """Its regular trips."""
    ready_at: Clock = written("07:00")
    """A car with no `trips` is at `departure_soc` by this local time each day."""

    @model_validator(mode="after")
    def _possible_power(self) -> Self:
        if self.min_charge_kw > self.charge_kw:
            raise ValueError("min_charge_kw must not be above charge_kw")
        return self
