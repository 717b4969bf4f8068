"""The series that come from outside, and which of them is believed."""

from collections.abc import Iterable

from plant.series import PRICE_NAMES, Series, SeriesName, Supplied

PUT_SOURCE = "api"
"""The source of what was PUT, which wins over every feed."""


class Supplies:
    """Never changes, so that threads can share it."""

    def __init__(self, max_age_s: float, supplied: Iterable[Supplied] = ()) -> None:
        self._max_age_s = max_age_s
        latest = {(each.name, each.source): each for each in supplied}
        self.all = sorted(latest.values(), key=lambda it: (it.source == PUT_SOURCE, it.received))

    def including(self, supplied: Supplied) -> "Supplies":
        """With `supplied` in place of the one of its name and source."""
        return Supplies(self._max_age_s, [*self.all, supplied])

    def find(self, name: SeriesName, source: str) -> Supplied | None:
        return next((it for it in self.all if (it.name, it.source) == (name, source)), None)

    def is_stale(self, supplied: Supplied, now: float) -> bool:
        """Whether it is a forecast made too long ago. A published price stays true."""
        return supplied.name not in PRICE_NAMES and now - supplied.received > self._max_age_s

    def series(self, name: SeriesName, now: float) -> Series:
        """All that is supplied for one name and not stale; empty if there is nothing."""
        merged = Series.empty()
        for supplied in self.all:
            if supplied.name == name and not self.is_stale(supplied, now):
                merged = merged.overlaid(supplied.series)
        return merged
