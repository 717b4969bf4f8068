"""The ways in which the members' SoC and temperature are held to their limits."""

from typing import NamedTuple

import numpy as np

from controllers.ennmpc.programme import Builder, Indices, Numbers
from plant.site.battery import Battery

Band = tuple[Numbers, Numbers]

KELVIN_HOUR = 0.01
"""The cost of an hour one kelvin outside the band, as a share of a full pack's worth."""

_PIECE_RATIO = 1.6
_PIECES = 16


class Stiffness(NamedTuple):
    """A slack's weight W in (24), as a share of a full pack's worth, and its smallest piece."""

    weight: float
    smallest: float


SOC = Stiffness(50.0, 0.001)
TEMPERATURE = Stiffness(0.002, 0.02)


def hold_each(builder: Builder, states: Indices, band: Band, cost: Numbers) -> None:
    """Each member pays for its own time outside the band."""
    below, above = (builder.variables(states.shape, np.inf, cost) for _ in range(2))
    builder.constrain([(states, 1.0), (below, 1.0), (above, -1.0)], *band)


def hold_worst(
    builder: Builder, states: Indices, band: Band, stiffness: Stiffness, full_cost: float
) -> None:
    """(21) to (24): all pay for the square of the furthest that any member ever strays."""
    cost = len(states) * stiffness.weight * full_cost
    below, above = (_squared_slack(builder, stiffness.smallest, cost) for _ in range(2))
    builder.constrain([(states, 1.0), (below, 1.0)], low=band[0])
    builder.constrain([(states, 1.0), (above, -1.0)], high=band[1])


def _squared_slack(builder: Builder, smallest: float, cost: float) -> Indices:
    """A variable that costs its square, in straight pieces."""
    corners = np.append(0.0, smallest * _PIECE_RATIO ** np.arange(_PIECES))
    widths = np.append(np.diff(corners)[:-1], np.inf)
    pieces = builder.variables(
        (_PIECES, 1), widths[:, None], cost * (corners[:-1] + corners[1:])[:, None]
    )
    slack = builder.variables((1,), np.inf)
    builder.constrain([(slack, -1.0), *((piece, 1.0) for piece in pieces)], 0.0, 0.0)
    return slack


def taper(
    builder: Builder,
    battery: Battery,
    soc: Indices,
    discharge: Indices,
    charge: Indices,
    band: Band,
) -> None:
    """The kinetic limits, by the SoC with which each block starts."""
    if slope := battery.charge_taper_kw:
        builder.constrain([(charge, 1.0), (soc, slope)], high=slope * band[1])
    if slope := battery.discharge_taper_kw:
        builder.constrain([(discharge, 1.0), (soc, -slope)], high=-slope * band[0])
