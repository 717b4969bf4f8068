"""A planner's answer: what to aim for in each coming step, and what it expects to happen."""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Literal

BreachKind = Literal[
    "import_limit", "export_limit", "soc_min", "soc_max", "dispatch", "departure", "heat"
]


@dataclass(slots=True)
class Step:
    """The rule for one interval: `battery = clip(load - pv - grid_target_kw, low, high)`."""

    start: float
    end: float
    grid_target_kw: float
    battery_low_kw: float
    battery_high_kw: float
    reason: str

    # What the planner expects, from the forecasts. `pv_kw` is after curtailment, `soc` at the end.
    load_kw: float
    pv_kw: float
    battery_kw: float
    grid_kw: float
    soc: float
    buy_per_kwh: float
    sell_per_kwh: float

    reserve_kwh: float = 0.0
    """Energy above the white SoC band's floor that only the supervisor may spend."""
    import_cap_kw: float | None = None
    """Import to stay below whatever the window says, to spare a peak charge."""
    pv_limit_kw: float | None = None
    conditioning_kw: float | None = None
    car_kw: tuple[float, ...] = ()
    car_soc: tuple[float, ...] = ()
    heat_pump_kw: float | None = None
    heat_store_soc: float | None = None
    battery_c: float | None = None
    load_range_kw: tuple[float, float] | None = None
    pv_range_kw: tuple[float, float] | None = None
    """The forecast's 10 % and 90 % quantiles."""


@dataclass(frozen=True, slots=True)
class Breach:
    """Something that the best possible plan still cannot keep."""

    kind: BreachKind
    start: float
    end: float
    message: str


@dataclass(slots=True)
class Plan:
    controller: str
    steps: list[Step]
    initial_soc: float
    cost: float
    """Expected over all steps: energy and wear."""
    breaches: list[Breach] = field(default_factory=list)
    capacity_kwh: float | None = None
    """The battery capacity planned with, where that is not the site file's."""

    def step_at(self, moment: float) -> Step | None:
        index = bisect_right(self.steps, moment, key=lambda step: step.start) - 1
        if index < 0 or moment >= self.steps[index].end:
            return None
        return self.steps[index]
