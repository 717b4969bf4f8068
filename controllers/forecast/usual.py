"""A series' usual day: a weighted mean of earlier days, weighted as has served the site best."""

from functools import lru_cache
from itertools import product

import numpy as np

from controllers.forecast.calendar import PAST_DAYS
from plant.series import Array

_TRIAL_DAYS = 28
_CHOOSINESS = 20.0
"""A weighting whose squared error is worse by one part in this many counts 1/e as much."""
_HALF_LIVES_DAYS = (4.0, 12.0, 40.0)
_WEEKS = ((1.0, 1.0), (0.3, 1.0), (0.02, 1.0), (0.3, 0.3), (0.05, 0.05))
"""What a weekend counts for a working day and the reverse, and what another weekday counts."""


def day_weights(table: Array, weekday: int, weekly: bool) -> Array:
    """Row d weighs the days before day d. `weekday` is that of the table's first row."""
    # Only whole days count, so the choice is made once a day.
    history = table[:PAST_DAYS].astype(np.float32).tobytes()
    return _best_weights(history, len(table), weekday, weekly)


def usual(table: Array, weights: Array) -> Array:
    """What each slot was expected to hold, from earlier days. NaN if none of them is known."""
    known = ~np.isnan(table)
    with np.errstate(invalid="ignore"):
        expected: Array = (weights @ np.where(known, table, 0.0)) / (weights @ known.astype(float))
    return expected


@lru_cache(maxsize=8)
def _best_weights(history: bytes, days: int, weekday: int, weekly: bool) -> Array:
    table = np.frombuffer(history, np.float32).reshape(PAST_DAYS, -1).astype(float)
    candidates = _candidates(days, weekday, weekly)
    misses = (usual(table, candidates[:, :PAST_DAYS, :PAST_DAYS]) - table)[:, -_TRIAL_DAYS:]
    losses = np.nansum(misses**2, axis=(1, 2)) + 1e-9
    # A blend, as four weeks are too few to tell near rivals apart.
    shares = np.exp(_CHOOSINESS * (1 - losses / losses.min()))
    weights: Array = np.tensordot(shares / shares.sum(), candidates, 1)
    return weights


@lru_cache(maxsize=16)
def _candidates(days: int, weekday: int, weekly: bool) -> Array:
    ages = np.subtract.outer(np.arange(days), np.arange(days))
    weekend = (weekday + np.arange(days)) % 7 >= 5
    same_kind = np.equal.outer(weekend, weekend)
    candidates = []
    for half_life_days, week in product(_HALF_LIVES_DAYS, _WEEKS if weekly else _WEEKS[:1]):
        other_kind, other_weekday = week
        weights = (ages > 0) * 0.5 ** (ages / half_life_days)
        weights *= np.where(same_kind, 1.0, other_kind) * np.where(ages % 7, other_weekday, 1.0)
        candidates.append(weights / weights.sum(axis=1, keepdims=True).clip(1e-12))
    return np.array(candidates)
