"""The tuned solver: a few linear programmes, each on the pack's tangents at the last answer."""

import numpy as np
from numpy.typing import NDArray

from controllers.ennmpc.linearised import Tangents, solve_linearised
from controllers.ennmpc.pack import CHARGE, CURRENT, DISCHARGE, VOLTAGE, WEAR
from controllers.ennmpc.programme import Programme, Solution
from plant.series import Array

_MOST_ROUNDS = 40
_FREE_ROUNDS = 4
_SHRINK = 0.7
_STILL = 1e-3
"""A power that moves by less than this share of the battery's has not moved."""
_TOLERANCES = (2e-4, 0.1)
"""On a step's end: of SoC, and in kelvin."""
_LIMIT_LEEWAY = 1.002
_POWERS = [DISCHARGE, CHARGE]


def solve(programme: Programme) -> Solution | None:
    """None if it does not settle."""
    powers, inputs, basis = programme.inputs[:, _POWERS], programme.guess, None
    outputs, slopes = programme.pack.linearise(inputs, programme.given)
    strides = _Strides(len(inputs), float(programme.high[powers].max()))
    one_way = np.zeros(len(inputs), dtype=bool)
    for rounds in range(_MOST_ROUNDS):
        most_kw = np.minimum(
            _within_cell_limits_kw(programme, inputs, outputs, slopes),
            inputs[:, _POWERS] + strides.kw[:, None],
        )
        high = programme.high.copy()
        high[powers] = np.minimum(high[powers], most_kw)
        tangents = _tangents(inputs, outputs, slopes, one_way)
        vertex = solve_linearised(programme, tangents, high, basis)
        if vertex is None:
            return None
        values, duals, basis = vertex
        one_way |= _waste_pays(slopes, duals)
        values[powers] -= values[powers].min(axis=1, keepdims=True)

        before, inputs = inputs, values[programme.inputs]
        outputs, slopes = programme.pack.linearise(inputs, programme.given)
        if rounds and _ends_meet(programme, values, outputs) and _within_limits(programme, outputs):
            cost = programme.cost @ values + outputs[:, WEAR].sum()
            return Solution(values, float(cost), -duals[:, 0])
        if rounds:
            strides.adapt(rounds, (inputs - before)[:, _POWERS] @ [1.0, -1.0])
    return None


class _Strides:
    """How far each step's power may rise in a round. Falling is free, so resting stays possible."""

    def __init__(self, count: int, battery_kw: float) -> None:
        self._battery_kw = battery_kw
        self._last_kw = np.zeros(count)
        self.kw = np.full(count, battery_kw)

    def adapt(self, rounds: int, moved_kw: Array) -> None:
        """A power that turns back has its optimum in between. In late rounds all must settle."""
        moved = np.abs(moved_kw) > _STILL * self._battery_kw
        turned = moved & (moved_kw * self._last_kw < 0)
        self.kw[turned] = _SHRINK * np.maximum(np.abs(moved_kw), np.abs(self._last_kw))[turned]
        self.kw = self.kw.clip(max=self._battery_kw * _SHRINK ** (rounds + 2 - _FREE_ROUNDS))
        self._last_kw[moved] = moved_kw[moved]


def _waste_pays(slopes: Array, duals: Array) -> NDArray[np.bool_]:
    """The steps that would charge and discharge at once, to be rid of energy."""
    both = slopes[:, :, DISCHARGE] + slopes[:, :, CHARGE]
    pays: NDArray[np.bool_] = both[:, WEAR] + (duals * both[:, : duals.shape[1]]).sum(axis=1) < 0
    return pays


def _tangents(inputs: Array, outputs: Array, slopes: Array, one_way: NDArray[np.bool_]) -> Tangents:
    """In the `one_way` steps both directions get the slope of the one in use: none can waste."""
    slopes = slopes.copy()
    charging = inputs[:, CHARGE] >= inputs[:, DISCHARGE]
    slopes[one_way & charging, :, DISCHARGE] = -slopes[one_way & charging, :, CHARGE]
    slopes[one_way & ~charging, :, CHARGE] = -slopes[one_way & ~charging, :, DISCHARGE]
    return Tangents(outputs - np.einsum("soi,si->so", slopes, inputs), slopes)


def _within_cell_limits_kw(
    programme: Programme, inputs: Array, outputs: Array, slopes: Array
) -> Array:
    """(14b), (14c): the discharging and charging powers at which current or voltage run out."""
    model, powers_kw = programme.pack.model, inputs[:, _POWERS]
    most_kw = np.full(powers_kw.shape, np.inf)
    for output, limits, towards in (
        (CURRENT, [model.max_current_a, -model.max_current_a], np.array([1, -1])),
        (VOLTAGE, [model.min_v, model.max_v], np.array([-1, 1])),
    ):
        per_kw = slopes[:, output, _POWERS]
        at_rest = outputs[:, output] - (per_kw * powers_kw).sum(axis=1)
        room = (limits - at_rest[:, None]) * towards
        most_kw = np.minimum(most_kw, room / np.maximum(per_kw * towards, 1e-12))
    return most_kw.clip(0)


def _ends_meet(programme: Programme, values: Array, outputs: Array) -> bool:
    """Whether the nonlinear pack ends each step where the linear programme says."""
    for state, ends in enumerate(programme.ends):
        gaps = programme.by_end(state, outputs[:, state]).mean(axis=1) - values[ends.ravel()]
        if np.abs(gaps).max() > _TOLERANCES[state]:
            return False
    return True


def _within_limits(programme: Programme, outputs: Array) -> bool:
    model, current_a, voltage_v = programme.pack.model, outputs[:, CURRENT], outputs[:, VOLTAGE]
    return not (
        (np.abs(current_a) > model.max_current_a * _LIMIT_LEEWAY)
        | ((current_a < 0) & (voltage_v > model.max_v * _LIMIT_LEEWAY))
        | ((current_a > 0) & (voltage_v < model.min_v / _LIMIT_LEEWAY))
    ).any()
