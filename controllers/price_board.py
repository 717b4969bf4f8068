"""The prices in force now, cheap enough to look up in every cycle."""

import math

import numpy as np

from controllers.forecast.prices import published_prices
from controllers.supplies import Supplies
from plant.site import Site
from plant.times import floor_to

_SLOTS = 240


class PriceBoard:
    def __init__(self, site: Site, slot_s: float) -> None:
        self._site, self._slot_s = site, slot_s
        self._supplies: Supplies | None = None
        self._start = 0.0
        self._prices: list[list[float]] = []

    def at(self, now: float, supplies: Supplies) -> tuple[float | None, float | None]:
        """Buy and sell price, each None if it is not known."""
        if supplies is not self._supplies or not 0 <= now - self._start < _SLOTS * self._slot_s:
            self._supplies, self._start = supplies, floor_to(now, self._slot_s)
            edges = self._start + self._slot_s * np.arange(_SLOTS + 1.0)
            self._prices = np.transpose(published_prices(self._site, supplies, edges)).tolist()
        buy, sell = self._prices[int((now - self._start) // self._slot_s)]
        return None if math.isnan(buy) else buy, None if math.isnan(sell) else sell
