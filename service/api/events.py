"""GET /events."""

from dataclasses import asdict
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from plant.events import Level
from service.api.access import Viewer
from service.api.fields import Moment, from_seconds, to_seconds
from service.api.models import Reply, example
from service.store import Store

_PATH = "/api/v1/events"


class EventRow(Reply):
    model_config = example(
        id=412,
        time="2026-06-01T12:00:00Z",
        kind="controller_changed",
        message="The controller is now adaptive.",
        level="info",
        actor="installer",
    )

    id: int
    """Counts up in the order in which things happened."""
    time: datetime
    kind: str
    """A stable name for programs."""
    message: str
    level: Level
    actor: str | None
    """The name of the token that caused it."""


class EventPage(Reply):
    events: list[EventRow]
    """Newest first."""
    next: str | None
    """The path and query of the next page, with older events."""


class _Filters(BaseModel):
    """`kind`, `level` and `actor` may each be repeated, to allow several."""

    since: Moment | None = Field(None, alias="from")
    until: Moment | None = Field(None, alias="to")
    kind: list[str] = Field([], max_length=20)
    level: list[Level] = Field([], max_length=20)
    actor: list[str] = Field([], max_length=20)
    limit: int = Field(100, ge=1, le=1000)
    before: int | None = Field(None, ge=0, le=2**31 - 1, description="Only ids below this.")


def events_router(store: Store) -> APIRouter:
    router = APIRouter(tags=["history"])

    @router.get(_PATH)
    def read_events(_: Viewer, request: Request, asked: Annotated[_Filters, Query()]) -> EventPage:
        """Interventions, faults, and who changed what. Needs the role viewer."""
        found = store.events.newest(
            asked.limit + 1,
            before=asked.before,
            start=to_seconds(asked.since) if asked.since else None,
            end=to_seconds(asked.until) if asked.until else None,
            kinds=asked.kind,
            levels=asked.level,
            actors=asked.actor,
        )
        rows = [
            EventRow(id=number, **asdict(event) | {"time": from_seconds(event.time)})
            for number, event in found.items()
        ][: asked.limit]
        if len(found) <= asked.limit:
            return EventPage(events=rows, next=None)
        query = request.url.include_query_params(before=rows[-1].id).query
        return EventPage(events=rows, next=f"{_PATH}?{query}")

    return router
