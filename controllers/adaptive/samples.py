"""Turns readings at any rate into samples: a mean SoC, and the energy moved since the last."""

from dataclasses import dataclass

from plant.site.battery import Battery
from plant.times import HOUR

_HOLD_S = 10.0
"""For so long the last measured power stands in for a missing one."""
_TRICKLE_PER_H = 0.005
"""Less than this may be the inverter's own use, or its meter's offset."""


@dataclass(slots=True)
class Flow:
    """What went through the battery's AC terminals."""

    charged: float = 0.0
    discharged: float = 0.0
    trickled: float = 0.0
    """The part of both that may never have reached the cells."""
    unseen: float = 0.0
    """The most that can have moved while nothing was measured."""
    seconds: float = 0.0

    @property
    def moved(self) -> float:
        return self.charged + self.discharged


@dataclass(frozen=True, slots=True)
class Sample:
    flow: Flow
    soc: float
    readings: int


@dataclass(slots=True)
class Sampler:
    """A sample stands where its readings stood on average, so that it does not trail the power."""

    flow: Flow
    """Since the last sample."""
    readings: int = 0
    soc_sum: float = 0.0
    charged_sum: float = 0.0
    discharged_sum: float = 0.0
    power_kw: float = 0.0
    held_s: float = _HOLD_S

    def count(self, battery: Battery, power_kw: float | None, seconds: float) -> float:
        """Returns the energy that surely went in (positive) or out."""
        self.flow.seconds += seconds
        if power_kw is None:
            self.held_s += seconds
        else:
            self.power_kw, self.held_s = power_kw, 0.0
        if self.held_s > _HOLD_S:
            self.flow.unseen = min(self.flow.unseen + most_moved(battery, seconds), 1.0)
            self._forget_readings()
            return 0.0
        taken = -self.power_kw * seconds / HOUR / battery.capacity_kwh
        self.flow.charged += max(taken, 0.0)
        self.flow.discharged += max(-taken, 0.0)
        if abs(taken) < _TRICKLE_PER_H * seconds / HOUR:
            self.flow.trickled += abs(taken)
            return 0.0
        return taken

    def add(self, soc: float) -> None:
        self.readings += 1
        self.soc_sum += soc
        self.charged_sum += self.flow.charged
        self.discharged_sum += self.flow.discharged

    def close(self) -> Sample:
        flow, count = self.flow, self.readings
        charged, discharged = self.charged_sum / count, self.discharged_sum / count
        self.flow = Flow(max(flow.charged - charged, 0.0), max(flow.discharged - discharged, 0.0))
        flow.charged, flow.discharged = charged, discharged
        sample = Sample(flow, self.soc_sum / count, count)
        self._forget_readings()
        return sample

    def _forget_readings(self) -> None:
        self.readings, self.soc_sum, self.charged_sum, self.discharged_sum = 0, 0.0, 0.0, 0.0


def most_moved(battery: Battery, seconds: float) -> float:
    return max(battery.charge_kw, battery.discharge_kw) * seconds / HOUR / battery.capacity_kwh
