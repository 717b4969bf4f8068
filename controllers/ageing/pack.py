"""A pack of cells in the problem, in the house or in a car: the paper's section 3.3."""

import numpy as np

from controllers.ageing.part import SOC_BAND_PER_H, TIE, Building, Opposites, Part
from controllers.wear import pack_condition
from plant.cells import Flow, PackModel, age_weight
from plant.cells.cell import ROOM_K
from plant.series import Array
from plant.site.battery import Storage
from plant.times import HOUR

_PERCENT = 100.0
"""Brings the state equations to the size of the others."""
_TRIP_ALLOWANCE = 1.5
"""Near empty, a trip takes more SoC than its share of the energy."""
_WORN = 1.25
"""A bound on how far the resistance grows in a pack's life."""


class PackPart(Part):
    """Currents and SoC are the variables, so that power, voltage and ageing are explicit."""

    def __init__(
        self,
        building: Building,
        storage: Storage,
        soc: float,
        plugged: Array | float = 1.0,
        drive_kw: Array | None = None,
    ) -> None:
        """`plugged` is its share of each step on the bus, and `drive_kw` its use elsewhere."""
        self._building = building
        problem, outlook = building.problem, building.outlook
        self.model = model = PackModel(storage, building.site.ageing)
        condition = pack_condition(outlook.tracked.get("wear", {}), model)
        self.capacity_kwh = model.energy_kwh(condition)
        shares = plugged + np.zeros(len(outlook.hours))
        self._free = shares == 1

        # A step that the car leaves in is billed whole, which must not flatter discharging.
        out_a = problem.variables(model.max_current_a * self._free * (storage.discharge_kw > 0))
        in_a = problem.variables(model.max_current_a * (shares > 0) * (storage.charge_kw > 0))
        self.opposites = Opposites(out_a, in_a, model.pack_kw(model.cell.nominal_v))

        # An SoC that starts outside its limits, or that trips take there, strays no further.
        used = 0.0 if drive_kw is None else np.cumsum(drive_kw * outlook.hours) / self.capacity_kwh
        self.lowest_soc = np.minimum(storage.soc_min, soc - _TRIP_ALLOWANCE * used)
        self.highest_soc = max(storage.soc_max, soc)
        self.soc_before, self.soc = problem.states(soc, self.lowest_soc, self.highest_soc)

        middle = (self.soc_before + self.soc) / 2
        capacity_ah = problem.given(condition.capacity_ah)
        resistance_ohm = problem.given(condition.resistance_ohm)
        drive_a = 0.0
        if drive_kw is not None:
            circuit = model.cell.circuit(middle, ROOM_K, capacity_ah, resistance_ohm)
            drive_a = model.cell_w(problem.given(drive_kw)) / circuit.open_v
        seconds = outlook.hours * HOUR
        ages_s = condition.age_s + outlook.edges[:-1] - outlook.now
        flow = model.flow(
            *(middle, out_a.value + drive_a, in_a.value),
            problem.given(seconds * np.where(shares > 0, shares, 1.0)),
            *(capacity_ah, resistance_ohm, problem.given(age_weight(ages_s, seconds))),
        )
        self.charge_kw = flow.charge_kw
        self.discharge_kw = problem.given(self._free * 1.0) * flow.discharge_kw
        self.draw_kw, self.wear_cost = self.charge_kw - self.discharge_kw, flow.wear_cost

        problem.constrain(_PERCENT * (self.soc - self.soc_before - flow.soc_change), 0.0, 0.0)
        self._add_limits(flow)
        tie = problem.given(TIE * building.price * outlook.hours)
        problem.charge(flow.wear_cost + tie * (self.charge_kw + self.discharge_kw))

    def _add_limits(self, flow: Flow) -> None:
        problem, model = self._building.problem, self.model
        storage = model.storage
        if storage.charge_kw:
            problem.constrain(self.charge_kw, high=storage.charge_kw)
        if storage.discharge_kw:
            problem.constrain(self.discharge_kw, high=storage.discharge_kw)
        if storage.cell and model.ageing.model != "none":
            problem.constrain(flow.charge_v, high=model.max_v)
            # Each row slows the solver, and most packs' converters keep them from this limit.
            empty = model.cell.circuit(storage.soc_min, ROOM_K, *model.initial[1:])
            if empty.open_v - _WORN * empty.resistance_ohm * model.max_current_a < model.min_v:
                problem.constrain(flow.discharge_v, low=np.where(self._free, model.min_v, -np.inf))

    def keep_within(
        self, floor: Array | float, ceiling: float, urgency: Array | float = 0.0
    ) -> None:
        """A soft band, within the hard limits. `urgency` adds to the penalty below it."""
        building = self._building
        problem = building.problem
        cost = SOC_BAND_PER_H * building.price * building.outlook.hours
        below_kwh = problem.priced(cost + urgency * building.stake)
        above_kwh = problem.priced(cost, np.inf if ceiling < self.highest_soc else 0.0)
        stored_kwh = problem.given(self.capacity_kwh) * self.soc + below_kwh - above_kwh
        problem.constrain(stored_kwh, floor * self.capacity_kwh, ceiling * self.capacity_kwh)
