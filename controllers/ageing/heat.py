"""The part of heat pump, solar heat and heat store: the paper's equations 14 to 17."""

import numpy as np

from controllers.ageing.part import TIE, UNMET_HEAT, Building, Opposites, Part
from controllers.ageing.problem import Solution
from controllers.breaches import breaches_of
from plant.cells.maths import Value
from plant.plans import Plan
from plant.series import Array
from plant.site.heat import Heat

_STORE_TIE = 3 * TIE
"""Keeps heat from passing through the store for nothing."""


class HeatPart(Part):
    def __init__(self, building: Building, heat: Heat, demand_kw: Array) -> None:
        self._building, self._heat = building, heat
        problem, outlook = building.problem, building.outlook
        self.draw_kw = problem.variables(heat.pump_kw).value
        solar_kw = problem.variables(heat.solar_factor * outlook.pv.mean.clip(0)).value
        # Dearer early on: the store is not held back while the building is cold.
        early = np.linspace(1.1, 1.0, len(demand_kw))
        cost = UNMET_HEAT * building.stake * outlook.hours * early
        self._unmet_kw = problem.priced(cost, demand_kw)

        self._soc: Value = None
        given_kw = 0.0
        seen = outlook.reading.heat
        if heat.has_store and seen and seen.store_soc is not None:
            given_kw = self._add_store(seen.store_soc)
        supply_kw = heat.cop * self.draw_kw + solar_kw + given_kw + self._unmet_kw
        problem.constrain(supply_kw, demand_kw, demand_kw)

    def write(self, solution: Solution, plan: Plan) -> None:
        for step, pump_kw in zip(plan.steps, self.drawn_kw(solution).tolist(), strict=True):
            step.heat_pump_kw = round(pump_kw, 6)
        if self._soc is not None:
            for step, soc in zip(plan.steps, solution(self._soc).tolist(), strict=True):
                step.heat_store_soc = round(soc, 6)
        message = "Up to {:.1f} kW of the heat demand cannot be met."
        edges = self._building.outlook.edges
        plan.breaches += breaches_of("heat", edges, solution(self._unmet_kw), message)

    def _add_store(self, soc: float) -> Value:
        """Returns the heat that it gives. It has no terminal condition."""
        building, heat = self._building, self._heat
        problem, outlook = building.problem, building.outlook
        out_kw, in_kw = (problem.variables(heat.store_kw) for _ in range(2))
        self.opposites = Opposites(out_kw, in_kw, 1.0)
        limits = min(heat.store_soc_min, soc), max(heat.store_soc_max, soc)
        before, self._soc = problem.states(soc, *limits)
        drained_kwh = building.hours * (out_kw.value - in_kw.value)
        problem.constrain(heat.store_kwh * (self._soc - before) + drained_kwh, 0.0, 0.0)
        tie = problem.given(_STORE_TIE * building.price * outlook.hours)
        problem.charge(tie * (out_kw.value + in_kw.value))
        ordinary = max(float(np.median(outlook.buy.mean)), 0.0)
        per_kwh = ordinary * heat.store_efficiency / heat.cop
        building.value_what_is_left(heat.store_kwh * self._soc[-1], per_kwh)
        return heat.store_efficiency * out_kw.value - in_kw.value / heat.store_efficiency
