"""Possible futures of load, PV, prices and air temperature, from the forecasts' past errors."""

from typing import NamedTuple

import numpy as np

from controllers.forecast.result import Forecast
from controllers.outlook import Outlook
from plant.cells import ROOM_C
from plant.series import Array
from plant.site import Site
from plant.times import DAY, utc_offset_s

_SEGMENTS_A_DAY = 12
_RECENT_DAYS = 2
"""The paper's S and H."""
_WIDENING = 1.2
"""A few evenly spaced days leave out the tails, where the misses are."""


class Ensemble(NamedTuple):
    """One row for each member, and one column for each step."""

    load_kw: Array
    pv_kw: Array
    buy_per_kwh: Array
    sell_per_kwh: Array
    ambient_c: Array

    @property
    def members(self) -> int:
        return len(self.load_kw)

    @property
    def net_kw(self) -> Array:
        return self.load_kw - self.pv_kw


def expected(outlook: Outlook) -> Ensemble:
    """The forecast itself, as the only member."""
    return Ensemble(*(forecast.mean[None] for forecast in _forecasts(outlook)))


def draw(site: Site, outlook: Outlook) -> Ensemble:
    """The same arguments give the same members."""
    forecasts, members = _forecasts(outlook), site.ennmpc.members
    errors = _errors_by_day(forecasts)
    # With no schedule there is no promise to miss: the fast loop takes up the errors.
    if site.dso is None or members == 1 or not errors.any():
        return expected(outlook)
    random = np.random.default_rng([site.simulation.seed, abs(int(outlook.now))])
    means = np.array([forecast.mean for forecast in forecasts])
    if site.ennmpc.method == "published":
        drawn = means + _by_segment(site, outlook, errors[:_RECENT_DAYS], random)
    else:
        floors = np.array([[forecast.floor] for forecast in forecasts])
        drawn = np.maximum(means + _whole_days(site, outlook, errors, random), floors)
    return Ensemble(*drawn.swapaxes(0, 1))


def _forecasts(outlook: Outlook) -> list[Forecast]:
    ambient = outlook.ambient or Forecast.certain(np.full(len(outlook.hours), ROOM_C))
    return [outlook.load, outlook.pv, outlook.buy, outlook.sell, ambient]


def _errors_by_day(forecasts: list[Forecast]) -> Array:
    """By day, series and step, the latest day first. A series with fewer days repeats them."""
    days = np.arange(max(len(forecast.errors) for forecast in forecasts))
    return np.stack([it.errors[days % len(it.errors)] for it in forecasts], axis=1)


def _normal(samples: Array, count: int, random: np.random.Generator) -> Array:
    """Draws with the mean and covariance of the samples, (19) and (20), even if it is singular."""
    mean = samples.mean(axis=0)
    weights = random.standard_normal((count, len(samples))) / np.sqrt(max(len(samples) - 1, 1))
    draws: Array = mean + np.tensordot(weights, samples - mean, axes=1)
    return draws


def _by_segment(site: Site, outlook: Outlook, errors: Array, random: np.random.Generator) -> Array:
    """Section IV-E: each step's error is drawn on its own, like those at that time of day."""
    members, series = site.ennmpc.members, errors.shape[1]
    local = outlook.edges[:-1] + utc_offset_s(outlook.now, site.identity.zone)
    segments = local // (DAY / _SEGMENTS_A_DAY)
    drawn = np.empty((members, *errors.shape[1:]))
    for segment in np.unique(segments):
        steps = np.flatnonzero(segments == segment)
        samples = errors[:, :, steps].swapaxes(1, 2).reshape(-1, series)
        draws = _normal(samples, members * len(steps), random)
        drawn[:, :, steps] = draws.reshape(members, len(steps), series).swapaxes(1, 2)
    return drawn


def _whole_days(site: Site, outlook: Outlook, errors: Array, random: np.random.Generator) -> Array:
    """Past days, evenly spaced by the energy they would take before a revision can answer."""
    assert site.dso is not None
    members = site.ennmpc.members
    if len(errors) < members:
        errors = np.concatenate([errors, _normal(errors, members - len(errors), random)])
    bound = outlook.edges[:-1] < outlook.now + site.dso.delay_s + site.dso.resubmit_s
    taken_kwh = (errors[:, 0] - errors[:, 1]) @ (outlook.hours * bound)
    ranks = ((np.arange(members) + 0.5) * len(errors) / members).astype(int)
    chosen = errors[np.argsort(taken_kwh, kind="stable")[ranks]]
    # The mean of a few days' errors is mostly chance.
    centred: Array = _WIDENING * (chosen - chosen.mean(axis=0))
    return centred
