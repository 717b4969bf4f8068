"""From a tariff and market prices to what each interval costs."""

from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from plant.series import Array, Series
from plant.site.tariff import Rate


def rate_per_kwh(rate: Rate, zone: ZoneInfo, edges: Array, market: Array) -> Array:
    """The mean price between each pair of edges; NaN where it needs a market price that is."""
    prices = np.full(len(edges) - 1, rate.add + (rate.price or 0.0))
    if rate.periods:
        first, last = (datetime.fromtimestamp(edges[i], zone).date() for i in (0, -1))
        prices = rate.add + _time_of_use(rate, zone, first, last).means(edges)
    return prices + rate.factor * market if rate.factor else prices


def energy_cost_per_h(grid_kw: Array, buy_per_kwh: Array, sell_per_kwh: Array) -> Array:
    """Import at the buy price, less export at the sell price."""
    cost: Array = grid_kw * np.where(grid_kw > 0, buy_per_kwh, sell_per_kwh)
    return cost


@lru_cache(maxsize=8)
def _time_of_use(rate: Rate, zone: ZoneInfo, first: date, last: date) -> Series:
    # From the day before, whose last period may run past midnight.
    days = [first + timedelta(days=offset) for offset in range(-1, (last - first).days + 2)]
    span = [datetime(day.year, day.month, day.day, tzinfo=zone).timestamp() for day in days]
    prices = Series.from_intervals([(span[0], span[-1], rate.price or 0.0)])
    for period in reversed(rate.periods):
        overnight = timedelta(days=period.end <= period.start)
        prices = prices.overlaid(
            Series.from_intervals(
                (
                    datetime.combine(day, period.start, zone).timestamp(),
                    datetime.combine(day + overnight, period.end, zone).timestamp(),
                    period.price,
                )
                for day in days
                if day.weekday() in period.days
            )
        )
    return prices
