"""Counts grid energy by interval: for the promised schedule, and for the monthly peak."""

from datetime import datetime
from zoneinfo import ZoneInfo

from controllers.tracking import Memory, Tracker
from plant.events import Event
from plant.readings import Reading
from plant.site import Site
from plant.times import HOUR, MINUTE, floor_to

PEAK_INTERVAL_S = 15 * MINUTE


def month_of(moment: float, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(moment, zone).strftime("%Y-%m")


class IntervalMeter(Tracker):
    """Net grid energy, and the time it was metered for, since the running interval began."""

    def __init__(self, site: Site, state: Memory, interval_s: float) -> None:
        super().__init__(site, state)
        self._interval_s = interval_s
        self._start: float = state.get("start", 0.0)
        self._kwh: float = state.get("kwh", 0.0)
        self._seconds: float = state.get("seconds", 0.0)

    def record(self, metered: Reading, seconds: float) -> list[Event]:
        moment = metered.time - seconds
        while moment < metered.time and metered.grid_kw is not None:
            start = floor_to(moment, self._interval_s)
            if start != self._start:
                self._start, self._kwh, self._seconds = start, 0.0, 0.0
            until = min(metered.time, start + self._interval_s)
            self._kwh += metered.grid_kw * (until - moment) / HOUR
            self._seconds += until - moment
            if until == start + self._interval_s:
                self._completed(start, self._kwh * HOUR / self._interval_s)
            moment = until
        return []

    def excess_kwh(self, start: float, grid_kw: float) -> float:
        """By how much the interval from `start` has so far drawn more than `grid_kw`."""
        return self._kwh - grid_kw * self._seconds / HOUR if start == self._start else 0.0

    def state(self) -> Memory:
        return {"start": self._start, "kwh": self._kwh, "seconds": self._seconds}

    def _completed(self, start: float, mean_kw: float) -> None:
        """Called as each interval ends."""


class PeakMeter(IntervalMeter):
    """The highest quarter-hour mean of import in each local month."""

    def __init__(self, site: Site, state: Memory) -> None:
        super().__init__(site, state, PEAK_INTERVAL_S)
        self.peaks_kw: dict[str, float] = dict(state.get("peaks_kw", {}))
        self._month = max(self.peaks_kw, default="")

    def figures(self) -> dict[str, float]:
        return {"month_peak_kw": self.peaks_kw.get(self._month, 0.0)}

    def state(self) -> Memory:
        return {**super().state(), "peaks_kw": dict(self.peaks_kw)}

    def _completed(self, start: float, mean_kw: float) -> None:
        self._month = month_of(start, self.site.identity.zone)
        self.peaks_kw[self._month] = max(self.peaks_kw.get(self._month, 0.0), mean_kw)
