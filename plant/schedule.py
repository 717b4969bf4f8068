"""The grid schedule that the site promises to its grid operator (DSO)."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Commitment:
    """Mean grid power over one interval."""

    start: float
    end: float
    grid_kw: float


@dataclass(frozen=True, slots=True)
class Schedule:
    """One revision. Intervals that start before `firm_until` never change again."""

    revision: int
    firm_until: float
    intervals: tuple[Commitment, ...]

    def at(self, moment: float) -> Commitment | None:
        return next((each for each in self.intervals if each.start <= moment < each.end), None)
