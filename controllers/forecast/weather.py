"""What the weather explains: PV from irradiance, and heat demand from temperature.

Every argument is a table of days by time of day, and so is each result.
"""

import numpy as np

from controllers.forecast.calendar import PAST_DAYS
from controllers.forecast.usual import usual
from plant.series import Array

_SUN_HALF_LIFE_DAYS = 10.0
_DARK_W_PER_M2 = 5.0
_STIFFNESS = 0.02
"""Holds PV in proportion to irradiance until both dull and bright days have been seen."""

_HEATING_LIMITS_C = (12.0, 15.0, 18.0, 21.0)
_BUILDING_LAG_DAYS = 0.25
_DOUBT_K2 = 4.0
"""Days must have differed by about this much, squared and summed, for their slope to count."""


def pv_from_irradiance(pv_kw: Array, irradiance: Array) -> Array:
    """NaN where there is no irradiance, or no PV was ever measured with it at that time of day.

    Each time of day has its own curve, which takes in tilt, azimuth, shade and clipping. It bends
    because bright days have more direct light, which a tilted panel takes differently.
    """
    known = ~np.isnan(pv_kw + irradiance)
    known[PAST_DAYS:] = False
    weights = known * 2 ** (np.arange(len(pv_kw))[:, None] / _SUN_HALF_LIFE_DAYS)
    weights /= weights.max() or 1.0
    light, power_kw = np.where(known, irradiance, 0.0), np.where(known, pv_kw, 0.0)
    brightest = light.max(axis=0) + _DARK_W_PER_M2
    share = light / brightest
    weighted = weights * share
    squares = (weighted * share).sum(axis=0) + 1e-12
    # About this centre, gain and bend are independent of each other.
    centre = (weighted * share**2).sum(axis=0) / squares
    bent = share * (share - centre)
    gain_kw = (weighted * power_kw).sum(axis=0) / squares
    bend_kw = (weights * bent * power_kw).sum(axis=0) / (
        (weights * bent**2).sum(axis=0) + _STIFFNESS * squares
    )
    share = irradiance.clip(0) / brightest
    fitted_kw = share * (gain_kw + bend_kw * (share.clip(max=1) - centre))
    # A curve from dull days alone says little of a day several times brighter.
    fitted_kw = np.minimum(fitted_kw, 3 * power_kw.max(axis=0))
    return np.where(known.any(axis=0), fitted_kw.clip(0), np.nan)


def heat_for_cold(heat_kw: Array, ambient_c: Array, weights: Array) -> Array:
    """How much more heat each slot needs than the earlier days that `weights` picks for it.

    Demand rises in a line below a heating limit. Slope and limit are fitted to daily means.
    """
    more_kw = (heat_kw - usual(heat_kw, weights))[:PAST_DAYS]
    felt_c = _lagged(ambient_c)
    best, extra_kw = 0.0, np.zeros(heat_kw.shape)
    for limit_c in _HEATING_LIMITS_C:
        cold_k = (limit_c - felt_c).clip(0)
        colder_k = np.nan_to_num(cold_k - usual(cold_k + 0 * heat_kw, weights))
        daily_k = (colder_k[:PAST_DAYS] * ~np.isnan(more_kw)).mean(axis=1)
        together = float(daily_k @ np.nan_to_num(more_kw).mean(axis=1))
        kw_per_k = max(together, 0.0) / (float(daily_k @ daily_k) + _DOUBT_K2)
        if kw_per_k * together > best:
            best, extra_kw = kw_per_k * together, kw_per_k * colder_k
    return extra_kw


def _lagged(ambient_c: Array) -> Array:
    """The mean of the last hours, as walls take time to cool."""
    window = np.ones(int(_BUILDING_LAG_DAYS * ambient_c.shape[1]))
    known = ~np.isnan(ambient_c)
    total, count = (
        np.convolve(table.ravel(), window)[: known.size].reshape(known.shape)
        for table in (np.where(known, ambient_c, 0.0), known)
    )
    return np.where(known, total / count.clip(1), np.nan)
