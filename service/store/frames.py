"""History in memory, and how it is averaged without changing any value's energy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from plant.series import Array
from service.precedence import give_way

Indices = NDArray[np.intp]

_DUST_S = 1e-6  # A float holds today's time to a quarter of this.


@dataclass(frozen=True, eq=False)
class Frame:
    """Rows of intervals, in any order and perhaps overlapping, with a column for each name.

    A value's energy is `means * known_s`.
    """

    names: tuple[str, ...]
    start: Array
    span_s: Array
    seconds: Array
    """Recorded time: less than the span after a stop, more after the clock stepped back."""
    means: Array
    """NaN where a value is missing."""
    known_s: Array
    """For how many of the seconds each value was known."""
    labels: NDArray[Any]
    """(zone, controller, reason) for a single sample, else None."""

    @classmethod
    def complete(cls, names: tuple[str, ...], start: Array, seconds: Array, means: Array) -> Self:
        """Rows whose values are each known throughout, or not at all."""
        known_s = ~np.isnan(means) * seconds[:, None]
        return cls(names, start, seconds, seconds, means, known_s, np.full(len(start), None))

    def __len__(self) -> int:
        return len(self.start)

    def take(self, rows: NDArray[Any]) -> "Frame":
        """The rows at these indices, or under this mask."""
        arrays = (self.start, self.span_s, self.seconds, self.means, self.known_s, self.labels)
        return Frame(self.names, *(array[rows] for array in arrays))

    def sorted(self) -> "Frame":
        return self.take(np.argsort(self.start, kind="stable"))

    def with_names(self, names: tuple[str, ...]) -> "Frame":
        """These columns, in this order. New ones are missing."""
        if names == self.names:
            return self
        means = np.full((len(self), len(names)), np.nan)
        known_s = np.zeros_like(means)
        for column, name in enumerate(names):
            if name in self.names:
                source = self.names.index(name)
                means[:, column], known_s[:, column] = (
                    self.means[:, source],
                    self.known_s[:, source],
                )
        return replace(self, names=names, means=means, known_s=known_s)

    def apart_from(self, other: "Frame") -> "Frame":
        """The rows that no row of `other` overlaps."""
        begun = np.sort(other.start).searchsorted(self.start + self.span_s - _DUST_S)
        ended = np.sort(other.start + other.span_s).searchsorted(self.start + _DUST_S)
        return self.take(begun <= ended)

    def unless_known_in(self, other: "Frame") -> "Frame":
        """Without the values that `other`, sorted and on the same grid, has at the same time."""
        _, mine, theirs = np.intersect1d(self.start, other.start, return_indices=True)
        known_s, seconds = self.known_s.copy(), self.seconds.copy()
        known_s[mine] *= other.with_names(self.names).known_s[theirs] == 0
        seconds[mine] = 0.0  # That time is counted in `other`.
        means = np.where(known_s > 0, self.means, np.nan)
        return replace(self, seconds=seconds, means=means, known_s=known_s).take(
            known_s.sum(axis=1) > 0
        )

    def resampled(self, edges: Array) -> "Frame":
        """Means between the edges, in order, where there is anything. Long rows are shared out."""
        give_way()
        first = np.maximum(edges.searchsorted(self.start, "right") - 1, 0)
        last = np.minimum(edges.searchsorted(self.start + self.span_s - _DUST_S), len(edges) - 1)
        rows, slots = _ranges(first, last)
        order = np.argsort(slots, kind="stable")
        rows, slots = rows[order], slots[order]
        shares = self._share_before(rows, edges[slots + 1]) - self._share_before(rows, edges[slots])

        slots, firsts = np.unique(slots, return_index=True)
        pieces_s = self.known_s[rows] * shares[:, None]
        energy = np.add.reduceat(np.where(pieces_s > 0, self.means[rows], 0.0) * pieces_s, firsts)
        known_s = np.add.reduceat(pieces_s, firsts)
        seconds = np.add.reduceat(self.seconds[rows] * shares, firsts)
        return Frame(
            self.names,
            start=edges[slots],
            span_s=np.diff(edges)[slots],
            seconds=np.maximum(seconds, known_s.max(axis=1, initial=0.0)),
            means=energy / np.where(known_s > 0, known_s, np.nan),
            known_s=known_s,
            labels=np.full(len(slots), None),
        )

    def on_grid(self, step_s: float) -> "Frame":
        """Resampled to multiples of `step_s`. Years between the rows cost nothing."""
        first = (self.start // step_s).astype(np.intp)
        last = ((self.start + self.span_s) // step_s).astype(np.intp) + 2
        edges = np.unique(_ranges(first, last)[1]).astype(float) * step_s
        return self.resampled(edges) if len(self) else self

    def partly_known(self) -> NDArray[np.bool_]:
        """The values that were known for some of their row's seconds, but not for all."""
        return (self.known_s > 0) & (self.known_s < self.seconds[:, None] * (1 - 1e-12))

    def _share_before(self, rows: Indices, moments: Array) -> Array:
        elapsed_s, span_s = moments - self.start[rows], self.span_s[rows]
        return np.where(elapsed_s >= span_s - _DUST_S, 1.0, np.maximum(elapsed_s, 0.0) / span_s)


def join(frames: Sequence[Frame]) -> Frame:
    """All their rows, under all their names."""
    names = tuple(dict.fromkeys(name for frame in frames if len(frame) for name in frame.names))
    parts = [frame.with_names(names) for frame in frames if len(frame)]
    if not parts:
        return Frame.complete((), np.zeros(0), np.zeros(0), np.zeros((0, 0)))
    arrays = ("start", "span_s", "seconds", "means", "known_s", "labels")
    return Frame(names, *(np.concatenate([getattr(part, key) for part in parts]) for key in arrays))


def _ranges(firsts: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """Every (i, n) with n in range(firsts[i], stops[i])."""
    counts = np.maximum(stops - firsts, 0)
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (firsts - counts.cumsum() + counts)[owners]
