"""Forecasts of the series that the site measures, giving way to supplied ones."""

from zoneinfo import ZoneInfo

import numpy as np

from controllers.forecast.calendar import Calendar
from controllers.forecast.habits import ERROR_DAYS, FEWEST_ERROR_DAYS, from_habits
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
    calendar, now = Calendar.around(edges, zone), float(edges[0])
    tables = _tables(past, latest, calendar)
    error_days = _error_days(tables, calendar)
    forecasts: dict[SeriesName, Forecast] = {}
    for name in MEASURED:
        own = None
        if name in tables:
            weather = _weather(name, past, forecasts, supplies, edges)
            table = calendar.table(weather) if len(weather) else None
            own = from_habits(name, tables[name], table, calendar, error_days)
        supplied = supplies.series(name, now)
        forecast = _under(own, supplied.means(edges)) if len(supplied) else own
        if forecast is not None:
            forecasts[name] = forecast
    return forecasts


def _tables(
    past: dict[SeriesName, Series], latest: dict[SeriesName, float | None], calendar: Calendar
) -> dict[SeriesName, Array]:
    """Of each series that was ever measured. The latest value stands for the present slot."""
    tables = {}
    for name in MEASURED:
        value = latest.get(name)
        if name in past or value is not None:
            table = calendar.table(past.get(name) or Series.empty())
            if value is not None:
                table.flat[calendar.now] = value
            if not np.isnan(table).all():
                tables[name] = table
    return tables


def _error_days(tables: dict[SeriesName, Array], calendar: Calendar) -> int:
    """How many past days could have been forecast. All series get as many rows of errors."""
    first = min((int(np.isnan(table).argmin()) for table in tables.values()), default=0)
    days = (calendar.now - first) // calendar.slots_per_day - 1
    return min(max(days, FEWEST_ERROR_DAYS), ERROR_DAYS)


def _weather(
    name: SeriesName,
    past: dict[SeriesName, Series],
    forecasts: dict[SeriesName, Forecast],
    supplies: Supplies,
    edges: Array,
) -> Series:
    """The weather that drives a series, past and coming; empty if there is none."""
    now = float(edges[0])
    if name == "pv_kw":
        return supplies.series("irradiance_w_per_m2", now)
    if name == "heat_kw" and "ambient_c" in forecasts:
        # The feed's past comes before the site's own, so that a sensor's bias does not count.
        own = Series(edges, forecasts["ambient_c"].mean)
        own = (past.get("ambient_c") or Series.empty()).overlaid(own)
        return own.overlaid(supplies.series("ambient_c", now))
    return Series.empty()


def _under(own: Forecast | None, supplied: Array) -> Forecast | None:
    gaps = np.isnan(supplied)
    if gaps.all():
        return own
    if own is None:
        return Forecast.certain(np.where(gaps, np.nanmean(supplied), supplied))
    return Forecast(np.where(gaps, own.mean, supplied), own.errors, own.floor)
