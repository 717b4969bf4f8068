"""GET /history."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from itertools import islice
from typing import Annotated, Any
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import ConfigDict
from pydantic_core import to_json

from plant.errors import InputError
from plant.times import HOUR, format_time, parse_duration
from service.api.access import Viewer
from service.api.csv_export import CSV_RESPONSES, Format, csv_response
from service.api.fields import Moment, to_seconds
from service.api.models import Reply, example
from service.precedence import give_way
from service.store import Store
from service.store.frames import Frame
from service.store.pages import stepped_page, stored_page

_PATH = "/api/v1/history"
_MOST_ROWS = 5_000
_MOST_CSV_STEPS = 36_000  # A year of quarter hours in one file.
_MOST_WAITING = 64
_LABELS = ("zone", "controller", "reason")


class HistoryRow(Reply):
    """Means over an interval; null where missing. A site may record further numbers."""

    model_config = example(
        time="2026-06-01T12:00:00Z",
        seconds=900.0,
        load_kw=0.6,
        pv_kw=4.1,
        battery_kw=-2.5,
        grid_kw=-1.0,
        soc=0.64,
    ) | ConfigDict(extra="allow")

    time: datetime
    """The interval's start."""
    seconds: float
    """How much of it was recorded. A power's energy is its mean times this."""
    load_kw: float | None = None
    pv_kw: float | None = None
    battery_kw: float | None = None
    """Positive when discharging."""
    grid_kw: float | None = None
    """Positive when importing."""
    soc: float | None = None
    import_kw: float | None = None
    export_kw: float | None = None
    charge_kw: float | None = None
    discharge_kw: float | None = None
    setpoint_kw: float | None = None
    pv_limit_kw: float | None = None
    buy_per_kwh: float | None = None
    sell_per_kwh: float | None = None
    cost_per_h: float | None = None
    no_battery_cost_per_h: float | None = None
    self_consumption_cost_per_h: float | None = None
    zone: str | None = None
    """Only single readings have a zone, a controller and a reason."""
    controller: str | None = None
    reason: str | None = None
    known_seconds: dict[str, float] | None = None
    """For each value that was missing for part of the time: what stands in for `seconds`."""


class HistoryPage(Reply):
    rows: list[HistoryRow]
    """Oldest first. Where nothing was recorded there is no row."""
    next: str | None
    """The path and query of the next page, also given in the `Link` header."""


_NOT_VALUES = {"time", "seconds", *_LABELS, "known_seconds"}
USUAL_VALUES = tuple(name for name in HistoryRow.model_fields if name not in _NOT_VALUES)

_From = Annotated[Moment | None, Query(alias="from", description="Default: an hour before `to`.")]
_To = Annotated[Moment | None, Query(alias="to", description="Default: now.")]
_Step = Annotated[
    str | None,
    Query(
        description="Means over whole steps; days are the site's own. Default: rows as stored.",
        examples=["15min", "1h", "1d"],
        pattern=r"^[0-9]{1,6}(s|min|h|d)$",
    ),
]


class _Lane:
    """Runs queries one at a time, so that readers compete with each other and not with the loop."""

    def __init__(self) -> None:
        self._executor = ThreadPoolExecutor(max_workers=1, thread_name_prefix="history")
        self._places = threading.Semaphore(_MOST_WAITING)

    async def run(self, query: Callable[[], Response]) -> Response:
        if not self._places.acquire(blocking=False):
            raise HTTPException(429, "Too many history queries are waiting.", {"Retry-After": "1"})
        try:
            return await asyncio.wrap_future(self._executor.submit(query))
        finally:
            self._places.release()


def history_router(store: Store, zone: ZoneInfo, clock: Callable[[], float]) -> APIRouter:
    router = APIRouter(tags=["history"])
    lane = _Lane()

    @router.get(_PATH, response_model=HistoryPage, responses=CSV_RESPONSES)
    async def read_history(
        _: Viewer,
        since: _From = None,
        until: _To = None,
        step: _Step = None,
        format: Format = "json",
    ) -> Response:
        """What was measured and set, a page at a time. Needs the role viewer."""
        end = to_seconds(until) if until else round(clock(), 3)
        start = to_seconds(since) if since else end - HOUR
        if start > end:
            raise InputError(f"`from` must not be after `to`, which is {format_time(end)}")
        return await lane.run(lambda: _answer(store, zone, start, end, step, format))

    return router


def _answer(
    store: Store, zone: ZoneInfo, start: float, end: float, step: str | None, format: Format
) -> Response:
    if step is None:
        page = stored_page(store.history, start, end, _MOST_ROWS)
    else:
        most_rows = _MOST_CSV_STEPS if format == "csv" else _MOST_ROWS
        page = stepped_page(store.history, start, end, parse_duration(step), zone, most_rows)
    link = None
    if page.next_start is not None:
        query = {"from": format_time(page.next_start), "to": format_time(end), "step": step}
        given = {name: value for name, value in query.items() if value} | {"format": format}
        link = f"{_PATH}?{urlencode(given, safe=':')}"
    further = sorted(set(page.rows.names) - {*USUAL_VALUES, *_NOT_VALUES})
    frame = page.rows.with_names((*USUAL_VALUES, *further))
    response = _as_csv(frame) if format == "csv" else _as_json(frame, link)
    if link:
        response.headers["Link"] = f'<{link}>; rel="next"'
    return response


def _rows(frame: Frame) -> Iterator[dict[str, Any]]:
    means, partly_known = frame.means.round(9) + 0.0, frame.partly_known()
    columns = (frame.start.tolist(), frame.seconds.round(9).tolist(), partly_known.sum(axis=1))
    for index, (start, seconds, gaps) in enumerate(zip(*columns, strict=True)):
        give_way()
        row: dict[str, Any] = {"time": format_time(start), "seconds": seconds}
        row.update(zip(frame.names, means[index].tolist(), strict=True))
        if labels := frame.labels[index]:
            row.update(zip(_LABELS, labels, strict=True))
        if gaps:
            row["known_seconds"] = {
                frame.names[column]: round(float(frame.known_s[index, column]), 9)
                for column in partly_known[index].nonzero()[0]
            }
        yield row


def _as_json(frame: Frame, link: str | None) -> Response:
    # In batches, because the encoder holds the GIL until it is done.
    rows, batches = _rows(frame), []
    while batch := list(islice(rows, 200)):
        batches.append(to_json(batch, inf_nan_mode="null")[1:-1])
    body = b'{"rows":[%b],"next":%b}' % (b",".join(batches), to_json(link))
    return Response(body, media_type="application/json")


def _as_csv(frame: Frame) -> Response:
    def flattened(row: dict[str, Any]) -> dict[str, Any]:
        pairs = (f"{name}={seconds}" for name, seconds in row.get("known_seconds", {}).items())
        return row | {"known_seconds": " ".join(pairs)}

    columns = [*HistoryRow.model_fields, *frame.names[len(USUAL_VALUES) :]]
    return csv_response("history.csv", columns, map(flattened, _rows(frame)))
