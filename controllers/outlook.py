"""Everything that a planner may know, laid out on its steps."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from controllers.forecast.measured import forecast_measured
from controllers.forecast.prices import forecast_prices
from controllers.forecast.result import Forecast
from controllers.schedule import firm_until
from controllers.supplies import Supplies
from controllers.tracking import Memory
from plant.orders import Departure, Orders
from plant.readings import Reading
from plant.schedule import Schedule
from plant.series import Array, Series, SeriesName
from plant.site import Site
from plant.times import HOUR, floor_to

_SHORTEST_STEP_S = 1.0


class CannotPlan(Exception):
    """There is no usable plan. The message tells the owner why."""


@dataclass(frozen=True)
class Knowledge:
    """What the site knows at one moment. None of it is of the future, save what was supplied."""

    reading: Reading
    latest: dict[SeriesName, float | None]
    """The measured series over the last minutes."""
    past: dict[SeriesName, Series]
    supplies: Supplies
    orders: Orders = field(default_factory=Orders)
    schedule: Schedule | None = None
    departures: tuple[Departure, ...] = ()
    tracked: dict[str, Memory] = field(default_factory=dict)


@dataclass(frozen=True)
class Outlook:
    """Arrays hold one value for each step. The first step starts now and may be short."""

    edges: Array
    reading: Reading
    soc: float
    load: Forecast
    pv: Forecast
    buy: Forecast
    sell: Forecast
    import_limit_kw: Array
    export_limit_kw: Array
    """The hard limits, the grid operator's included."""
    dispatch_kw: Array
    committed_kw: Array
    """Grid power that is asked for, or firmly promised; NaN elsewhere."""
    ambient: Forecast | None = None
    heat: Forecast | None = None
    past: dict[SeriesName, Series] = field(default_factory=dict)
    departures: tuple[Departure, ...] = ()
    tracked: dict[str, Memory] = field(default_factory=dict)
    """Each tracker's state, by its name."""

    @property
    def now(self) -> float:
        return float(self.edges[0])

    @cached_property
    def hours(self) -> Array:
        return np.diff(self.edges) / HOUR

    @cached_property
    def net_kw(self) -> Array:
        return self.load.mean - self.pv.mean

    @cached_property
    def target_kw(self) -> Array:
        """The grid power that the fast loop will hold, whatever is planned; NaN elsewhere."""
        return np.where(np.isnan(self.dispatch_kw), self.committed_kw, self.dispatch_kw)

    def white_limits_kw(self, site: Site) -> tuple[Array, Array]:
        """Import and export limits less the supervisor's margin."""
        margin_kw = site.supervisor.grid_margin_kw
        return (
            np.maximum(self.import_limit_kw - margin_kw, 0.0),
            np.maximum(self.export_limit_kw - margin_kw, 0.0),
        )


def step_edges(site: Site, now: float) -> Array:
    step_s = site.control.step_s
    steps = math.ceil(site.horizon_s / step_s)
    edges = floor_to(now + _SHORTEST_STEP_S, step_s) + step_s * np.arange(steps + 1.0)
    edges[0] = now
    return edges


def look_ahead(site: Site, knowledge: Knowledge) -> Outlook:
    reading = knowledge.reading
    if reading.soc is None:
        raise CannotPlan("the battery's state of charge is not known")
    edges = step_edges(site, reading.time)
    prices = forecast_prices(site, knowledge.supplies, edges)
    if prices is None:
        raise CannotPlan("no prices are known; add a feed or PUT /forecasts/price_per_kwh")
    forecasts = forecast_measured(
        knowledge.past, knowledge.latest, knowledge.supplies, edges, site.identity.zone
    )
    if "load_kw" not in forecasts:
        raise CannotPlan("the load has not been measured yet")
    import_limit_kw, export_limit_kw, dispatch_kw = _ordered(site, knowledge.orders, edges)
    return Outlook(
        edges=edges,
        reading=reading,
        soc=reading.soc,
        load=forecasts["load_kw"],
        pv=forecasts.get("pv_kw") or Forecast.certain(np.zeros(len(edges) - 1)),
        buy=prices[0],
        sell=prices[1],
        import_limit_kw=import_limit_kw,
        export_limit_kw=export_limit_kw,
        dispatch_kw=dispatch_kw,
        committed_kw=_committed(site, knowledge.schedule, edges),
        ambient=forecasts.get("ambient_c"),
        heat=forecasts.get("heat_kw"),
        past=knowledge.past,
        departures=knowledge.departures,
        tracked=knowledge.tracked,
    )


def _ordered(site: Site, orders: Orders, edges: Array) -> tuple[Array, Array, Array]:
    steps = len(edges) - 1
    import_kw, export_kw = (np.full(steps, limit_kw) for limit_kw in site.grid.limits_kw)
    dispatch_kw = np.full(steps, np.nan)
    if orders.limits or orders.dispatches:
        for k, (start, end) in enumerate(pairwise(edges.tolist())):
            import_kw[k], export_kw[k] = orders.tightest(import_kw[k], export_kw[k], start, end)
            for dispatch in orders.dispatches:
                if dispatch.start < end and start < dispatch.end:
                    dispatch_kw[k] = dispatch.grid_kw
    return import_kw, export_kw, dispatch_kw


def _committed(site: Site, schedule: Schedule | None, edges: Array) -> Array:
    if site.dso is None or schedule is None:
        return np.full(len(edges) - 1, np.nan)
    until = firm_until(site, float(edges[0]), schedule)
    firm = [(it.start, it.end, it.grid_kw) for it in schedule.intervals if it.start < until]
    return Series.from_intervals(firm).means(edges)
