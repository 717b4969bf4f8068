"""Forecasts a measured series as its usual day, plus what lasts of its recent departure."""

from dataclasses import dataclass

import numpy as np

from controllers.forecast.calendar import Calendar
from controllers.forecast.persistence import lasting_shares, recent_departures
from controllers.forecast.result import Forecast
from controllers.forecast.usual import day_weights, usual
from controllers.forecast.weather import heat_for_cold, pv_from_irradiance
from plant.series import Array, SeriesName
from plant.times import HOUR

ERROR_DAYS = 28
FEWEST_ERROR_DAYS = 3

_GUESSED_SPREAD = 0.5
_FAINT = 0.07
"""Below this share of its record, a series' ups and downs say little about the day."""
_ABOVE_RECORD = 1.1
_PLATEAU_SLOTS = 8
_TINY_KW = 1e-3


@dataclass(frozen=True)
class _Nature:
    fades_s: float
    """How long a departure lasts, until the site's own data tells."""
    weekly: bool = False


_NATURES: dict[SeriesName, _Nature] = {
    "load_kw": _Nature(1.5 * HOUR, weekly=True),
    "pv_kw": _Nature(3 * HOUR),
    "heat_kw": _Nature(2 * HOUR, weekly=True),
    "ambient_c": _Nature(24 * HOUR),
}


def from_habits(
    name: SeriesName, table: Array, weather: Array | None, calendar: Calendar, error_days: int
) -> Forecast:
    """From a table with at least one value. `weather` is irradiance for PV, else temperature."""
    nature, now = _NATURES[name], calendar.now
    expected = _expected(name, table, weather, calendar.weekday)
    misses = (table - expected).ravel()
    expected = np.where(np.isnan(expected), _first_guess(name, table), expected)
    scale = _scale(name, table, expected).ravel()
    departures = (table - expected).ravel()[: now + 1]
    departures[np.isnan(departures)] = 0.0

    # Row 0 is today's forecast. The others are those of past days, made at this time of day.
    origins = now - calendar.slots_per_day * np.arange(error_days + 1)
    slots = origins[:, None] + np.arange(calendar.leads)
    scales = scale[slots]
    recent = recent_departures(departures, scale[: now + 1], calendar.slot_s)[:, origins]
    lasting = scales * (recent.T @ lasting_shares(misses, scale, calendar, nature.fades_s))
    floor, ceiling = _bounds(name, table, expected)
    ceiling = ceiling[slots[0] % calendar.slots_per_day]
    mean = (expected.ravel()[slots[0]] + lasting[0]).clip(floor, ceiling)

    # A working day's error is too large for a Sunday, though by less than in proportion.
    errors = (misses[slots[1:]] - lasting[1:]) * np.sqrt(scales[0] / scales[1:])
    paths = (mean + _without_gaps(errors, mean)).clip(floor, ceiling)
    rows = calendar.on_steps(np.vstack([mean, paths - mean]))
    return Forecast(rows[0], rows[1:], floor)


def _expected(name: SeriesName, table: Array, weather: Array | None, weekday: int) -> Array:
    weights = day_weights(table, weekday, _NATURES[name].weekly)
    expected = usual(table, weights)
    if weather is None:
        return expected
    if name == "pv_kw":
        fitted = pv_from_irradiance(table, weather)
        return np.where(np.isnan(fitted), expected, fitted)
    return (expected + heat_for_cold(table, weather, weights)).clip(0)


def _first_guess(name: SeriesName, table: Array) -> Array | float:
    """For a time of day that was never seen: the mean of all that was, up to each day."""
    if name == "pv_kw":
        # Counting on sun could leave the battery empty.
        return 0.0
    known = ~np.isnan(table)
    totals, counts = table.sum(axis=1, where=known).cumsum(), known.sum(axis=1).cumsum()
    means: Array = totals / np.maximum(counts, 1)
    return means[:, None]


def _scale(name: SeriesName, table: Array, expected: Array) -> Array:
    """What departures are in proportion to: a cloud takes a share of the sun."""
    if name == "ambient_c":
        return np.ones(table.shape)
    record_kw = np.fmax.accumulate(np.fmax.reduce(np.abs(table), axis=1, initial=_TINY_KW))
    size_kw = np.abs(expected)
    least_kw = _FAINT * record_kw
    if name != "pv_kw":
        least_kw = np.maximum(least_kw, size_kw.mean(axis=1))
    scale: Array = size_kw + least_kw[:, None]
    return scale


def _bounds(name: SeriesName, table: Array, expected: Array) -> tuple[float, Array]:
    """The lowest value, and the highest at each time of day."""
    if name == "pv_kw":
        return 0.0, _most_pv_kw(table, expected)
    # A load is below zero only behind generation that is not metered.
    floor = -np.inf if name == "ambient_c" else float(np.fmin.reduce(table, None, initial=0.0))
    return floor, np.full(table.shape[1], np.inf)


def _most_pv_kw(table: Array, expected: Array) -> Array:
    """PV stays near its record, and so at nothing by night."""
    records_kw = np.fmax.reduce(table)
    most_kw = _ABOVE_RECORD * np.maximum(records_kw, expected.max(axis=0)).clip(0)
    top_kw = np.fmax.reduce(records_kw)
    # A record that keeps being equalled is the inverter's rating.
    if np.count_nonzero(table > 0.995 * top_kw) >= _PLATEAU_SLOTS:
        most_kw = most_kw.clip(max=top_kw)
    return np.where(np.isnan(most_kw), np.inf, most_kw)


def _without_gaps(errors: Array, mean: Array) -> Array:
    """Another day stands in where one is not known, so that each keeps its row. Else a guess."""
    filled = np.where(np.isnan(errors), errors[::-1], errors)
    gaps = np.isnan(filled)
    if not gaps.any():
        return filled
    guessed = np.linspace(-1, 1, len(errors))[:, None] * _GUESSED_SPREAD * np.abs(mean)
    guessed[:, 0] = 0.0
    too_few = (~np.isnan(errors)).sum(axis=0) < FEWEST_ERROR_DAYS
    return np.where(gaps | too_few, guessed, filled)
