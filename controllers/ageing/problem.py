"""A small builder of nonlinear programmes over CasADi and IPOPT."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import casadi
import numpy as np

from controllers.outlook import CannotPlan
from plant.cells.maths import Value
from plant.series import Array

_CASADI = {
    "print_time": False,
    "no_nlp_grad": True,
    "calc_lam_p": False,
    "show_eval_warnings": False,
}
_CAREFUL = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "max_iter": 500,
    "honor_original_bounds": "yes",
}
_QUICK = _CAREFUL | {
    "max_iter": 200,
    "mu_strategy": "adaptive",
    "mu_oracle": "loqo",
    "fast_step_computation": "yes",
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
}
"""Halves the time by trusting the linear solver. If that fails, `_CAREFUL` has its turn."""


@dataclass(frozen=True)
class Block:
    """Variables or constraints. Their bounds may be changed in place between solves."""

    value: Value
    low: Array
    high: Array

    @classmethod
    def of(cls, value: Value, low: Array | float, high: Array | float) -> "Block":
        zeros = np.zeros(value.numel())
        return cls(value, _numbers(zeros + low), _numbers(zeros + high))


Solution = Callable[[Value], Array]
"""The value of any expression at the optimum."""


class Problem:
    """Minimises a cost over `steps` steps. `scale` is a typical price, for the tolerances."""

    def __init__(self, steps: int, scale: float) -> None:
        self._steps = steps
        self._variables: list[Block] = []
        self._starts: list[Array] = []
        self._constraints: list[Block] = []
        self._parameters: list[tuple[Value, Array]] = []
        self._per_scale = self.given(1 / scale)
        self._cost: Value = casadi.SX(0)

    def given(self, values: Array | float) -> Value:
        """Numbers that change from plan to plan. Passed this way, they need no new solver."""
        numbers = _numbers(np.atleast_1d(np.asarray(values, dtype=float)))
        self._parameters.append((casadi.SX.sym("p", len(numbers)), numbers))
        return self._parameters[-1][0]

    def variables(
        self,
        high: Array | float = np.inf,
        low: Array | float = 0.0,
        start: Array | float = 0.0,
        count: int | None = None,
    ) -> Block:
        """One for each step, unless `count` says otherwise."""
        block = Block.of(casadi.SX.sym("x", count or self._steps), low, high)
        self._variables.append(block)
        self._starts.append(start + np.zeros(len(block.low)))
        return block

    def priced(
        self, cost: Array | float, high: Array | float = np.inf, count: int | None = None
    ) -> Value:
        """Variables from zero up, each at a cost."""
        value = self.variables(high, count=count).value
        self.charge(self.given(cost) * value)
        return value

    def states(self, first: float, low: Array | float, high: Array | float) -> tuple[Value, Value]:
        """A store's state at the start and at the end of each step."""
        after = self.variables(high, low, first).value
        return casadi.vertcat(self.given(first), after)[:-1], after

    def constrain(
        self, value: Value, low: Array | float = -np.inf, high: Array | float = np.inf
    ) -> Block:
        self._constraints.append(Block.of(value, low, high))
        return self._constraints[-1]

    def charge(self, costs: Value) -> None:
        self._cost += casadi.sum1(costs)

    def solve(self) -> Solution:
        """Always from the same start, so that no plan depends on the one before."""
        numbers = np.concatenate([values for _, values in self._parameters])
        for quick in (True, False):
            solver = _solver_for(self._programme, quick)
            found = solver(
                x0=np.concatenate(self._starts),
                p=numbers,
                lbx=np.concatenate([block.low for block in self._variables]),
                ubx=np.concatenate([block.high for block in self._variables]),
                lbg=np.concatenate([block.low for block in self._constraints]),
                ubg=np.concatenate([block.high for block in self._constraints]),
            )["x"]
            if solver.stats()["success"]:
                return partial(_evaluate, self._inputs, (found, casadi.DM(numbers)))
        status = solver.stats()["return_status"]
        raise CannotPlan(f"the nonlinear programme was not solved: {status}")

    @cached_property
    def _inputs(self) -> list[Value]:
        unknowns = casadi.vertcat(*(block.value for block in self._variables))
        return [unknowns, casadi.vertcat(*(symbol for symbol, _ in self._parameters))]

    @cached_property
    def _programme(self) -> str:
        """All but the given numbers and the bounds, as text."""
        rows = casadi.vertcat(*(block.value for block in self._constraints))
        outputs = [self._cost * self._per_scale, rows]
        function = casadi.Function("programme", self._inputs, outputs, ["x", "p"], ["f", "g"])
        return str(function.serialize())


def _numbers(values: Array) -> Array:
    if np.isnan(values).any():
        raise CannotPlan("a forecast, price or reading is not a number")
    return values


def _evaluate(inputs: list[Value], numbers: tuple[Value, Value], value: Value) -> Array:
    result: Array = casadi.Function("value", inputs, [casadi.SX(value)])(*numbers).full().ravel()
    return result


@lru_cache(maxsize=3)
def _solver_for(programme: str, quick: bool) -> Any:
    """Differentiating a programme takes as long as solving it."""
    options = _CASADI | {"ipopt": _QUICK if quick else _CAREFUL}
    return casadi.nlpsol("ageing", "ipopt", casadi.Function.deserialize(programme), options)
