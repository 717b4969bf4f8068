"""Watches for what the plan did not foresee, and derives the heat demand."""

from bisect import bisect_right
from dataclasses import replace

from controllers.ageing.heat_demand import HeatDemand
from controllers.tracking import Memory, Tracker
from plant.plans import Plan
from plant.readings import CarReading, Reading
from plant.site import Site

_ASTRAY_SOC = 0.03
"""A car this far from its planned SoC needs a new plan. The fast loop makes up for less."""


def make(site: Site, state: Memory) -> Tracker:
    return _Watch(site, state)


class _Watch(Tracker):
    def __init__(self, site: Site, state: Memory) -> None:
        super().__init__(site, state)
        self._demand = HeatDemand(site.heat) if site.heat else None
        self._plan: Plan | None = None
        self._expected: list[Memory] = []
        self._surprised = False

    def refine(self, reading: Reading) -> Reading:
        if self._demand and reading.heat and reading.heat.demand_kw is None:
            heat = replace(reading.heat, demand_kw=self._demand.update(reading))
            reading = replace(reading, heat=heat)
        plan = self._plan
        if plan is not None and plan.step_at(reading.time):
            k = bisect_right(plan.steps, reading.time, key=lambda step: step.start) - 1
            self._surprised = any(
                self._astray(plan, k, reading.time, index, seen)
                for index, seen in enumerate(reading.cars[: len(self._expected)])
            )
        return reading

    def adopt(self, plan: Plan, memory: Memory) -> None:
        self._plan, self._surprised = plan, False
        self._expected = memory.get("cars", []) if plan.controller == "ageing" else []

    def wants_plan(self) -> bool:
        return self._surprised

    def _astray(self, plan: Plan, k: int, now: float, index: int, seen: CarReading) -> bool:
        step, expected = plan.steps[k], self._expected[index]
        at_home = now < step.start + expected["plugged"][k] * (step.end - step.start)
        if seen.plugged is not None and seen.plugged != at_home:
            return True
        if not seen.plugged or seen.soc is None:
            return False
        socs = (plan.steps[k - 1].car_soc[index] if k else expected["soc"], step.car_soc[index])
        return not min(socs) - _ASTRAY_SOC <= seen.soc <= max(socs) + _ASTRAY_SOC
