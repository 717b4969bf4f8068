"""A programme that is linear but for the pack's steps. Both solvers take it in this form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.ennmpc.pack import PlannedPack
from plant.series import Array

Indices = NDArray[np.intp]
Numbers = Array | float
Term = tuple[Indices, Numbers]
"""Variables, and the coefficient of each."""


class Rows(NamedTuple):
    """Linear constraints, row after row. Row i has `widths[i]` variables and coefficients."""

    low: Array
    high: Array
    widths: Indices
    variables: Indices
    coefficients: Array

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


@dataclass(frozen=True)
class Programme:
    """Minimises `cost @ values` plus the wear of every step."""

    cost: Array
    low: Array
    high: Array
    rows: Rows
    pack: PlannedPack
    inputs: Indices
    """For each step of each member, the variables that go into the pack's model."""
    ends: list[Indices]
    """For SoC, and for temperature if it is modelled: the variables that its steps end in.

    They are by member and block. Where all members share one row, it takes their mean.
    """
    given: Array
    guess: Array
    """Inputs to start from."""
    typical_cost: float

    def by_end(self, state: int, by_step: NDArray[Any]) -> NDArray[Any]:
        """Groups the steps by the variable that they end in, along a new second axis."""
        return by_step.reshape(-1, self.ends[state].size, *by_step.shape[1:]).swapaxes(0, 1)


class Solution(NamedTuple):
    values: Array
    cost: float
    value_per_soc: Array
    """For each step of each member, what a fuller pack at its end would save."""


class Builder:
    """Collects variables and constraints, a whole array of them at a time."""

    def __init__(self) -> None:
        self._columns: list[Array] = []
        self._rows: list[Rows] = []
        self._count = 0

    def variables(
        self, shape: tuple[int, ...], high: Numbers, cost: Numbers = 0.0, low: Numbers = 0.0
    ) -> Indices:
        columns = np.empty((3, *shape))
        columns[0], columns[1], columns[2] = cost, low, high
        self._columns.append(columns.reshape(3, -1))
        first, self._count = self._count, self._count + columns[0].size
        return np.arange(first, self._count).reshape(shape)

    def constrain(
        self, terms: Sequence[Term], low: Numbers = -np.inf, high: Numbers = np.inf
    ) -> None:
        """One row for each of the first term's variables. Everything else is broadcast to them."""
        shape = terms[0][0].shape
        variables = np.empty((*shape, len(terms)), dtype=np.intp)
        coefficients, bounds = np.empty(variables.shape), np.empty((2, *shape))
        for index, (indices, coefficient) in enumerate(terms):
            variables[..., index], coefficients[..., index] = indices, coefficient
        bounds[0], bounds[1] = low, high
        lows, highs = bounds.reshape(2, -1)
        widths = np.full(len(lows), len(terms))
        self._rows.append(Rows(lows, highs, widths, variables.ravel(), coefficients.ravel()))

    def linear_part(self) -> tuple[Array, Array, Array, Rows]:
        """The first four fields of a Programme."""
        cost, low, high = np.concatenate(self._columns, axis=1)
        return cost, low, high, Rows.joined(self._rows)
