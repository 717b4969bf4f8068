"""A small builder of nonlinear programmes over CasADi and IPOPT."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import casadi
import numpy as np

from controllers.outlook import CannotPlan
from plant.cells.maths import Value
from plant.series import Array

_OPTIONS = {
    "print_time": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "show_eval_warnings": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-6,
        "mu_strategy": "adaptive",
        "max_iter": 500,
        "honor_original_bounds": "yes",
    },
}


@dataclass(frozen=True)
class Block:
    """Variables or constraints. Their bounds may be changed in place between solves."""

    value: Value
    low: Array
    high: Array

    @classmethod
    def of(cls, value: Value, low: Array | float, high: Array | float) -> "Block":
        zeros = np.zeros(value.numel())
        return cls(value, zeros + low, zeros + high)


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
        self.cost: Value = casadi.SX(0)
        self._solver: Any = None

    def given(self, values: Array | float) -> Value:
        """Numbers that change from plan to plan. Passed this way, they need no new solver."""
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
        if not np.isfinite(numbers).all():
            raise CannotPlan("a forecast, price or reading is not a number")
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

    def states(
        self, first: float, low: Array | float, high: Array | float, start: Array | None = None
    ) -> tuple[Value, Value]:
        """A store's state at the start and at the end of each step."""
        after = self.variables(high, low, first if start is None else start).value
        return casadi.vertcat(self.given(first), after)[:-1], after

    def constrain(
        self, value: Value, low: Array | float = -np.inf, high: Array | float = np.inf
    ) -> Block:
        self._constraints.append(Block.of(value, low, high))
        return self._constraints[-1]

    def charge(self, costs: Value) -> None:
        self.cost += casadi.sum1(costs)

    def solve(self) -> Solution:
        """Always from the same start, so that no plan depends on the one before."""
        unknowns = casadi.vertcat(*(block.value for block in self._variables))
        parameters = casadi.vertcat(*(symbol for symbol, _ in self._parameters))
        numbers = np.concatenate([values for _, values in self._parameters])
        if self._solver is None:
            rows = casadi.vertcat(*(block.value for block in self._constraints))
            inputs, outputs = [unknowns, parameters], [self.cost * self._per_scale, rows]
            programme = casadi.Function("programme", inputs, outputs, ["x", "p"], ["f", "g"])
            self._solver = _solver_for(programme.serialize())
        found = self._solver(
            x0=np.concatenate(self._starts),
            p=numbers,
            lbx=np.concatenate([block.low for block in self._variables]),
            ubx=np.concatenate([block.high for block in self._variables]),
            lbg=np.concatenate([block.low for block in self._constraints]),
            ubg=np.concatenate([block.high for block in self._constraints]),
        )["x"]
        stats = self._solver.stats()
        if not stats["success"]:
            raise CannotPlan(f"the nonlinear programme was not solved: {stats['return_status']}")

        def solution(value: Value) -> Array:
            function = casadi.Function("value", [unknowns, parameters], [casadi.SX(value)])
            result: Array = function(found, numbers).full().ravel()
            return result

        return solution


@lru_cache(maxsize=2)
def _solver_for(programme: str) -> Any:
    """Differentiating a programme takes longer than solving it."""
    return casadi.nlpsol("ageing", "ipopt", casadi.Function.deserialize(programme), _OPTIONS)
