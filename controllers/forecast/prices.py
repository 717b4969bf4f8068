"""Buy and sell prices for coming steps, estimated where they are not published yet."""

import numpy as np

from controllers.forecast.days import on_past_days, weighted_mean
from controllers.forecast.result import Forecast
from controllers.supplies import Supplies
from plant.prices import rate_per_kwh
from plant.series import Array, Series, SeriesName
from plant.site import Site
from plant.site.tariff import Rate

_DAYS = 14
_HALF_LIFE_DAYS = 4.0


def published_prices(site: Site, supplies: Supplies, edges: Array) -> tuple[Array, Array]:
    """Buy and sell prices, NaN where they are not known."""
    now = float(edges[0])
    market = supplies.series("price_per_kwh", now).means(edges)

    def side(rate: Rate, name: SeriesName) -> Array:
        own = supplies.series(name, now).means(edges)
        return np.where(np.isnan(own), rate_per_kwh(rate, site.identity.zone, edges, market), own)

    return side(site.tariff.buy, "buy_per_kwh"), side(site.tariff.sell, "sell_per_kwh")


def forecast_prices(
    site: Site, supplies: Supplies, edges: Array
) -> tuple[Forecast, Forecast] | None:
    """Buy and sell prices for every step, or None if there is nothing to estimate them from."""
    buy, sell = published_prices(site, supplies, edges)
    if not np.isnan(buy + sell).any():
        return Forecast.certain(buy), Forecast.certain(sell)
    now = float(edges[0])
    then = on_past_days(edges, _DAYS, site.identity.zone)
    market = _like_past_days(supplies.series("price_per_kwh", now), then)

    def side(published: Array, rate: Rate, name: SeriesName) -> Forecast | None:
        unknown = np.isnan(published)
        if not unknown.any():
            return Forecast.certain(published)
        if market is None:
            guess = _like_past_days(supplies.series(name, now), then)
        else:
            mean = rate_per_kwh(rate, site.identity.zone, edges, market.mean)
            guess = Forecast(mean, rate.factor * market.errors)
        return guess and Forecast(np.where(unknown, guess.mean, published), guess.errors * unknown)

    buying = side(buy, site.tariff.buy, "buy_per_kwh")
    selling = side(sell, site.tariff.sell, "sell_per_kwh")
    return (buying, selling) if buying and selling else None


def _like_past_days(prices: Series, then: Array) -> Forecast | None:
    days = prices.means(then)
    usual = weighted_mean(days, 0.5 ** (np.arange(_DAYS)[:, None] / _HALF_LIFE_DAYS))
    if np.isnan(usual).any():
        recent = prices.between(then[-1, 0], np.inf).values
        if np.isnan(recent).all():
            return None
        usual[np.isnan(usual)] = np.nanmean(recent)
    return Forecast(usual, np.nan_to_num(days - usual))
