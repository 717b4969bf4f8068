"""How much of a series' recent departure from its usual day lasts, learned from its own past."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controllers.forecast.calendar import PAST_DAYS, Calendar
from plant.series import Array
from plant.times import DAY, HOUR

_WINDOWS_S = (3 * HOUR, DAY)
_PRIOR_DAYS = 10.0
"""The default fading counts as much as this many days of the site's own data."""
_SMOOTHING = 0.25
"""Leads within about this share of each other pool their evidence."""


def recent_departures(departures: Array, scale: Array, slot_s: float) -> Array:
    """For each slot: its departure, that of the last hours and of the last day, over `scale`."""
    totals = np.cumsum([departures, scale], axis=1)
    recent = [departures / scale]
    for window_s in _WINDOWS_S:
        slots, within = int(window_s / slot_s), totals.copy()
        within[:, slots:] -= totals[:, :-slots]
        recent.append(within[0] / within[1])
    return np.array(recent)


def lasting_shares(departures: Array, scale: Array, calendar: Calendar, fades_s: float) -> Array:
    """For each of the recent departures (rows), the share that is left at each lead (columns)."""
    # Only whole days count, so the fit is made once a day.
    whole = PAST_DAYS * calendar.slots_per_day
    history = np.array([departures[:whole], scale[:whole]], np.float32).tobytes()
    days_ahead = -(-calendar.leads // calendar.slots_per_day)
    return _fit(history, calendar.slot_s, days_ahead, fades_s)[:, : calendar.leads]


@lru_cache(maxsize=8)
def _fit(history: bytes, slot_s: float, days_ahead: int, fades_s: float) -> Array:
    """Least squares for each lead, drawn towards an exponential fading."""
    departures, scale = np.frombuffer(history, np.float32).reshape(2, -1).astype(float)
    known, leads = ~np.isnan(departures), np.arange(days_ahead * int(DAY / slot_s))
    departures = np.where(known, departures, 0.0)
    recent = recent_departures(departures, scale, slot_s) * known

    def later(values: Array) -> Array:
        return sliding_window_view(np.pad(values, (0, len(leads) - 1)), len(leads)).T.copy()

    pooling = np.exp(-0.5 * ((leads - leads[:, None]) / (_SMOOTHING * leads[:, None] + 0.1)) ** 2)
    pooling /= pooling.sum(axis=1, keepdims=True)
    count = len(recent)
    pairs = (recent[:, None] * recent).reshape(count**2, -1)
    gram = (pooling @ (later(known * scale**2) @ pairs.T)).reshape(-1, count, count)
    moments = pooling @ (later(scale * departures) @ recent.T)

    prior = np.zeros((len(leads), count))
    prior[:, 0] = np.exp(-leads * slot_s / fades_s)
    days = max(known.sum() * slot_s / DAY, 0.1)
    pull = np.diagonal(gram, axis1=1, axis2=2) * _PRIOR_DAYS / days + 1e-9
    shares: Array = np.linalg.solve(
        gram + pull[:, :, None] * np.eye(count), (moments + pull * prior)[:, :, None]
    )[:, :, 0]
    shares[0] = prior[0]
    return shares.T
