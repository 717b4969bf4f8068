"""The tuned solver: a few linear programmes, each on the pack's slopes at the last one's answer."""

from threading import local
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from controllers.ennmpc.pack import CHARGE, CURRENT, DISCHARGE, VOLTAGE, WEAR
from controllers.ennmpc.programme import Programme, Rows, Solution
from plant.series import Array

_MOST_ROUNDS = 14
_FREE_ROUNDS = 2
"""After these, each power may rise by less and less, which ends any see-saw between equals."""
_SHRINK = 0.4
_TOLERANCE = (1e-3, 0.2)
"""On a step's end: of SoC, and in kelvin."""
_LIMIT_TOLERANCE = 2e-3
_POWERS = [DISCHARGE, CHARGE]
_solvers = local()


def solve(programme: Programme) -> Solution | None:
    """None if it does not settle."""
    pack, count, states = programme.pack, len(programme.inputs), len(programme.ends)
    powers = programme.inputs[:, _POWERS]
    inputs, basis = programme.guess, None
    outputs, slopes = pack.linearise(inputs, programme.given)
    one_way = np.zeros(count, dtype=bool)
    for attempt in range(_MOST_ROUNDS):
        high = programme.high.copy()
        high[powers] = np.minimum(high[powers], _most_kw(programme, inputs, outputs, slopes))
        if attempt >= _FREE_ROUNDS:
            stride_kw = programme.high[powers] * _SHRINK ** (attempt - _FREE_ROUNDS + 2)
            high[powers] = np.minimum(high[powers], inputs[:, _POWERS] + stride_kw)
        answer = _solve_linear(
            programme, high, inputs, outputs, _straightened(slopes, inputs, one_way), basis
        )
        if answer is None:
            return None
        values, duals, basis = answer
        # Charging and discharging at once wastes energy, which pays where energy is a burden.
        both = slopes[:, :, DISCHARGE] + slopes[:, :, CHARGE]
        one_way |= both[:, WEAR] + (duals * both[:, :states]).sum(axis=1) < 0

        values[powers] -= values[powers].min(axis=1, keepdims=True)
        inputs = values[programme.inputs]
        outputs, slopes = pack.linearise(inputs, programme.given)
        if attempt and _is_true(programme, values, outputs):
            cost = programme.cost @ values + outputs[:, WEAR].sum()
            return Solution(values, float(cost), -duals[:, 0])
    return None


def _is_true(programme: Programme, values: Array, outputs: Array) -> bool:
    """Whether the nonlinear pack does what the linear programme says, within its limits."""
    for state, ends in enumerate(programme.ends):
        gaps = programme.by_end(state, outputs[:, state]).mean(axis=1) - values[ends.ravel()]
        if np.abs(gaps).max() > _TOLERANCE[state]:
            return False
    model = programme.pack.model
    current_a, voltage_v, leeway = outputs[:, CURRENT], outputs[:, VOLTAGE], 1 + _LIMIT_TOLERANCE
    return not (
        (np.abs(current_a) > model.max_current_a * leeway).any()
        or ((current_a < 0) & (voltage_v > model.max_v * leeway)).any()
        or ((current_a > 0) & (voltage_v < model.min_v / leeway)).any()
    )


def _most_kw(programme: Programme, inputs: Array, outputs: Array, slopes: Array) -> Array:
    """(14b), (14c): the discharging and charging powers at which current or voltage run out."""
    model, powers_kw = programme.pack.model, inputs[:, _POWERS]
    most_kw = np.full(powers_kw.shape, np.inf)
    for output, limits, rising in (
        (CURRENT, [model.max_current_a, -model.max_current_a], np.array([1, -1])),
        (VOLTAGE, [model.min_v, model.max_v], np.array([-1, 1])),
    ):
        per_kw = slopes[:, output, _POWERS]
        at_rest = outputs[:, output] - (per_kw * powers_kw).sum(axis=1)
        room = (limits - at_rest[:, None]) * rising
        most_kw = np.minimum(most_kw, room / np.maximum(per_kw * rising, 1e-12))
    return most_kw.clip(0)


def _straightened(slopes: Array, inputs: Array, one_way: NDArray[np.bool_]) -> Array:
    """In the `one_way` steps both directions get the slope of the one in use, so none is wasted."""
    slopes = slopes.copy()
    charging = inputs[:, CHARGE] >= inputs[:, DISCHARGE]
    slopes[one_way & charging, :, DISCHARGE] = -slopes[one_way & charging, :, CHARGE]
    slopes[one_way & ~charging, :, CHARGE] = -slopes[one_way & ~charging, :, DISCHARGE]
    return slopes


def _solve_linear(
    programme: Programme, high: Array, inputs: Array, outputs: Array, slopes: Array, basis: Any
) -> tuple[Array, Array, Any] | None:
    """The values, the duals of the pack's steps, and the basis for the next round to start from."""
    offsets = outputs - np.einsum("soi,si->so", slopes, inputs)
    steps = [_step_rows(programme, it, offsets, slopes) for it in range(len(programme.ends))]
    rows = Rows.joined([*steps, programme.rows])
    wear = np.bincount(programme.inputs.ravel(), slopes[:, WEAR].ravel(), len(high))
    highs = _solver()
    # This drops the last basis, so no plan depends on the one before.
    highs.clearSolver()
    highs.passModel(
        *(len(high), len(rows.low), len(rows.variables)),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *((programme.cost + wear) / programme.typical_cost, programme.low, high),
        *(rows.low, rows.high, np.append(0, rows.widths.cumsum()).astype(np.int32)),
        *(rows.variables.astype(np.int32), rows.coefficients, np.zeros(len(high), dtype=np.int32)),
    )
    if basis is not None:
        highs.setBasis(basis)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = highs.getSolution()
    by_row = np.split(solution.row_dual, np.cumsum([len(it.low) for it in steps]))[:-1]
    duals = [np.resize(it, len(inputs)) * len(it) / len(inputs) for it in by_row]
    return (
        np.array(solution.col_value),
        np.transpose(duals) * programme.typical_cost,
        highs.getBasis(),
    )


def _step_rows(programme: Programme, state: int, offsets: Array, slopes: Array) -> Rows:
    """`end = offset + slopes @ inputs`, averaged over the steps that share the end."""
    ends = programme.ends[state].reshape(-1, 1)
    inputs, slopes = (programme.by_end(state, it) for it in (programme.inputs, slopes[:, state]))
    offsets = programme.by_end(state, offsets[:, state]).mean(axis=1)
    # HiGHS takes a variable once in a row, so the slopes of a shared input are added up.
    shared = (inputs == inputs[:, :1]).all(axis=(0, 1))
    own = [it[:, :, ~shared].reshape(len(ends), -1) for it in (inputs, slopes / inputs.shape[1])]
    variables = np.hstack([ends, inputs[:, 0, shared], own[0]])
    coefficients = np.hstack([np.ones(ends.shape), -slopes[:, :, shared].mean(axis=1), -own[1]])
    widths = np.full(len(ends), variables.shape[1])
    return Rows(offsets, offsets, widths, variables.ravel(), coefficients.ravel())


def _solver() -> Any:
    """One for each thread: making it costs as much as a solve."""
    if not hasattr(_solvers, "highs"):
        _solvers.highs = highspy.Highs()
        options = {
            "output_flag": False,
            "presolve": "off",
            "threads": 1,
            "simplex_dual_edge_weight_strategy": 1,
        }
        for option, value in options.items():
            _solvers.highs.setOptionValue(option, value)
    return _solvers.highs
