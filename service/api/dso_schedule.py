"""GET /dso/schedule and /dso/submissions."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response

from plant.times import format_time
from service.api.csv_export import CSV_RESPONSES, Format, csv_response
from service.api.dso_pages import next_page, paged
from service.api.models import Reply, example
from service.dso.drafting import document_of, rows_of
from service.dso.scheduling import Scheduling
from service.live.service import LiveService
from service.store.schedules import Submission, Verdict

_INTERVAL = {
    "start": "2026-06-01T12:00:00Z",
    "end": "2026-06-01T13:00:00Z",
    "grid_kw": -1.5,
    "firm": True,
}
_RESPONSES = CSV_RESPONSES | {404: {"description": "The site file has no [dso] section."}}
_MOST_INTERVALS = 20_000


class ScheduleInterval(Reply):
    start: datetime
    end: datetime
    grid_kw: float
    """The mean at the meter; negative is export."""
    firm: bool
    """A firm interval never changes."""


class GridSchedule(Reply):
    model_config = example(revision=7, intervals=[_INTERVAL])

    revision: int
    """0 while no revision has been accepted."""
    intervals: list[ScheduleInterval]
    """From the running one on. Where there is none, nothing is promised."""


class SubmissionRow(Reply):
    revision: int
    base: int
    """The revision that bound the site when this one was made; 0 if none did."""
    status: Verdict
    """Only `accepted` and, with no portal, `published` bind."""
    key: str
    """The idempotency key."""
    created: datetime
    accept_by: datetime
    attempts: int
    answered: datetime | None
    detail: str | None
    """Why the last attempt failed or was rejected."""
    intervals: list[ScheduleInterval]


class SubmissionPage(Reply):
    model_config = example(
        submissions=[
            {
                "revision": 7,
                "base": 6,
                "status": "accepted",
                "key": "0b0e4f0c-6f0e-4c0b-9d53-1f6a1c7e2a11",
                "created": "2026-06-01T12:00:01Z",
                "accept_by": "2026-06-01T13:00:00Z",
                "attempts": 1,
                "answered": "2026-06-01T12:00:02Z",
                "detail": None,
                "intervals": [_INTERVAL],
            }
        ],
        next=None,
    )

    submissions: list[SubmissionRow]
    """Newest first."""
    next: str | None
    """The path and query of the next page, also given in the `Link` header."""


def schedule_router(service: LiveService) -> APIRouter:
    router = APIRouter()

    def scheduling() -> Scheduling:
        if service.desk.scheduling is None:
            raise HTTPException(404, "This site has no schedule: its file has no [dso] section.")
        return service.desk.scheduling

    @router.get("/schedule", response_model=GridSchedule, responses=_RESPONSES)
    def read_schedule(format: Format = "json") -> Any:
        """The schedule that binds the site now."""
        schedule, firm = scheduling().in_force()
        if schedule is None and scheduling().last is None:
            cause = scheduling().failure or "the first plan is being made"
            raise HTTPException(503, f"There is no schedule yet: {cause}.", {"Retry-After": "1"})
        revision = schedule.revision if schedule else 0
        rows = rows_of(schedule.intervals if schedule else (), firm)
        if format == "json":
            return {"revision": revision, "intervals": rows}
        columns = [*ScheduleInterval.model_fields, "revision"]
        return csv_response("schedule.csv", columns, (row | {"revision": revision} for row in rows))

    @router.get("/submissions", response_model=SubmissionPage, responses=_RESPONSES)
    def read_submissions(
        request: Request,
        limit: Annotated[int, Query(ge=1, le=500)] = 100,
        before: Annotated[
            int | None, Query(ge=0, le=2**31 - 1, description="Only revisions below this.")
        ] = None,
        format: Format = "json",
    ) -> Response:
        """Every revision, and what became of it. The CSV has a row for each interval."""
        if last := scheduling().last:
            limit = min(limit, max(_MOST_INTERVALS // len(last.intervals), 1))
        found = service.desk.schedules.newest(limit + 1, before)
        rows = [_row(each) for each in found[:limit]]
        link = None
        if len(found) > limit:
            link = next_page(request, before=rows[-1]["revision"])
        if format == "json":
            return paged(SubmissionPage.model_validate({"submissions": rows, "next": link}), link)
        columns = [*list(SubmissionRow.model_fields)[:-1], *ScheduleInterval.model_fields]
        flat = (row | interval for row in rows for interval in row["intervals"])
        return paged(csv_response("submissions.csv", columns, flat), link)

    return router


def _row(submission: Submission) -> dict[str, Any]:
    return document_of(submission) | {
        "status": submission.status,
        "key": submission.key,
        "attempts": submission.attempts,
        "answered": submission.answered and format_time(submission.answered),
        "detail": submission.detail,
    }
