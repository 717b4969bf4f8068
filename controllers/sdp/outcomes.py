"""What load and PV may do, as a Markov chain made from the forecast's errors on past days."""

from dataclasses import dataclass

import numpy as np

from controllers.forecast.result import Forecast
from controllers.outlook import Outlook
from plant.series import Array
from plant.times import HOUR

REGIMES = 7
"""From the past days whose last hours needed least, against their forecast, to the neediest."""

_REGIME_S = 12 * HOUR


@dataclass(frozen=True)
class Outcomes:
    load_kw: Array
    pv_kw: Array
    """[step, regime]"""
    chances: Array
    """[step, regime in the step before, regime]"""


def outcomes_of(outlook: Outlook) -> Outcomes:
    """Errors last, so that a dull morning stays dull. Taken as independent, they would cancel."""
    days = max(len(outlook.load.errors), len(outlook.pv.errors), REGIMES)
    load_kw, pv_kw = _paths(outlook.load, days), _paths(outlook.pv, days)
    recent_kw = (load_kw - pv_kw).cumsum(axis=0)
    window = max(round(_REGIME_S / HOUR / outlook.hours[-1]), 1)
    recent_kw[window:] -= recent_kw[:-window].copy()
    ranks = recent_kw.argsort(axis=1, kind="stable").argsort(axis=1)

    members = np.eye(REGIMES)[ranks * REGIMES // days]
    shares = members / members[0].sum(axis=0)
    return Outcomes(
        load_kw=(load_kw[:, None] @ shares)[:, 0],
        pv_kw=(pv_kw[:, None] @ shares)[:, 0],
        chances=np.roll(shares, 1, axis=0).transpose(0, 2, 1) @ members,
    )


def _paths(forecast: Forecast, days: int) -> Array:
    """[step, day]"""
    errors = forecast.errors[np.arange(days) % len(forecast.errors)]
    return np.maximum(forecast.mean + errors, forecast.floor).T
