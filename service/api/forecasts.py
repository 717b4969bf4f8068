"""/forecasts/{series}."""

import asyncio
from datetime import datetime
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request

from controllers.forecast.measured import forecast_measured
from controllers.forecast.prices import forecast_prices
from controllers.forecast.result import Forecast
from controllers.outlook import step_edges
from controllers.supplies import PUT_SOURCE
from plant.errors import InputError
from plant.series import PRICE_NAMES, Array, Series, SeriesName, Supplied
from plant.times import format_time
from service.api.access import OperatorOrDso
from service.api.fields import from_seconds
from service.api.forecast_bodies import FileOptions, describe_body, read_body
from service.api.models import Reply, example
from service.live.service import LiveService
from service.live.shared import Shared
from service.live.supplying import KEPT_AHEAD_S


class Source(Reply):
    """A series that was supplied."""

    series: SeriesName
    source: str
    """A feed's name, or "api" for what was PUT."""
    received: datetime
    until: datetime
    stale: bool
    """Too old, or run out, and so not used."""


class ForecastInterval(Reply):
    model_config = example(
        start="2026-06-01T12:00:00Z", end="2026-06-01T12:15:00Z", value=0.6, low=0.3, high=1.4
    )

    start: datetime
    end: datetime
    value: float
    low: float
    high: float
    """The 10 % and 90 % quantiles."""


class CurrentForecast(Reply):
    series: SeriesName
    intervals: list[ForecastInterval]
    """What a plan made now would use, on its steps."""
    sources: list[Source]
    notes: list[str]
    """After a PUT: what was assumed, and why it is not used if it is not."""


def sources(service: LiveService) -> list[Source]:
    return [
        Source(
            series=it.name,
            source=it.source,
            received=from_seconds(it.received),
            until=from_seconds(it.series.end if len(it.series) else it.received),
            stale=service.supplying.is_stale(it),
        )
        for it in service.shared.state.supplies.all
    ]


def forecasts_router(service: LiveService) -> APIRouter:
    router = APIRouter(prefix="/api/v1/forecasts", tags=["forecasts"])
    shared, one_at_a_time = service.shared, asyncio.Lock()

    @router.get("/{series}")
    def read_forecast(series: SeriesName, _: OperatorOrDso) -> CurrentForecast:
        """The forecast in use: the site's own, under whatever was supplied."""
        return _current(service, series, [])

    @router.put("/{series}", openapi_extra=describe_body())
    async def put_forecast(
        series: SeriesName,
        options: Annotated[FileOptions, Query()],
        request: Request,
        caller: OperatorOrDso,
    ) -> CurrentForecast:
        """Supply a forecast, which replaces the last one PUT. Prices add to those PUT before."""
        content = await request.body()
        is_json = request.headers.get("content-type", "").partition(";")[0].strip().endswith("json")
        choices = options.choices(shared.site.identity.zone)
        async with one_at_a_time:
            read = await asyncio.to_thread(read_body, content, is_json, series, choices)
            return await asyncio.to_thread(_supply, service, series, *read, caller.name)

    @router.delete("/{series}", status_code=204)
    def withdraw_forecast(series: SeriesName, caller: OperatorOrDso) -> None:
        """Withdraw what was PUT."""
        service.supplying.withdraw(series, PUT_SOURCE, caller.name)

    return router


def _supply(
    service: LiveService,
    name: SeriesName,
    series: Series,
    issued: float | None,
    notes: list[str],
    actor: str,
) -> CurrentForecast:
    shared, now = service.shared, service.shared.clock.now()
    if np.isnan(series.values).all():
        raise InputError("body: it holds no values")
    if series.start > now + KEPT_AHEAD_S:
        raise InputError(f"body: it starts at {format_time(series.start)}, more than a year ahead")
    supplied = Supplied(name, series, PUT_SOURCE, min(issued or now, now))
    if service.supplying.is_stale(supplied) and name not in PRICE_NAMES:
        # It must not push out a good one.
        span = f"from {format_time(series.start)} to {format_time(series.end)}"
        notes = [*notes, f"This {name}, {span}, is stale and not used."]
        shared.journal.note("forecast_stale", notes[-1], "warning", actor)
        shared.recorder.flush()
    else:
        service.supplying.put(supplied, actor)
    return _current(service, name, notes)


def _current(service: LiveService, name: SeriesName, notes: list[str]) -> CurrentForecast:
    edges = step_edges(service.shared.site, service.shared.clock.now())
    forecast = _forecast(service.shared, name, edges)
    rows = np.vstack([edges[:-1], edges[1:], forecast.mean, forecast.quantiles([0.1, 0.9])]).T
    return CurrentForecast(
        series=name,
        intervals=[
            ForecastInterval(
                start=from_seconds(start), end=from_seconds(end), value=value, low=low, high=high
            )
            for start, end, value, low, high in rows[~np.isnan(forecast.mean)].tolist()
        ],
        sources=[source for source in sources(service) if source.series == name],
        notes=notes,
    )


def _forecast(shared: Shared, name: SeriesName, edges: Array) -> Forecast:
    site, supplies = shared.site, shared.state.supplies
    forecasts: dict[SeriesName, Forecast] = {}
    if name in ("buy_per_kwh", "sell_per_kwh") and (
        prices := forecast_prices(site, supplies, edges)
    ):
        forecasts = {"buy_per_kwh": prices[0], "sell_per_kwh": prices[1]}
    elif name not in PRICE_NAMES and shared.state.reading is not None:
        with shared.lock:
            known = shared.state.knowledge()
        forecasts = forecast_measured(known.past, known.latest, supplies, edges, site.identity.zone)
    return forecasts.get(name) or Forecast.certain(supplies.series(name, edges[0]).means(edges))
