"""Forecasts a measured series as its usual day, plus its present error fading away."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from controllers.forecast.days import on_past_days, weekdays, weighted_mean
from controllers.forecast.result import Forecast
from plant.series import Array, Series, SeriesName
from plant.times import HOUR

_DAYS = 28
_OTHER_KIND_OF_DAY = 0.2
_FIRST_DAY_SPREAD = 0.3


@dataclass(frozen=True)
class _Nature:
    half_life_days: float
    """Of a past day's weight."""
    error_lasts_s: float
    knows_weekends: bool = False
    floor: float = 0.0


_NATURES: dict[SeriesName, _Nature] = {
    "load_kw": _Nature(14, 1.5 * HOUR, knows_weekends=True, floor=-np.inf),
    "pv_kw": _Nature(10, 3 * HOUR),
    "heat_kw": _Nature(4, 2 * HOUR),
    "ambient_c": _Nature(3, 24 * HOUR, floor=-np.inf),
}


def from_habits(
    name: SeriesName, past: Series, latest: float | None, edges: Array, zone: ZoneInfo
) -> Forecast | None:
    """None only if the series has never been measured."""
    nature = _NATURES[name]
    then = on_past_days(edges, _DAYS, zone)
    days = past.means(then)
    weights = 0.5 ** (np.arange(_DAYS)[:, None] / nature.half_life_days)
    if nature.knows_weekends:
        alike = (weekdays(then[:, :-1], zone) >= 5) == (weekdays(edges[:-1], zone) >= 5)
        weights = weights * np.where(alike, 1.0, _OTHER_KIND_OF_DAY)
    usual = weighted_mean(days, weights)

    unseen = np.isnan(usual)
    if unseen.any():
        known = past.values[~np.isnan(past.values)]
        level = float(known.mean()) if len(known) else latest
        if level is None:
            return None
        # Counting on sun at an hour never seen could leave the battery empty.
        usual[unseen] = 0.0 if name == "pv_kw" else level

    fading = np.exp((edges[0] - edges[:-1]) / nature.error_lasts_s)
    if name == "pv_kw" and usual[0] > 0:
        # A cloud takes a share of the sun, so the error sets with it.
        fading *= np.minimum(usual / usual[0], 2.0)
    mean = usual if latest is None else usual + (latest - usual[0]) * fading
    mean = np.maximum(mean, nature.floor)
    return Forecast(mean, _errors(days - usual, fading, mean), nature.floor)


def _errors(departures: Array, fading: Array, mean: Array) -> Array:
    departures = np.nan_to_num(departures[~np.isnan(departures[:, 0])])
    if len(departures) < 3:
        return np.outer([-1.0, 0.0, 1.0], _FIRST_DAY_SPREAD * np.abs(mean) * (1 - fading))
    errors: Array = departures - departures[:, :1] * fading
    return errors
