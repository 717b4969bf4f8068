"""A car's part of the problem: a pack that comes and goes, and must be charged when it goes."""

from datetime import datetime

import numpy as np

from controllers.ageing.itinerary import itinerary_of
from controllers.ageing.pack import PackPart
from controllers.ageing.part import DEPARTURE, NOISE_KW, TARGET, Building
from controllers.ageing.problem import Block, Solution
from controllers.cars import as_wired, car_reading
from controllers.course import end_value_per_kwh
from plant.plans import Breach, Plan
from plant.series import Array
from plant.times import HOUR

_TRACKING = 1000 / (50 * 0.3)
"""The paper's weight on a departure's squared SoC error, per kWh of its car and unit of price."""
_LATER_POWER_SHARE = 0.5
"""Of the charging that is possible after the plan's end, no more than this is counted on."""
_SHORT_SOC = 0.005


class CarPart(PackPart):
    def __init__(self, building: Building, index: int) -> None:
        site, outlook = building.site, building.outlook
        self._car = car = as_wired(site, site.cars[index])
        seen = car_reading(outlook.reading, index)
        if seen.plugged and seen.soc is None:
            car = car.model_copy(update={"discharge_kw": 0.0})
        self.itinerary = itinerary = itinerary_of(site, outlook, car, seen)
        super().__init__(building, car, itinerary.soc, itinerary.plugged, itinerary.drive_kw)

        self._add_departures()
        building.value_what_is_left(
            building.problem.given(self.capacity_kwh) * self.soc[-1],
            end_value_per_kwh(site, outlook),
        )
        self._least: Block | None = None
        if car.min_charge_kw:
            lacking_kw = building.problem.priced(TARGET * building.stake * outlook.hours)
            self._least = building.problem.constrain(self.charge_kw + lacking_kw)

    def round_off(self, solution: Solution) -> bool:
        """Gathers charges below the charger's least into fewer steps, sooner rather than later."""
        least, least_kw = self._least, self._car.min_charge_kw
        if least is None:
            return False
        charge_kw = self.drawn_kw(solution).clip(0)
        if not ((charge_kw > 0) & (charge_kw < least_kw - NOISE_KW)).any():
            return False
        assert self.opposites is not None
        on = self._steps_to_charge(charge_kw, solution(self.soc))
        least.low[on] = least_kw
        self.opposites.discharge.high[on] = self.opposites.charge.high[~on] = 0.0
        self._least = None
        return True

    def write(self, solution: Solution, plan: Plan) -> None:
        soc, outlook = solution(self.soc), self._building.outlook
        draws_kw, socs = self.drawn_kw(solution).round(6), soc.clip(0, 1).round(6)
        for step, draw_kw, end_soc in zip(plan.steps, draws_kw, socs, strict=True):
            step.car_kw += (0.0 - float(draw_kw),)
            step.car_soc += (float(end_soc),)
        for departure in self.itinerary.departures:
            k = int(np.searchsorted(outlook.edges, departure.time)) - 1
            if k < len(soc) and departure.soc - soc[k] > _SHORT_SOC:
                when = datetime.fromtimestamp(departure.time, self._building.site.identity.zone)
                message = (
                    f'Car "{departure.car}" reaches {soc[k]:.0%} by {when:%a %H:%M}, '
                    f"{(departure.soc - soc[k]) * self.capacity_kwh:.1f} kWh short of "
                    f"the {departure.soc:.0%} wanted."
                )
                start, end = outlook.edges[k : k + 2].tolist()
                plan.breaches.append(Breach("departure", start, end, message))

    def _add_departures(self) -> None:
        """The paper's squared error, and a price on any shortfall that no saving outweighs."""
        building = self._building
        problem, edges = building.problem, building.outlook.edges
        wanted, floors = np.zeros((2, len(edges) - 1))
        for departure in self.itinerary.departures:
            k, soc = int(np.searchsorted(edges, departure.time)) - 1, departure.soc
            if k >= len(wanted):
                later = self._chargeable(departure.time - edges[-1])
                floors[-1] = max(floors[-1], min(soc, self.highest_soc) - later)
                break
            wanted[k] = floors[k] = min(soc, self.highest_soc)
        weight = np.where(wanted > 0, _TRACKING * self.capacity_kwh * building.price, 0.0)
        problem.charge(problem.given(weight) * (self.soc - problem.given(wanted)) ** 2)
        # Back from a trip below `soc_min`, it is charged to that first.
        urgency = np.where(floors > 0, DEPARTURE, 0.0)
        self.keep_within(np.maximum(floors, self._car.soc_min), np.inf, urgency)

    def _chargeable(self, seconds: float) -> float:
        """The SoC that can safely be left to so much time at home."""
        power_kw = min(self._car.charge_kw, self._building.site.grid.limits_kw[0])
        stored_kwh = _LATER_POWER_SHARE * power_kw * self._car.charge_efficiency * seconds / HOUR
        return stored_kwh / self.capacity_kwh if self.itinerary.plugged[-1] == 1 else 1.0

    def _steps_to_charge(self, charge_kw: Array, soc: Array) -> np.ndarray:
        car, hours = self._car, self._building.outlook.hours * self.itinerary.plugged
        on, ahead_kwh = charge_kw >= car.min_charge_kw - NOISE_KW, 0.0
        room_kwh = (self.highest_soc - soc) * self.capacity_kwh / car.charge_efficiency
        for k in range(len(on)):
            if not hours[k]:
                ahead_kwh = 0.0
            elif charge_kw[k] and not on[k]:
                ahead_kwh -= charge_kw[k] * hours[k]
                least_kwh = car.min_charge_kw * hours[k]
                on[k] = ahead_kwh < 0 and ahead_kwh + least_kwh <= room_kwh[k]
                ahead_kwh += least_kwh * on[k]
        return on
