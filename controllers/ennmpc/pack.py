"""The pack as this controller sees it: its model, its present condition, and both in CasADi."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import casadi
import numpy as np

from controllers.outlook import Outlook
from controllers.wear import pack_condition
from plant.cells import ROOM_C, Condition, PackModel, Step
from plant.series import Array
from plant.site import Site

SOC, TEMPERATURE, DISCHARGE, CHARGE, HEATING, COOLING = range(6)
"""The inputs of a step. The first two are also its first two outputs."""
CURRENT, VOLTAGE, WEAR = map(Step._fields.index, ("current_a", "voltage_v", "wear_cost"))
INPUTS, OUTPUTS = 6, len(Step._fields)

_pack_model = lru_cache(maxsize=8)(PackModel)


@dataclass(frozen=True)
class PlannedPack:
    model: PackModel
    condition: Condition
    temperature_c: float

    @classmethod
    def of(cls, site: Site, outlook: Outlook) -> "PlannedPack":
        measured_c = outlook.reading.battery_c
        # A heater is never driven blind.
        thermal = None if measured_c is None else site.battery.thermal
        model = _pack_model(site.battery, site.ageing, thermal)
        condition = pack_condition(outlook.tracked.get("wear", {}), model)
        return cls(model, condition, ROOM_C if measured_c is None else measured_c)

    @property
    def capacity_kwh(self) -> float:
        return float(self.model.pack_kw(self.condition.capacity_ah * self.model.cell.nominal_v))

    @property
    def conditioner_kw(self) -> float:
        return self.model.thermal.conditioner_kw if self.model.thermal else 0.0

    def given(self, ambient_c: Array, seconds: Array) -> Array:
        """What `step_function` takes beside its inputs, one row for each step."""
        columns = np.broadcast_arrays(ambient_c, seconds, *self.condition)
        return np.stack(columns, axis=-1).reshape(-1, len(columns))

    def linearise(self, inputs: Array, given: Array) -> tuple[Array, Array]:
        """Outputs by step and output, and their slopes by step, output and input."""
        count = len(inputs)
        outputs, slopes = np.empty((count, OUTPUTS)), np.empty((count, OUTPUTS, INPUTS))
        _Call(_linearisation(self.model, count), (inputs, given), (outputs, slopes))()
        return outputs, slopes

    def stepper(self) -> Callable[..., Step]:
        """One step from its six inputs, air temperature and length: ten times Python's speed."""
        numbers, outputs = np.append(np.zeros(INPUTS + 2), self.condition), np.empty(OUTPUTS)
        call = _Call(step_function(self.model), (numbers[:INPUTS], numbers[INPUTS:]), (outputs,))

        def step(*values: float) -> Step:
            numbers[: INPUTS + 2] = values
            call()
            return Step(*outputs.tolist())

        return step


class _Call:
    """Runs a CasADi function on NumPy's memory, which spares converting every number."""

    def __init__(self, function: Any, arguments: Sequence[Array], results: Sequence[Array]) -> None:
        # CasADi holds bare pointers, so all of these must live as long as the call does.
        self._function, self._results = function, results
        self._arguments = [np.ascontiguousarray(it, dtype=float) for it in arguments]
        self._buffer, self._evaluate = function.buffer()
        for index, argument in enumerate(self._arguments):
            self._buffer.set_arg(index, argument.data)
        for index, result in enumerate(results):
            self._buffer.set_res(index, result.data)

    def __call__(self) -> None:
        self._evaluate()


@lru_cache(maxsize=8)
def step_function(model: PackModel) -> Any:
    """From inputs and what is given to outputs."""
    inputs, given = casadi.SX.sym("inputs", INPUTS), casadi.SX.sym("given", 5)
    soc, temperature_c, discharge_kw, charge_kw, heating_kw, cooling_kw = casadi.vertsplit(inputs)
    ambient_c, seconds, *condition = casadi.vertsplit(given)
    powers_kw, conditioning_kw = (discharge_kw, charge_kw), heating_kw - cooling_kw
    end = model.split_step(
        soc, temperature_c, powers_kw, conditioning_kw, ambient_c, seconds, Condition(*condition)
    )
    outputs = casadi.vertcat(*end)
    return casadi.Function("step", [inputs, given], [casadi.densify(outputs)], {"cse": True})


@lru_cache(maxsize=32)
def _linearisation(model: PackModel, count: int) -> Any:
    if count > 1:
        return _linearisation(model, 1).map(count)
    step = step_function(model)
    inputs, given = step.sx_in()
    outputs = step(inputs, given)
    slopes = casadi.densify(casadi.jacobian(outputs, inputs).T)
    return casadi.Function("linearised", [inputs, given], [outputs, slopes], {"cse": True})
