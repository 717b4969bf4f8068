"""A pack of cells behind its converter, as planners see it."""

import math
from functools import cached_property
from typing import NamedTuple

from plant.cells import empirical
from plant.cells.cell import (
    ROOM_C,
    ROOM_K,
    SOC_SAMPLES,
    Cell,
    Circuit,
    Condition,
    Stress,
    age_weight,
    kelvin,
)
from plant.cells.circuit_cells import LfpCell, NmcCell
from plant.cells.lco import LcoCell
from plant.cells.lossy import LossyCell
from plant.cells.maths import Value, clamp, exp, split
from plant.site.ageing import Ageing
from plant.site.battery import Storage, Thermal
from plant.times import DAY, HOUR

_YOUNGEST_S = 900.0
"""Film growth has no finite rate at age zero."""


class Step(NamedTuple):
    """Where a step at constant AC power ends. Current and voltage are one cell's, at mid-step."""

    soc: Value
    temperature_c: Value
    current_a: Value
    voltage_v: Value
    lost_ah: Value
    """Summed over all cells."""
    wear_cost: Value


class Flow(NamedTuple):
    """What follows from a step at constant cell current. Both AC powers are positive."""

    discharge_kw: Value
    charge_kw: Value
    discharge_dc_kw: Value
    charge_dc_kw: Value
    discharge_v: Value
    """A cell's voltage under the discharge current, to keep above `min_v`."""
    charge_v: Value
    """A cell's voltage under the charge current, to keep below `max_v`."""
    soc_change: Value
    lost_ah: Value
    """Summed over all cells."""
    wear_cost: Value


def _cell_of(storage: Storage, ageing: Ageing) -> Cell:
    if storage.cell is None:
        return LossyCell()
    if storage.cell == "lco":
        return LcoCell()
    return {"nmc": NmcCell, "lfp": LfpCell}[storage.cell](ageing.preset)


def _layout(cell: Cell, cells: float) -> tuple[int, int]:
    """Cells in series and strings in parallel, for about so many cells."""
    parallel = math.ceil(0.99 * cells / cell.series)
    if cell.series * parallel <= 1.03 * cells:
        return cell.series, parallel
    return max(1, round(cells / parallel)), parallel


