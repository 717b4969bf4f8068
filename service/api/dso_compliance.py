"""GET /dso/compliance."""

import threading
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response

from plant.errors import InputError
from plant.orders import Dispatch, Limit
from plant.times import DAY, format_time
from service.api.csv_export import CSV_RESPONSES, Format, csv_response
from service.api.dso_pages import next_page, paged
from service.api.fields import Moment, from_seconds, to_seconds
from service.api.models import Reply, example
from service.dso.compliance import Outcome
from service.live.service import LiveService

_PATIENCE_S = 2.0

_From = Annotated[Moment | None, Query(alias="from", description="Default: a day before `to`.")]
_To = Annotated[Moment | None, Query(alias="to", description="Default: now.")]


class ComplianceRow(Reply):
    """An interval of the schedule, or up to a quarter hour of a limit or dispatch."""

    kind: Literal["commitment", "limit", "dispatch"]
    id: str | None = None
    start: datetime
    end: datetime
    committed_kw: float | None = None
    requested_kw: float | None = None
    """What a dispatch asked for."""
    import_limit_kw: float | None = None
    export_limit_kw: float | None = None
    metered_kw: float | None
    """The mean at the meter. A limit's row has none."""
    deviation_kwh: float | None
    """Metered less committed or requested. For a limit, what one-minute means had beyond it."""
    coverage: float
    """The share of the time that was metered."""
    kept: bool | None
    """Whether the deviation's mean is within 0.1 kW. Null if coverage is under 0.9."""


class CompliancePage(Reply):
    model_config = example(
        intervals=[
            {
                "kind": "commitment",
                "start": "2026-06-01T12:00:00Z",
                "end": "2026-06-01T13:00:00Z",
                "committed_kw": -1.5,
                "metered_kw": -1.48,
                "deviation_kwh": 0.02,
                "coverage": 1.0,
                "kept": True,
            }
        ],
        next=None,
    )

    intervals: list[ComplianceRow]
    """Those that start in the range and are over, oldest first."""
    next: str | None
    """The path and query of the next page, also given in the `Link` header."""


def compliance_router(service: LiveService) -> APIRouter:
    router = APIRouter()
    reading = threading.Lock()  # One at a time, so that readers do not compete with the loop.

    @router.get("/compliance", response_model=CompliancePage, responses=CSV_RESPONSES)
    def read_compliance(
        request: Request, since: _From = None, until: _To = None, format: Format = "json"
    ) -> Response:
        """Commitments, limits and dispatches against the meter, once they are over."""
        now = service.shared.clock.now()
        end = to_seconds(until) if until else now
        start = to_seconds(since) if since else end - DAY
        if until and start > end:
            raise InputError(f"`from` must not be after `to`, which is {format_time(end)}")
        if not reading.acquire(timeout=_PATIENCE_S):
            raise HTTPException(429, "Another compliance query is running.", {"Retry-After": "1"})
        try:
            service.shared.recorder.flush()
            outcomes, following = service.desk.compliance.page(start, end, now)
        finally:
            reading.release()
        rows, link = [_row(each) for each in outcomes], None
        if following is not None:
            link = next_page(request, **{"from": format_time(following), "to": format_time(end)})
        if format == "json":
            return paged(CompliancePage(intervals=rows, next=link), link)
        columns = list(ComplianceRow.model_fields)
        return paged(csv_response("compliance.csv", columns, map(dict, rows)), link)

    return router


def _row(outcome: Outcome) -> ComplianceRow:
    duty = outcome.duty
    asked: dict[str, object]
    if isinstance(duty, Limit):
        limits = {"import_limit_kw": duty.import_limit_kw, "export_limit_kw": duty.export_limit_kw}
        asked = {"kind": "limit", "id": duty.id, **limits}
    elif isinstance(duty, Dispatch):
        asked = {"kind": "dispatch", "id": duty.id, "requested_kw": duty.grid_kw}
    else:
        asked = {"kind": "commitment", "committed_kw": duty.grid_kw}
    found = {name: getattr(outcome, name) for name in ("metered_kw", "deviation_kwh", "coverage")}
    rounded = {name: value and round(value, 4) + 0.0 for name, value in found.items()}
    times = {"start": from_seconds(duty.start), "end": from_seconds(duty.end)}
    return ComplianceRow.model_validate({**asked, **times, **rounded, "kept": outcome.kept})
