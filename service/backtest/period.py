"""The recorded data of a backtest, on its steps."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controllers.forecast.prices import published_prices
from controllers.supplies import Supplies
from drivers.simulated.recording import SOURCE, Recording
from plant.errors import InputError
from plant.series import Array, Series, SeriesName, Supplied
from plant.site import Site
from plant.times import HOUR, format_time

_MOST_STEPS = 5_000_000


@dataclass(frozen=True)
class Period:
    recording: Recording
    edges: Array
    means: dict[SeriesName, Array]
    buy_per_kwh: Array
    sell_per_kwh: Array

    @property
    def step_s(self) -> float:
        return float(self.edges[1] - self.edges[0])

    @property
    def hours(self) -> float:
        return self.step_s / HOUR

    def stepped(self) -> Recording:
        """The recording as the plant lives it: one mean for each step."""
        series = {name: Series(self.edges, means) for name, means in self.means.items()}
        return replace(self.recording, series=series)


def lay_out(site: Site, recording: Recording) -> Period:
    # No simulated step may straddle two of a plan's, so it can be shorter than was asked for.
    asked_s, plan_s = site.simulation.step_s or site.control.step_s, site.control.step_s
    step_s = float(math.gcd(round(asked_s), round(plan_s), round(recording.start % plan_s)))
    steps = int((recording.end - recording.start) // step_s)
    if not 1 <= steps <= _MOST_STEPS:
        raise InputError(
            f"simulation.step gives {steps:,} steps; from 1 to {_MOST_STEPS:,} can run"
        )
    edges = recording.start + step_s * np.arange(steps + 1.0)
    means = {name: series.means(edges) for name, series in recording.series.items()}
    buy, sell = published_prices(site, everything(site, recording), edges)
    means.setdefault("pv_kw", np.zeros(steps))
    needed = {"load_kw": means["load_kw"], "pv_kw": means["pv_kw"], "price_per_kwh": buy + sell}
    for name, values in needed.items():
        gaps = np.flatnonzero(np.isnan(values))
        if len(gaps):
            raise InputError(
                f"simulation.data has no {name} at {format_time(edges[gaps[0]])} ({len(gaps):,} "
                "steps in all); fill the gap, or move simulation.start and simulation.end"
            )
    return Period(recording, edges, means, buy, sell)


def everything(site: Site, recording: Recording) -> Supplies:
    """The whole recording, as if it had been forecast."""
    return Supplies(
        site.control.forecast_max_age_s,
        (
            Supplied(name, series, SOURCE, recording.end)
            for name, series in recording.series.items()
        ),
    )
