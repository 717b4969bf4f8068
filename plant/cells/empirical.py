"""Empirical ageing after Wang et al. (2014), with the constants of Slaifstein et al. (24).

It was fitted to NMC-LMO cells, and says little about any other chemistry.
"""

import math

from plant.cells.cell import GAS_J_PER_MOL_K, Stress
from plant.cells.maths import Value, clamp, exp
from plant.times import DAY, HOUR

_CYCLE_RATE = 0.0008 * 1.035 / 50
_CYCLE_PER_A = 0.39
_HIGHEST_A = 50.0
_CALENDAR_PER_ROOT_S = 14.876 / math.sqrt(DAY)
_CALENDAR_J_PER_MOL = 24000.0


def cycle_lost_ah(stress: Stress) -> Value:
    strain = exp(_CYCLE_PER_A * clamp(stress.throughput_a, -_HIGHEST_A, _HIGHEST_A))
    return _CYCLE_RATE * strain * (1 - stress.soc) * stress.throughput_a * stress.seconds / HOUR


def calendar_lost_ah(stress: Stress, rated_ah: float) -> Value:
    """No current changes this, so plans leave it unpriced."""
    rate = exp(-_CALENDAR_J_PER_MOL / (GAS_J_PER_MOL_K * stress.temperature_k))
    return rated_ah * _CALENDAR_PER_ROOT_S * rate * stress.age_weight
