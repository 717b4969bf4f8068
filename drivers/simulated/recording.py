"""The data that drives the simulated plant."""

import math
from dataclasses import dataclass, field, replace

from drivers.files import read_data
from drivers.simulated.generated import generate
from plant.errors import InputError
from plant.series import PRICE_NAMES, Series, SeriesName, Supplied
from plant.site import Site
from plant.times import DAY, WEEK, floor_to, format_time, local_time_on

SOURCE = "recording"
_PRICES_BACK_S = 15 * DAY
_PRICES_AHEAD_S = 14 * DAY


@dataclass(frozen=True)
class Recording:
    """What lies before `start` is history. Replayed, it starts over whenever it has run out."""

    series: dict[SeriesName, Series]
    start: float
    end: float
    notes: list[str] = field(default_factory=list)
    period_s: float | None = None

    def replayed_from(self, now: float) -> "Recording":
        """Moved by whole weeks, so that `now` falls into its first week."""
        shift_s = floor_to(now - self.start, WEEK)
        span_s = self.end - self.start
        return replace(
            self,
            series={name: series.shifted(shift_s) for name, series in self.series.items()},
            start=self.start + shift_s,
            end=self.end + shift_s,
            period_s=floor_to(span_s, WEEK) or floor_to(span_s, DAY) or span_s,
        )

    def at(self, name: SeriesName, moment: float) -> float | None:
        if name not in self.series:
            return None
        if self.period_s and not self.series[name].start <= moment < self.start:
            moment = self.start + (moment - self.start) % self.period_s
        return self.series[name].at(moment)

    def between(self, name: SeriesName, start: float, end: float) -> Series:
        series, period_s = self.series[name], self.period_s
        if not period_s:
            return series.between(start, end)
        result = series.between(start, min(end, self.start))
        loop = series.between(self.start, self.start + period_s)
        first, last = ((moment - self.start) / period_s for moment in (start, end))
        for turn in range(max(math.floor(first), 0), math.ceil(last)):
            result = result.overlaid(loop.shifted(turn * period_s).between(start, end))
        return result

    def prices_known_at(self, site: Site, now: float) -> list[Supplied]:
        start, end = now - _PRICES_BACK_S, published_until(site, now)
        return [
            Supplied(name, self.between(name, start, end), SOURCE, now)
            for name in PRICE_NAMES
            if name in self.series
        ]


def published_until(site: Site, now: float) -> float:
    """Up to when recorded prices are known at `now`."""
    published_at, zone = site.tariff.published_at, site.identity.zone
    if published_at is None:
        # All are known; this is further than any plan looks.
        return floor_to(now, DAY) + _PRICES_AHEAD_S
    days = 2 if now >= local_time_on(now, published_at, zone) else 1
    return local_time_on(now, published_at.min, zone, days)


def load_recording(site: Site) -> Recording:
    """The site's `simulation.data`, or generated data if it names none."""
    simulation = site.simulation
    if simulation.data:
        found = read_data(simulation.data, site.identity.zone)
        series, notes = found.series, found.notes
        source = ", ".join(map(str, simulation.data))
        if "load_kw" not in series:
            raise InputError(f"{source}: no column load_kw")
        start, end = series["load_kw"].start, series["load_kw"].end
    else:
        series, start, end = generate(site)
        notes, source = ["The data is generated, not measured."], "the generated data"
    first = series["load_kw"].start
    covered = f"{source} covers {format_time(first)} to {format_time(end)}"
    wanted_start = simulation.start.timestamp() if simulation.start else start
    wanted_end = simulation.end.timestamp() if simulation.end else end
    if not first <= wanted_start < wanted_end <= end:
        raise InputError(f"simulation.start and simulation.end must lie within the data: {covered}")
    return Recording(series, wanted_start, wanted_end, notes)
