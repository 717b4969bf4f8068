"""The site's recent weeks, from which forecasts are made."""

import math

import numpy as np

from plant.readings import Reading
from plant.series import Series, SeriesName
from plant.times import DAY, MINUTE

KEPT_S = 42 * DAY
MEASURED: tuple[SeriesName, ...] = ("load_kw", "pv_kw", "ambient_c", "heat_kw")


def measured_values(reading: Reading) -> dict[SeriesName, float | None]:
    """The series that are forecast, as a reading shows them."""
    return {
        "load_kw": reading.load_kw,
        "pv_kw": reading.pv_kw if reading.pv_available_kw is None else reading.pv_available_kw,
        "ambient_c": reading.ambient_c,
        "heat_kw": reading.heat.demand_kw if reading.heat else None,
    }


class Past:
    """Means over equal slots of time, in a window that slides along."""

    def __init__(self, step_s: float) -> None:
        self.slot_s = float(math.gcd(int(step_s), int(15 * MINUTE)))
        self._kept = int(KEPT_S / self.slot_s)
        self._size = self._kept + int(DAY / self.slot_s)
        self._first = 0
        # For each series and slot: the integral, and the seconds that it covers.
        self._sums: dict[SeriesName, np.ndarray] = {}

    def add(self, start: float, end: float, values: dict[SeriesName, float | None]) -> None:
        while start < end:
            slot = int(start // self.slot_s)
            until = min(end, (slot + 1) * self.slot_s)
            index = self._index(slot)
            for name, value in values.items():
                if value is not None:
                    sums = self._sums_of(name)
                    sums[0, index] += value * (until - start)
                    sums[1, index] += until - start
            start = until

    def seed(self, name: SeriesName, series: Series, now: float) -> None:
        """Fills the slots before `now` that hold nothing yet."""
        self._index(int(now // self.slot_s))
        edges = (self._first + np.arange(self._size + 1.0)) * self.slot_s
        means = series.between(edges[0], now).means(edges)
        if np.isnan(means).all():
            return
        sums = self._sums_of(name)
        fill = (sums[1] == 0) & ~np.isnan(means)
        sums[0, fill], sums[1, fill] = means[fill] * self.slot_s, self.slot_s

    def until(self, now: float) -> dict[SeriesName, Series]:
        """A copy of each series, in whole slots that have ended."""
        last = self._index(int(now // self.slot_s))
        first = max(last - self._kept, 0)
        start = (self._first + first) * self.slot_s
        with np.errstate(invalid="ignore"):
            return {
                name: Series.regular(start, self.slot_s, sums[0, first:last] / sums[1, first:last])
                for name, sums in self._sums.items()
            }

    def _sums_of(self, name: SeriesName) -> np.ndarray:
        if name not in self._sums:
            self._sums[name] = np.zeros((2, self._size))
        return self._sums[name]

    def _index(self, slot: int) -> int:
        if not 0 <= slot - self._first < self._size:
            shift = slot - self._kept - self._first
            source = np.arange(self._size) + shift
            inside = (source >= 0) & (source < self._size)
            for name, sums in self._sums.items():
                self._sums[name] = sums[:, source % self._size] * inside
            self._first += shift
        return slot - self._first