class PackModel:
    """The equations of one pack. It holds no state, and its methods take floats or symbols.

    Currents, voltages and their limits are one cell's. Discharge is positive.
    """

    def __init__(self, storage: Storage, ageing: Ageing, thermal: Thermal | None = None) -> None:
        self.storage, self.ageing, self.thermal = storage, ageing, thermal
        self.cell = cell = _cell_of(storage, ageing)
        wanted = 1000 * storage.capacity_kwh / (cell.rated_ah * cell.nominal_v)
        self.series, self.parallel = _layout(cell, wanted)
        self.cells: float = self.series * self.parallel if storage.cell else wanted
        health = storage.health if storage.cell else 1.0
        self.initial = Condition(
            max(storage.age_days * DAY, _YOUNGEST_S),
            cell.rated_ah * health,
            cell.resistance_ohm(health),
        )
        """The condition that the site file states."""
        self.min_v, self.max_v = cell.min_v, cell.max_v
        most_kw = max(storage.charge_kw, storage.discharge_kw / storage.discharge_efficiency)
        self.max_current_a = min(cell.max_current_a, 1000 * most_kw / (self.cells * cell.min_v))
        """The cell's limit, or the most that the converter can draw. Always finite."""

    @cached_property
    def capacity_kwh(self) -> float:
        """The real energy from empty to full, in the initial condition."""
        return self.energy_kwh(self.initial)

    def energy_kwh(self, condition: Condition) -> float:
        """The real energy from empty to full, at open-circuit voltage."""
        volts = [self.cell.plant_circuit(soc, ROOM_K, condition).open_v for soc in SOC_SAMPLES]
        return float(self.cells * condition.capacity_ah * math.fsum(volts) / len(volts) / 1000)

    @cached_property
    def cost_per_ah(self) -> float:
        """The cost of an Ah lost from any one cell."""
        if self.storage.price is None:
            return self.ageing.cost_per_ah
        life_ah = self.cells * self.cell.rated_ah * (1 - self.storage.end_of_life)
        return self.storage.price / life_ah

    def step(
        self,
        soc: Value,
        temperature_c: Value,
        power_kw: Value,
        conditioning_kw: Value,
        ambient_c: Value,
        seconds: Value,
        condition: Condition | None = None,
        rounding_kw: float = 0.02,
    ) -> Step:
        """One smooth step from AC power. No limit is applied: that is left to the planner.

        Conditioning is electric power, heating positive. With no thermal section the temperature
        stays as given. The corner between charging and discharging is rounded over `rounding_kw`.
        """
        powers_kw = split(power_kw, rounding_kw)
        return self.split_step(
            soc, temperature_c, powers_kw, conditioning_kw, ambient_c, seconds, condition
        )

    def split_step(
        self,
        soc: Value,
        temperature_c: Value,
        powers_kw: tuple[Value, Value],
        conditioning_kw: Value,
        ambient_c: Value,
        seconds: Value,
        condition: Condition | None = None,
    ) -> Step:
        """`step` from discharging and charging power apart, in which it has no corner."""
        age_s, capacity_ah, resistance_ohm = condition or self.initial
        discharge_kw, charge_kw = powers_kw
        cell_w = self.cell_w(self.dc_kw(discharge_kw, charge_kw))
        # The nominal voltage finds the mid-step SoC well enough, and saves a second evaluation.
        middle = soc + self.soc_change(cell_w / self.cell.nominal_v, 0.0, seconds, capacity_ah) / 2
        circuit = self.cell.circuit(middle, kelvin(temperature_c), capacity_ah, resistance_ohm)
        current_a = circuit.current_a(cell_w)
        voltage_v = circuit.voltage_v(current_a)
        in_a = self.cell_w(charge_kw * self.storage.charge_efficiency) / voltage_v
        out_a = current_a + in_a
        end_c = self.warmed_c(
            temperature_c, circuit, current_a, conditioning_kw, ambient_c, seconds
        )
        mean_k, weight = kelvin((temperature_c + end_c) / 2), age_weight(age_s, seconds)
        lost_ah = self._priced_ah(
            Stress(middle, mean_k, current_a, out_a + in_a, seconds, weight, capacity_ah)
        )
        return Step(
            soc + self.soc_change(out_a, in_a, seconds, capacity_ah),
            end_c,
            current_a,
            voltage_v,
            lost_ah,
            self.wear_cost(lost_ah, discharge_kw * seconds / HOUR),
        )

    def flow(
        self,
        soc: Value,
        discharge_a: Value,
        charge_a: Value,
        seconds: Value,
        capacity_ah: Value,
        resistance_ohm: Value,
        age_weight: Value,
        temperature_c: Value = ROOM_C,
    ) -> Flow:
        """One step from the mid-step SoC and two currents, neither negative.

        With `ageing.model = "none"` the cell is a bucket: it has no resistance.
        """
        temperature_k = kelvin(temperature_c)
        circuit = self.cell.circuit(soc, temperature_k, capacity_ah, resistance_ohm)
        if self.ageing.model == "none":
            circuit = Circuit(circuit.open_v, 0.0)
        discharge_v, charge_v = circuit.voltage_v(discharge_a), circuit.voltage_v(-charge_a)
        discharge_dc_kw = self.pack_kw(discharge_a * discharge_v)
        charge_dc_kw = self.pack_kw(charge_a * charge_v)
        discharge_kw = discharge_dc_kw * self.storage.discharge_efficiency
        current_a, throughput_a = discharge_a - charge_a, discharge_a + charge_a
        lost_ah = self._priced_ah(
            Stress(soc, temperature_k, current_a, throughput_a, seconds, age_weight, capacity_ah)
        )
        return Flow(
            discharge_kw,
            charge_dc_kw / self.storage.charge_efficiency,
            discharge_dc_kw,
            charge_dc_kw,
            discharge_v,
            charge_v,
            self.soc_change(discharge_a, charge_a, seconds, capacity_ah),
            lost_ah,
            self.wear_cost(lost_ah, discharge_kw * seconds / HOUR),
        )

    def dc_kw(self, discharge_kw: Value, charge_kw: Value) -> Value:
        """The power at the cells, for these AC powers."""
        storage = self.storage
        return discharge_kw / storage.discharge_efficiency - charge_kw * storage.charge_efficiency

    def cell_w(self, dc_kw: Value) -> Value:
        return dc_kw * (1000 / self.cells)

    def pack_kw(self, cell_w: Value) -> Value:
        return cell_w * (self.cells / 1000)

    def soc_change(
        self, discharge_a: Value, charge_a: Value, seconds: Value, capacity_ah: Value
    ) -> Value:
        stored_a = self.cell.coulombic_efficiency * charge_a - discharge_a
        return stored_a * (seconds / HOUR / capacity_ah)

    def warmed_c(
        self,
        temperature_c: Value,
        circuit: Circuit,
        current_a: Value,
        conditioning_kw: Value,
        ambient_c: Value,
        seconds: Value,
    ) -> Value:
        """Li et al. (9), solved exactly for constant heat, so that any step is stable."""
        thermal = self.thermal
        if thermal is None:
            return temperature_c
        heat_kw = self.pack_kw(circuit.heat_w(current_a, kelvin(temperature_c)))
        heat_kw = heat_kw + thermal.conditioner_cop * conditioning_kw
        settled_c = ambient_c + thermal.resistance_k_per_kw * heat_kw
        lag_s = thermal.resistance_k_per_kw * thermal.capacity_kwh_per_k * HOUR
        return settled_c + (temperature_c - settled_c) * exp(-seconds / lag_s)

    def wear_cost(self, lost_ah: Value, discharged_kwh: Value) -> Value:
        """Lost capacity is priced where there is a cell model, and discharged AC energy if not."""
        if self.storage.cell is None:
            return self.storage.wear_per_kwh * discharged_kwh
        return self.cost_per_ah * lost_ah

    def _priced_ah(self, stress: Stress) -> Value:
        """The loss that `ageing.model` prices, summed over all cells."""
        if self.ageing.model == "none" or self.storage.cell is None:
            return 0.0 * stress.throughput_a
        stress = stress._replace(soc=clamp(stress.soc, 0.0, 1.0))
        if self.ageing.model == "empirical":
            return self.cells * empirical.cycle_lost_ah(stress)
        return self.cells * sum(self.cell.lost_ah(stress).values())
