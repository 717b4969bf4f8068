"""The stationary battery's part of the problem."""

import numpy as np

from controllers.ageing.pack import PackPart
from controllers.ageing.part import CYCLE, CYCLE_END_S, CYCLE_START_S, Building
from controllers.ageing.problem import Solution
from controllers.course import end_value_per_kwh
from controllers.reserve import reserve_kwh
from plant.plans import Plan

_NEAR_SOC = 0.02
"""The return from this close to a limit is left to the supervisor, which saves time."""


class BatteryPart(PackPart):
    def __init__(self, building: Building) -> None:
        site, outlook = building.site, building.outlook
        super().__init__(building, site.battery, outlook.soc)
        self.reserve_kwh = reserve_kwh(site, outlook)
        floor, ceiling = site.soc_band
        floors = np.minimum(floor + self.reserve_kwh / site.battery.capacity_kwh, ceiling)
        near = floor - _NEAR_SOC < outlook.soc < ceiling + _NEAR_SOC
        if site.supervisor.soc_margin or self.reserve_kwh.any() or not near:
            self.keep_within(floors, ceiling)
        self._add_kinetic_limits()
        self._add_terminal_condition()

    def write(self, solution: Solution, plan: Plan) -> None:
        plan.capacity_kwh = self.capacity_kwh

    def _add_kinetic_limits(self) -> None:
        problem, battery = self._building.problem, self._building.site.battery
        if taper_kw := battery.charge_taper_kw:
            limited_kw = self.charge_kw + taper_kw * self.soc_before
            problem.constrain(limited_kw, high=taper_kw * self.highest_soc)
        if taper_kw := battery.discharge_taper_kw:
            limited_kw = self.discharge_kw - taper_kw * self.soc_before
            problem.constrain(limited_kw, high=-taper_kw * self.lowest_soc)

    def _add_terminal_condition(self) -> None:
        """Equation 20: the SoC at hour 30 is that at hour 6. It gives way to every limit."""
        building = self._building
        site, problem = building.site, building.problem
        stored_kwh = problem.given(self.capacity_kwh) * self.soc
        building.value_what_is_left(stored_kwh[-1], end_value_per_kwh(site, building.outlook))
        if building.looks_far:
            first, last = (
                int(it // site.control.step_s) - 1 for it in (CYCLE_START_S, CYCLE_END_S)
            )
            off_kwh = problem.priced(CYCLE * building.price, count=2)
            gap_kwh = stored_kwh[last] - stored_kwh[first]
            problem.constrain(gap_kwh + off_kwh[0] - off_kwh[1], 0.0, 0.0)
