"""Bellman's recursion: the expected cost to go, from each level of stored energy."""

import math
from dataclasses import replace

import numpy as np

from controllers.sdp.outcomes import REGIMES, Outcomes
from controllers.sdp.stage import Stages
from plant.series import Array
from plant.site import Site

_FEWEST_LEVELS = 25
_MOST_LEVELS = 129
_MOST_KEPT = 0.9
_BLOCK_STEPS = 48
"""Costs are laid out for this many steps at once, which bounds the memory."""


def levels_of(site: Site, hours: float, kept_kwh: float) -> Array:
    """The white band above what is always kept. Short steps move little, so get finer levels."""
    battery = site.battery
    low_kwh, high_kwh = (soc * battery.capacity_kwh for soc in site.soc_band)
    low_kwh += min(kept_kwh, _MOST_KEPT * (high_kwh - low_kwh))
    swing_kwh = (battery.charge_kw + battery.discharge_kw) * hours
    finer = math.sqrt((high_kwh - low_kwh) / swing_kwh) if swing_kwh else 1.0
    return np.linspace(low_kwh, high_kwh, min(int(_FEWEST_LEVELS * max(finer, 1)), _MOST_LEVELS))


def costs_to_go(stages: Stages, outcomes: Outcomes, levels_kwh: Array, holding: Array) -> Array:
    """[step, level]: for ending a step at a level, `holding` plus all that is expected later."""
    steps = len(holding)
    # The axes are step, regime, choice and level.
    stages = replace(
        stages[:, None, None, None],
        load_kw=outcomes.load_kw[..., None, None],
        pv_kw=outcomes.pv_kw[..., None, None],
    )
    to_go = np.repeat(holding[:, None], REGIMES, axis=1)
    for end in range(steps, 1, -_BLOCK_STEPS):
        first = max(end - _BLOCK_STEPS, 1)
        choices = _Choices(stages[first:end], levels_kwh)
        for k in reversed(range(first, end)):
            to_go[k - 1] += outcomes.chances[k] @ choices.best(k - first, to_go[k])
    # No error has shown yet, so each regime is as likely as the others.
    mean: Array = to_go.mean(axis=1)
    return mean


class _Choices:
    """Cost and cost to go are piecewise linear, so the best power is at a corner of either."""

    def __init__(self, stages: Stages, levels_kwh: Array) -> None:
        count, spacing_kwh = len(levels_kwh), levels_kwh[1] - levels_kwh[0]
        low_kw, high_kw = stages.range_kw(levels_kwh, (levels_kwh[0], levels_kwh[-1]))
        most_charged, most_drained = (
            stages.drained_kwh(it) / spacing_kwh for it in (low_kw, high_kw)
        )
        self._places = np.arange(REGIMES * count, dtype=float)
        starts = self._places.reshape(REGIMES, 1, count)

        # Corners of the cost end between levels.
        turning_kw = [
            np.minimum(np.maximum(it, low_kw), high_kw) for it in stages.turning_points_kw()
        ]
        powers_kw = np.concatenate([low_kw, high_kw, *turning_kw], axis=2)
        self._corner_costs = stages.cost(powers_kw)
        self._corner_ends = starts - stages.drained_kwh(powers_kw) / spacing_kwh

        # Corners of the cost to go are whole levels away, and cost the same from every level.
        moves = np.arange(int(most_charged.min()), int(most_drained.max()) + 1)[:, None]
        powers_kw, (lowest_kw, highest_kw) = stages.power_kw(moves * spacing_kwh), stages.rated_kw()
        rated = (lowest_kw <= powers_kw) & (powers_kw <= highest_kw)
        self._move_costs = np.where(rated, stages.cost(powers_kw), np.inf)
        possible = (most_charged.min(axis=(0, 1)) <= moves) & (
            moves <= most_drained.max(axis=(0, 1))
        )
        self._barred = np.where(possible, 0.0, np.inf)
        self._move_ends = (starts.astype(int) - moves) % len(self._places)

    def best(self, k: int, to_go: Array) -> Array:
        """[regime, level]: the least cost from the start of step k, given that from its end."""
        to_go = to_go.ravel()
        corners = self._corner_costs[k] + np.interp(self._corner_ends[k], self._places, to_go)
        moves = self._move_costs[k] + (to_go[self._move_ends] + self._barred)
        best: Array = np.minimum(corners.min(axis=1), moves.min(axis=1))
        return best
