"""The small quadratic programme behind the fit and the worst case.

It has four variables and also runs in the fast loop's process, which loads no solver.
"""

import numpy as np

from controllers.adaptive.estimate import Misfit
from plant.series import Array

_MOST_PIVOTS = 50
_TINY = 1e-11


def best_shift(misfit: Misfit, gradients: Array, offsets: Array) -> tuple[Array, Array]:
    """Maximises `min(gradients @ shift + offsets)` less the misfit, by a primal active set.

    Returns the shift, and each gradient's share in it. The shares add up to one.
    """
    # The fourth variable is the minimum. Scaled so, the tolerances hold in any currency.
    scale, cuts = float(misfit.curvature.max()), len(offsets)
    curvature = np.zeros((4, 4))
    curvature[:3, :3] = misfit.curvature / scale
    slope = np.append(misfit.slope / scale, -1.0)
    limits = np.zeros((cuts + len(misfit.room), 4))
    limits[:cuts, :3], limits[:cuts, 3], limits[cuts:, :3] = -gradients / scale, 1.0, misfit.limits
    room = np.concatenate([offsets / scale, misfit.room])

    active = [int(offsets.argmin())]
    point = np.array([0.0, 0.0, 0.0, room[active[0]]])
    shares = np.zeros(len(room))
    for _ in range(_MOST_PIVOTS):
        step, prices = _along(limits[active], curvature, curvature @ point + slope)
        shares[:] = 0.0
        shares[active] = prices.clip(0)
        rates = limits @ step
        rates[active] = 0.0
        closing = np.flatnonzero(rates > _TINY * max(np.abs(step).max(), 1e-3))
        reaches = (room - limits @ point)[closing].clip(0) / rates[closing]
        if len(closing) and len(active) < len(point) and reaches.min() < 1:
            point += reaches.min() * step
            active.append(int(closing[reaches.argmin()]))
            continue
        point += step
        if prices.min() >= -_TINY:
            break
        del active[prices.argmin()]
    return point[:3], shares[:cuts] / shares[:cuts].sum()


def _along(limits: Array, curvature: Array, slope: Array) -> tuple[Array, Array]:
    """The best step that keeps to some limits, and the price of each."""
    size = len(slope)
    system = np.zeros((size + len(limits),) * 2)
    system[:size, :size], system[size:, :size], system[:size, size:] = curvature, limits, limits.T
    wanted = np.concatenate([-slope, np.zeros(len(limits))])
    try:
        solution = np.linalg.solve(system, wanted)
    except np.linalg.LinAlgError:
        # Rounding let in a limit that the others already imply.
        solution = np.linalg.lstsq(system, wanted)[0]
    return solution[:size], solution[size:]
