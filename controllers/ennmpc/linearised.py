"""The programme with the pack's steps replaced by their tangents, solved by HiGHS."""

from threading import local
from typing import Any, NamedTuple

import highspy
import numpy as np

from controllers.ennmpc.pack import WEAR
from controllers.ennmpc.programme import Programme, Rows
from plant.series import Array

_DEVEX = 1
"""The default pricing spends longer on its weights than these small problems take to solve."""
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "threads": 1,
    "simplex_dual_edge_weight_strategy": _DEVEX,
}
_solvers = local()


class Tangents(NamedTuple):
    """`outputs = offsets + slopes @ inputs`, for each step of each member."""

    offsets: Array
    slopes: Array


class Vertex(NamedTuple):
    values: Array
    duals: Array
    """By step and state: the cost's change with where the step ends."""
    basis: Any


def solve_linearised(
    programme: Programme, tangents: Tangents, high: Array, basis: Any
) -> Vertex | None:
    """With `high` for the variables' upper bounds, and from an earlier vertex's basis, if any."""
    steps = [_step_rows(programme, tangents, state) for state in range(len(programme.ends))]
    rows = Rows.joined([*steps, programme.rows])
    wear = np.bincount(programme.inputs.ravel(), tangents.slopes[:, WEAR].ravel(), len(high))
    highs = _solver()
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
        # New tangents can make the old basis singular.
        return None if basis is None else solve_linearised(programme, tangents, high, None)
    solution, count = highs.getSolution(), len(programme.inputs)
    by_state = np.split(solution.row_dual, np.cumsum([len(it.low) for it in steps]))[:-1]
    duals = np.transpose([np.resize(it, count) * len(it) / count for it in by_state])
    return Vertex(np.array(solution.col_value), duals * programme.typical_cost, highs.getBasis())


def _step_rows(programme: Programme, tangents: Tangents, state: int) -> Rows:
    """Each end is on the mean tangent of the steps that share it."""
    ends = programme.ends[state].reshape(-1, 1)
    inputs = programme.by_end(state, programme.inputs)
    offsets, slopes = (programme.by_end(state, it[:, state]) for it in tangents)
    # HiGHS takes a variable once in a row, so the slopes of a shared input are joined.
    shared = (inputs == inputs[:, :1]).all(axis=(0, 1))
    own = [it[:, :, ~shared].reshape(len(ends), -1) for it in (inputs, slopes / inputs.shape[1])]
    variables = np.hstack([ends, inputs[:, 0, shared], own[0]])
    coefficients = np.hstack([np.ones(ends.shape), -slopes[:, :, shared].mean(axis=1), -own[1]])
    offset, widths = offsets.mean(axis=1), np.full(len(ends), variables.shape[1])
    return Rows(offset, offset, widths, variables.ravel(), coefficients.ravel())


def _solver() -> Any:
    """This thread's own, kept because it is slow to make."""
    if not hasattr(_solvers, "highs"):
        _solvers.highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            _solvers.highs.setOptionValue(option, value)
    return _solvers.highs
