"""What each asset's part of the problem is given, and what it gives back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controllers.ageing.problem import Block, Problem, Solution
from controllers.outlook import Outlook
from plant.cells.maths import Value
from plant.plans import Plan
from plant.series import Array
from plant.site import Site
from plant.times import DAY, HOUR

NOISE_KW = 0.005
CYCLE_START_S, CYCLE_END_S = 6 * HOUR, 30 * HOUR
"""The battery's terminal condition ties its SoC at these two times into the plan."""

# What a kWh of each soft constraint costs, in multiples of `Building.stake`.
GRID_LIMIT = 200.0
UNMET_HEAT = 30.0
DEPARTURE = 10.0
TARGET = 5.0
# In multiples of `Building.price`.
SOC_BAND_PER_H = 4.0
CYCLE = 2.0
TIE = 1e-3


class Building:
    """The problem for a site and an outlook, to which each asset adds its part."""

    def __init__(self, site: Site, outlook: Outlook) -> None:
        self.site, self.outlook = site, outlook
        prices = np.abs([outlook.buy.mean, outlook.sell.mean])
        self.price = max(float(prices.max()) + site.battery.wear_per_kwh, 0.05)
        """The highest price. Penalties follow it, so that any currency works."""
        self.stake = self.price + 2 / TARGET * site.tariff.peak_per_kw / outlook.hours.max()
        """The same, raised for the penalties that a peak charge must not outweigh either."""
        self.problem = Problem(len(outlook.hours), self.price)
        self.hours = self.problem.given(outlook.hours)

    @cached_property
    def looks_far(self) -> bool:
        """Whether the paper's terminal conditions apply. They drain the stores at the far end."""
        return self.site.horizon_s >= CYCLE_END_S and self.site.replan_s <= DAY

    def value_what_is_left(self, stored_kwh: Value, per_kwh: float) -> None:
        """In a plan too short for those conditions, stored energy keeps its worth."""
        if not self.looks_far:
            self.problem.charge(-self.problem.given(per_kwh) * stored_kwh)


@dataclass(frozen=True)
class Opposites:
    """A store's two directions, of which only one may flow in a step."""

    discharge: Block
    charge: Block
    kw_per_unit: float

    def overlap_kw(self, solution: Solution) -> Array:
        both: Array = np.minimum(solution(self.discharge.value), solution(self.charge.value))
        return both * self.kw_per_unit

    def close_smaller(self, solution: Solution, steps: np.ndarray) -> None:
        steps = steps & (self.discharge.high > 0) & (self.charge.high > 0)
        charging = solution(self.charge.value) >= solution(self.discharge.value)
        self.discharge.high[steps & charging] = 0.0
        self.charge.high[steps & ~charging] = 0.0


class Part:
    """An asset in the problem. Its constructor adds its variables, constraints and costs."""

    draw_kw: Value
    """Its electric power from the site's bus, in each step."""
    wear_cost: Value = 0.0
    opposites: Opposites | None = None

    def round_off(self, solution: Solution) -> bool:
        """Narrows its bounds if the asset cannot run as solved. True asks for another solve."""
        return False

    def write(self, solution: Solution, plan: Plan) -> None:
        """Adds its setpoints, states and breaches to the plan."""

    def drawn_kw(self, solution: Solution) -> Array:
        """Its draw, without the solver's noise."""
        draw_kw = solution(self.draw_kw)
        return np.where(np.abs(draw_kw) < NOISE_KW, 0.0, draw_kw)
