"""What reports say: use of the grid, state of charge and the planned schedule."""

from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from drivers.openadr.messages import ReportDescriptor, quoted
from drivers.openadr.timeline import Slot
from plant.errors import InputError
from plant.plans import Plan
from plant.series import Array, Series
from plant.site.battery import Battery
from plant.times import HOUR, format_time

_Measured = Literal["grid_kw", "soc"]

# The units in which each type can be given; the first is the default.
_UNITS = {
    "USAGE": ("KWH", "KW"),
    "DEMAND": ("KW",),
    "READING": ("KW",),
    "USAGE_FORECAST": ("KWH", "KW"),
    "STORAGE_CHARGE_LEVEL": ("PERCENT",),
    "STORAGE_DISPATCH_FORECAST": ("KWH",),
    "STORAGE_USABLE_CAPACITY": ("KWH",),
    "STORAGE_MAX_CHARGE_POWER": ("KW",),
    "STORAGE_MAX_DISCHARGE_POWER": ("KW",),
}
_NEVER_NEGATIVE = ("USAGE", "DEMAND")
_READING_TYPES = (None, "DIRECT_READ", "MEAN", "SUMMED", "ESTIMATED", "FORECAST")
_WELL_COVERED = 0.9


class ReportSource(Protocol):
    """What the site knows of its past and its future."""

    def past(self, name: _Measured, start: float, end: float) -> Series:
        """Measured means, a minute long or finer where there are such, with gaps left as gaps."""

    def plan(self) -> Plan | None:
        """The plan in force."""


@dataclass(frozen=True)
class Quantity:
    """Something that a server asks for and the site can tell."""

    type: str
    units: str
    reading_type: str
    battery: Battery

    @classmethod
    def asked_by(cls, wanted: ReportDescriptor, battery: Battery) -> "Quantity":
        name = wanted.payload_type
        if name not in _UNITS:
            raise InputError(f"{quoted(name)} is not supported")
        units = (wanted.units or _UNITS[name][0]).upper()
        if units not in _UNITS[name]:
            raise InputError(f"{name} is given in {' or '.join(_UNITS[name])}, not {quoted(units)}")
        if wanted.reading_type not in _READING_TYPES:
            raise InputError(f"the reading type {quoted(wanted.reading_type)} is not supported")
        forecast = not wanted.historical or name.endswith("_FORECAST")
        reading_type = "FORECAST" if forecast else wanted.reading_type or "DIRECT_READ"
        return cls(name, units, reading_type, battery)

    @property
    def forecast(self) -> bool:
        return self.reading_type == "FORECAST"

    def descriptor(self) -> dict[str, str]:
        return {
            "objectType": "REPORT_PAYLOAD_DESCRIPTOR",
            "payloadType": self.type,
            "readingType": self.reading_type,
            "units": self.units,
        }

    def intervals(self, slots: list[Slot], source: ReportSource) -> list[dict[str, Any]]:
        """A report's intervals. A forecast has only those that the plan reaches."""
        name: _Measured = "soc" if self.type.startswith("STORAGE") else "grid_kw"
        if self.forecast:
            series = _planned(source.plan(), name)
        else:
            start, end = min(slot.start for slot in slots), max(slot.end for slot in slots)
            series = source.past(name, start, end)
        intervals = []
        for slot in slots:
            known = np.array(series.between(slot.start, slot.end).intervals()).reshape(-1, 3)
            if len(known) or not self.forecast:
                seconds = f"{slot.end - slot.start:.3f}".removesuffix(".000")
                period = {"start": format_time(slot.start), "duration": f"PT{seconds}S"}
                payloads = self._payloads(known, slot.end - slot.start)
                intervals.append({"id": slot.id, "intervalPeriod": period, "payloads": payloads})
        return intervals

    def _payloads(self, known: Array, length_s: float) -> list[dict[str, Any]]:
        """`known` has a row of start, end and value for each part of the interval with a value."""
        if not len(known):
            return [_quality("MISSING")]
        seconds, values = known[:, 1] - known[:, 0], known[:, 2]
        if self.type.startswith("STORAGE"):
            value = self._of_battery(soc=min(max(float(values[-1]), 0.0), 1.0))
        else:
            power_kw = values.clip(min=0) if self.type in _NEVER_NEGATIVE else values
            mean_kw = float(np.average(power_kw, weights=seconds))
            value = mean_kw * length_s / HOUR if self.units == "KWH" else mean_kw
        payloads = [{"type": self.type, "values": [round(value, 6)]}]
        well_covered = seconds.sum() >= _WELL_COVERED * length_s
        return payloads if well_covered else [*payloads, _quality("ESTIMATED")]

    def _of_battery(self, soc: float) -> float:
        battery = self.battery
        capacity_kwh = battery.capacity_kwh * battery.health
        return {
            "STORAGE_CHARGE_LEVEL": soc,
            "STORAGE_DISPATCH_FORECAST": max(soc - battery.soc_min, 0.0) * capacity_kwh,
            "STORAGE_USABLE_CAPACITY": (battery.soc_max - battery.soc_min) * capacity_kwh,
            "STORAGE_MAX_CHARGE_POWER": battery.charge_kw,
            "STORAGE_MAX_DISCHARGE_POWER": battery.discharge_kw,
        }[self.type]


def _planned(plan: Plan | None, name: _Measured) -> Series:
    steps = plan.steps if plan else []
    return Series.from_intervals((step.start, step.end, getattr(step, name)) for step in steps)


def _quality(word: str) -> dict[str, Any]:
    return {"type": "DATA_QUALITY", "values": [word]}
