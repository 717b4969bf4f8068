"""Forecasts of the series that the site measures, giving way to supplied ones."""

from zoneinfo import ZoneInfo

import numpy as np

from controllers.forecast.habits import from_habits
from controllers.forecast.result import Forecast
from controllers.past import MEASURED
from controllers.supplies import Supplies
from plant.series import Array, Series, SeriesName


def forecast_measured(
    past: dict[SeriesName, Series],
    latest: dict[SeriesName, float | None],
    supplies: Supplies,
    edges: Array,
    zone: ZoneInfo,
) -> dict[SeriesName, Forecast]:
    """One forecast for each series that is measured or supplied."""
    forecasts = {}
    for name in MEASURED:
        own = None
        if name in past or latest.get(name) is not None:
            own = from_habits(name, past.get(name, Series.empty()), latest.get(name), edges, zone)
        supplied = supplies.series(name, float(edges[0]))
        forecast = _under(own, supplied.means(edges)) if len(supplied) else own
        if forecast is not None:
            forecasts[name] = forecast
    return forecasts


def _under(own: Forecast | None, supplied: Array) -> Forecast | None:
    gaps = np.isnan(supplied)
    if gaps.all():
        return own
    if own is None:
        return Forecast.certain(np.where(gaps, np.nanmean(supplied), supplied))
    return Forecast(np.where(gaps, own.mean, supplied), own.errors, own.floor)
