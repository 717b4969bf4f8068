"""What all feeds have in common."""

from collections.abc import Callable
from dataclasses import dataclass

from drivers.http import RemoteError
from plant.errors import InputError
from plant.series import Series, SeriesName, Supplied
from plant.times import DAY, floor_to

Published = dict[SeriesName, Series]

PAST_PRICES_S = 7 * DAY
"""Prices beyond the published ones are estimated from this much of the past."""


@dataclass(frozen=True)
class Feed:
    name: str
    """Its table in the site file, and the `source` of what it supplies."""
    interval_s: float
    """How long to wait between fetches, so as to stay within the publisher's limits."""
    _download: Callable[[float], Published]

    def fetch(self, now: float) -> list[Supplied]:
        """At least one series with values, else `RemoteError`. Blocks while it waits."""
        try:
            published = holding_values(self._download(now))
        except InputError as error:
            raise RemoteError(str(error)) from None
        if not published:
            raise RemoteError(f"{self.name}: the reply holds no values")
        return [Supplied(name, series, self.name, now) for name, series in published.items()]


def holding_values(published: Published) -> Published:
    return {name: series for name, series in published.items() if series.intervals()}


def price_window(now: float) -> tuple[float, float]:
    """Whole UTC days, from the past week until after tomorrow has ended everywhere."""
    today = floor_to(now, DAY)
    return today - PAST_PRICES_S, today + 3 * DAY
