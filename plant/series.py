"""Time series: a mean value for each of a run of intervals."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

SeriesName = Literal[
    "load_kw",
    "pv_kw",
    "price_per_kwh",
    "ambient_c",
    "heat_kw",
    "buy_per_kwh",
    "sell_per_kwh",
    "irradiance_w_per_m2",
]
"""`price_per_kwh` is the market price. The buy and sell series replace the tariff where given."""

SERIES_NAMES: tuple[SeriesName, ...] = get_args(SeriesName)
PRICE_NAMES: tuple[SeriesName, ...] = ("price_per_kwh", "buy_per_kwh", "sell_per_kwh")


@dataclass(frozen=True, eq=False)
class Series:
    """`values[i]` holds from `edges[i]` until `edges[i + 1]`. NaN is a gap."""

    edges: Array
    values: Array

    def __post_init__(self) -> None:
        if len(self.edges) != len(self.values) + 1:
            raise ValueError("a series needs one more edge than values")

    @classmethod
    def regular(cls, start: float, step_s: float, values: ArrayLike) -> Self:
        array = np.asarray(values, dtype=float)
        return cls(start + step_s * np.arange(len(array) + 1, dtype=float), array)

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros(1), np.zeros(0))

    @classmethod
    def from_intervals(cls, intervals: Iterable[tuple[float, float, float]]) -> Self:
        """From (start, end, value) in any order. Of two that overlap, the later start wins."""
        ordered = sorted(intervals, key=lambda interval: interval[0])
        if not ordered:
            return cls.empty()
        edges = np.unique([moment for interval in ordered for moment in interval[:2]])
        values = np.full(len(edges) - 1, np.nan)
        spans = np.searchsorted(edges, [interval[:2] for interval in ordered])
        for (first, last), interval in zip(spans, ordered, strict=True):
            values[first:last] = interval[2]
        return cls(edges.astype(float), values)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def start(self) -> float:
        return float(self.edges[0])

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    def intervals(self) -> list[tuple[float, float, float]]:
        """(start, end, value) of every interval that is not a gap."""
        known = ~np.isnan(self.values)
        columns = (self.edges[:-1][known], self.edges[1:][known], self.values[known])
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def at(self, moment: float) -> float | None:
        index = int(self.edges.searchsorted(moment, side="right")) - 1
        if not 0 <= index < len(self.values):
            return None
        value = float(self.values[index])
        return None if value != value else value

    def means(self, edges: Array) -> Array:
        """The mean of what is known between each pair of edges (last axis), else NaN."""
        covered, integral = (np.interp(edges, self.edges, total) for total in self._totals)
        seconds = covered[..., 1:] - covered[..., :-1]
        means: Array = np.full(seconds.shape, np.nan)
        np.divide(integral[..., 1:] - integral[..., :-1], seconds, out=means, where=seconds > 1e-4)
        # Differences of running totals leave dust, which would turn a zero price negative.
        return means.round(9) + 0.0

    def between(self, start: float, end: float) -> "Series":
        """The part from `start` to `end`, sharing no memory with the rest."""
        first = max(int(self.edges.searchsorted(start, side="right")) - 1, 0)
        last = min(int(self.edges.searchsorted(end, side="left")), len(self.values))
        if last <= first or end <= start:
            return Series.empty()
        edges = self.edges[first : last + 1].copy()
        edges[0], edges[-1] = max(edges[0], start), min(edges[-1], end)
        return Series(edges, self.values[first:last].copy())

    def shifted(self, seconds: float) -> "Series":
        return Series(self.edges + seconds, self.values)

    def overlaid(self, newer: "Series") -> "Series":
        """This series, with `newer` in its place wherever that has a value."""
        if not len(self) or not len(newer):
            return newer if len(newer) else self
        edges = np.union1d(self.edges, newer.edges)
        top = newer._sample(edges[:-1])
        return Series(edges, np.where(np.isnan(top), self._sample(edges[:-1]), top))

    def _sample(self, moments: Array) -> Array:
        padded = np.concatenate(([np.nan], self.values, [np.nan]))
        return padded[self.edges.searchsorted(moments, side="right")]

    @cached_property
    def _totals(self) -> Array:
        """Running seconds covered and running integral, at each edge."""
        known = ~np.isnan(self.values)
        seconds = (self.edges[1:] - self.edges[:-1]) * known
        totals = np.zeros((2, len(self.edges)))
        np.cumsum(seconds, out=totals[0, 1:])
        np.cumsum(np.where(known, self.values, 0.0) * seconds, out=totals[1, 1:])
        return totals


@dataclass(frozen=True)
class Supplied:
    """A series from outside the site: a feed's reply, or a forecast that was PUT."""

    name: SeriesName
    series: Series
    source: str
    received: float
