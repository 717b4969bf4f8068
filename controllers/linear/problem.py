"""A small builder of linear programmes over HiGHS, a whole horizon's worth at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from threading import local
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from controllers.outlook import CannotPlan
from plant.series import Array

Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]
Term = tuple[Indices, Array | float]
"""Variables, and the coefficient of each."""

_OVERLAP = 1e-6
_GENTLE_ROUNDS = 3
_MANY_ROWS = 1000
_DANTZIG, _AUTOMATIC = 0, -1
_solvers = local()


@dataclass(frozen=True)
class Solution:
    values: Array
    duals: Array
    """The cost's change with each constraint's bound."""
    cost: float


@dataclass(frozen=True)
class _Opposites:
    first: Indices
    second: Indices
    may_alternate: Mask

    def overlap(self, values: Array) -> Mask:
        return np.minimum(values[self.first], values[self.second]) > _OVERLAP

    def to_close(self, values: Array, upper: Array, everywhere: bool) -> Indices:
        """One of the two, in each step where both flow or else in every step."""
        overlap, keep_first = self.overlap(values), values[self.first] >= values[self.second]
        owed = 0.0
        for k in np.flatnonzero(overlap & self.may_alternate):
            first, second = (values[i] / upper[i] for i in (self.first[k], self.second[k]))
            owed += first / (first + second)
            keep_first[k] = owed >= 0.5
            owed -= keep_first[k]
        closed: Indices = np.where(keep_first, self.second, self.first)[overlap | everywhere]
        return closed


class Problem:
    """Minimises a linear cost. `scale` is the size of a typical cost, for the tolerances."""

    def __init__(self, scale: float = 1.0) -> None:
        self._scale = scale
        self._columns: list[Array] = []
        self._rows: list[Array] = []
        self._entries: list[tuple[Indices, Array]] = []
        self._opposites: list[_Opposites] = []
        self._column_count = self._row_count = 0

    def variables(
        self, count: int, high: Array | float, cost: Array | float = 0.0, low: Array | float = 0.0
    ) -> Indices:
        block = np.empty((3, count))
        block[0], block[1], block[2] = cost, low, high
        self._columns.append(block)
        self._column_count += count
        return np.arange(self._column_count - count, self._column_count, dtype=np.int32)

    def constrain(
        self, terms: Sequence[Term], low: Array | float = -np.inf, high: Array | float = np.inf
    ) -> Indices:
        """Row k holds the sum of every term's k-th variable times its coefficient."""
        count = len(terms[0][0])
        bounds, coefficients = np.empty((2, count)), np.empty((count, len(terms)))
        variables = np.empty((count, len(terms)), dtype=np.int32)
        bounds[0], bounds[1] = low, high
        for index, (indices, coefficient) in enumerate(terms):
            variables[:, index], coefficients[:, index] = indices, coefficient
        self._rows.append(bounds)
        self._entries.append((variables, coefficients))
        self._row_count += count
        return np.arange(self._row_count - count, self._row_count, dtype=np.int32)

    def oppose(self, first: Indices, second: Indices, tempted: Mask, alternate: bool) -> None:
        """In no step may both flow. `tempted` marks the steps in which that would pay.

        With `alternate`, a run of such steps shares its time between the two, as near as whole
        steps allow. Otherwise each step keeps its net direction.
        """
        if tempted.any():
            highs = np.concatenate(self._columns, axis=1)[2]
            tempted = tempted & (highs[first] > _OVERLAP) & (highs[second] > _OVERLAP)
            one, other = first[tempted], second[tempted]
            # The convex hull of "one or the other" keeps the first solution near a real one.
            self.constrain([(one, 1 / highs[one]), (other, 1 / highs[other])], high=1.0)
        self._opposites.append(_Opposites(first, second, tempted & alternate))

    def solve(self) -> Solution:
        """Solves, closes one direction wherever opposites flow at once, and solves again."""
        try:
            return self._solve_closing_together()
        except CannotPlan:
            return self._solve_closing_in_turn()

    def _solve_closing_together(self) -> Solution:
        """Quick, but one pair may be closed on the side that another's closing then needs."""
        highs, upper = self._load()
        solution = self._run(highs)
        for attempt in range(_GENTLE_ROUNDS + 1):
            if not any(pair.overlap(solution.values).any() for pair in self._opposites):
                break
            everywhere = attempt == _GENTLE_ROUNDS
            closed = [it.to_close(solution.values, upper, everywhere) for it in self._opposites]
            solution = self._run(highs, np.concatenate(closed))
        return solution

    def _solve_closing_in_turn(self) -> Solution:
        highs, upper = self._load()
        solution = self._run(highs)
        for pair in self._opposites:
            solution = self._run(highs, pair.to_close(solution.values, upper, everywhere=True))
        return solution

    def _run(self, highs: Any, closed: Indices | None = None) -> Solution:
        if closed is not None:
            highs.changeColsBounds(len(closed), np.sort(closed), *np.zeros((2, len(closed))))
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            status = highs.modelStatusToString(highs.getModelStatus())
            raise CannotPlan(f"the linear programme was not solved: {status}")
        found = highs.getSolution()
        duals = np.array(found.row_dual) * self._scale
        return Solution(np.array(found.col_value), duals, highs.getObjectiveValue() * self._scale)

    def _load(self) -> tuple[Any, Array]:
        cost, low, high = np.concatenate(self._columns, axis=1)
        row_low, row_high = np.concatenate(self._rows, axis=1)
        widths = [np.full(len(variables), variables.shape[1]) for variables, _ in self._entries]
        starts = np.concatenate([[0], *widths]).cumsum().astype(np.int32)
        variables = np.concatenate([variables.ravel() for variables, _ in self._entries])
        coefficients = np.concatenate([values.ravel() for _, values in self._entries])
        if not np.isfinite(cost).all():
            raise CannotPlan("a price is not a number")
        highs = _solver()
        # Passing the model drops the last basis, so no plan depends on the one before.
        highs.clearSolver()
        # Along a long chain of like steps, edge weights cost ten times what they save.
        pricing = _DANTZIG if len(row_low) > _MANY_ROWS else _AUTOMATIC
        highs.setOptionValue("simplex_dual_edge_weight_strategy", pricing)
        highs.passModel(
            *(len(cost), len(row_low), len(variables)),
            *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(cost / self._scale, low, high, row_low, row_high),
            *(starts, variables, coefficients, np.zeros(len(cost), dtype=np.int32)),
        )
        return highs, high


def _solver() -> Any:
    """One for each thread: making it costs as much as a solve."""
    if not hasattr(_solvers, "highs"):
        _solvers.highs = highspy.Highs()
        options = {"output_flag": False, "presolve": "off", "threads": 1}
        for option, value in options.items():
            _solvers.highs.setOptionValue(option, value)
    return _solvers.highs
