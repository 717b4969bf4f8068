"""The plain solver: multiple shooting in IPOPT. It checks the tuned one, and stands in for it."""

from typing import Any

import casadi
import numpy as np

from controllers.ennmpc.pack import CHARGE, CURRENT, DISCHARGE, INPUTS, VOLTAGE, WEAR, step_function
from controllers.ennmpc.programme import Programme, Solution
from plant.cells.maths import split

_ROUNDING_KW = 0.005
"""Rounding the corner at zero power forgives the loss on so much of it."""
_OPTIONS = {
    "print_time": False,
    "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 1000, "tol": 1e-6},
}


def solve(programme: Programme) -> Solution | None:
    """None if IPOPT finds no optimum."""
    return run(transcribe(programme), programme)


def transcribe(programme: Programme) -> Any:
    """The constraints are the pack's steps, its currents, its voltages, then the linear rows."""
    count = len(programme.inputs)
    values = casadi.MX.sym("values", len(programme.cost))
    inputs = casadi.reshape(values[programme.inputs.ravel().tolist()], INPUTS, count)
    outputs = _one_way_step(programme).map(count)(inputs, programme.given.T)
    gaps = []
    for state, ends in enumerate(programme.ends):
        reached = casadi.reshape(outputs[state, :], ends.size, -1)
        gaps.append(values[ends.ravel().tolist()] - casadi.sum2(reached) / reached.shape[1])

    rows = programme.rows
    matrix = casadi.DM.triplet(
        np.repeat(np.arange(len(rows.low)), rows.widths).tolist(),
        *(rows.variables.tolist(), rows.coefficients, len(rows.low), len(programme.cost)),
    )
    cost = casadi.dot(programme.cost, values) + casadi.sum2(outputs[WEAR, :])
    constraints = casadi.vertcat(
        *gaps, outputs[CURRENT, :].T, outputs[VOLTAGE, :].T, matrix @ values
    )
    problem = {"x": values, "f": cost / programme.typical_cost, "g": constraints}
    return casadi.nlpsol("shooting", "ipopt", problem, _OPTIONS)


def run(solver: Any, programme: Programme) -> Solution | None:
    model, rows, count = programme.pack.model, programme.rows, len(programme.inputs)
    start = np.zeros(len(programme.cost))
    start[programme.inputs] = programme.guess
    for ends in programme.ends:
        start[ends[:, -1]] = start[ends[:, -1] - 1]
    sizes = [sum(ends.size for ends in programme.ends), count, count]
    result = solver(
        x0=start.clip(programme.low, programme.high),
        lbx=programme.low,
        ubx=programme.high,
        lbg=np.append(np.repeat([0.0, -model.max_current_a, model.min_v], sizes), rows.low),
        ubg=np.append(np.repeat([0.0, model.max_current_a, model.max_v], sizes), rows.high),
    )
    if not solver.stats()["success"]:
        return None
    value_per_soc = result["lam_g"].full().ravel()[:count]
    scale = programme.typical_cost
    return Solution(result["x"].full().ravel(), float(result["f"]) * scale, value_per_soc * scale)


def _one_way_step(programme: Programme) -> Any:
    """The pack sees only the net power, so charging and discharging at once gains nothing."""
    step = step_function(programme.pack.model)
    inputs, given = step.sx_in()
    net = casadi.SX(inputs)
    net[DISCHARGE], net[CHARGE] = split(inputs[DISCHARGE] - inputs[CHARGE], _ROUNDING_KW)
    return casadi.Function("one_way_step", [inputs, given], [step(net, given)])
