"""The /dso routes, and the grid operator's part of /status."""

from datetime import datetime

from fastapi import APIRouter, Depends, Request

from service.api.access import Dso
from service.api.dso_compliance import compliance_router
from service.api.dso_flexibility import flexibility_router
from service.api.dso_orders import orders_router
from service.api.dso_schedule import schedule_router
from service.api.fields import from_seconds
from service.api.models import Reply
from service.dso.desk import Desk
from service.live.service import LiveService

_MOST_NOTES = 20


class ScheduleStatus(Reply):
    revision: int
    """The one that binds; 0 if none does."""
    latest_revision: int
    latest_status: str | None
    """As in /dso/submissions."""
    waiting: int
    """Revisions that the portal has yet to answer."""
    failure: str | None
    """Why the revision that is due cannot be made or sent."""


class OpenAdrStatus(Reply):
    polled: datetime | None
    """When the server last answered."""
    silent: bool
    failure: str | None
    notes: list[str]
    """What is ignored in the server's events, and why."""


class GridOperatorStatus(Reply):
    heard: datetime | None
    """When it last called, or answered by its portal or by OpenADR."""
    default_limit: bool
    """Whether it has been silent for so long that the site file's default limit holds."""
    dispatch_kw: float | None
    """The grid power that a dispatch asks for now."""
    draw_capped: bool | None
    """The local limit input, if there is one."""
    schedule: ScheduleStatus | None
    openadr: OpenAdrStatus | None


def dso_router(service: LiveService) -> APIRouter:
    async def hear(caller: Dso, request: Request) -> None:
        # The owner's look at the schedule is no sign of life from the grid operator.
        if caller.role == "dso" or request.method != "GET":
            service.desk.ordering.silence.hear()

    router = APIRouter(prefix="/api/v1/dso", tags=["grid operator"], dependencies=[Depends(hear)])
    for part in (schedule_router, compliance_router, flexibility_router, orders_router):
        router.include_router(part(service))
    return router


def grid_operator_status(service: LiveService) -> GridOperatorStatus:
    desk, state = service.desk, service.shared.state
    dispatch = state.orders.dispatch_at(service.shared.clock.now())
    heard = desk.ordering.silence.heard
    return GridOperatorStatus(
        heard=from_seconds(heard) if heard else None,
        default_limit=desk.ordering.default is not None,
        dispatch_kw=dispatch.grid_kw if dispatch else None,
        draw_capped=state.reading.draw_capped if state.reading else None,
        schedule=_schedule_status(desk, state.schedule.revision if state.schedule else 0),
        openadr=_openadr_status(desk),
    )


def _schedule_status(desk: Desk, revision: int) -> ScheduleStatus | None:
    if desk.scheduling is None:
        return None
    last, outbox = desk.scheduling.last, desk.outbox
    return ScheduleStatus(
        revision=revision,
        latest_revision=last.revision if last else 0,
        latest_status=last.status if last else None,
        waiting=outbox.waiting if outbox else 0,
        failure=desk.scheduling.failure or (outbox.failure if outbox else None),
    )


def _openadr_status(desk: Desk) -> OpenAdrStatus | None:
    link = desk.openadr
    if link is None:
        return None
    return OpenAdrStatus(
        polled=from_seconds(link.silence.heard) if link.silence.heard else None,
        silent=link.silence.began() is not None,
        failure=link.failure,
        notes=list(link.signals.notes[:_MOST_NOTES]),
    )
