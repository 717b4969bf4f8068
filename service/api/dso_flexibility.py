"""GET /dso/flexibility."""

from datetime import datetime

from fastapi import APIRouter, HTTPException

from controllers.flexibility import Room
from plant.times import MINUTE
from service.api.fields import from_seconds
from service.api.models import Reply, example
from service.live.service import LiveService


class FlexibleInterval(Reply):
    start: datetime
    end: datetime
    grid_kw: float
    """As planned."""
    up_kw: float
    """How much more the site could import, or less export, throughout the interval."""
    up_minutes: float
    """For how long from `start` it could hold `grid_kw + up_kw`; four hours at most."""
    down_kw: float
    """How much less it could import, or more export."""
    down_minutes: float


class FlexibilityOffer(Reply):
    model_config = example(
        intervals=[
            {
                "start": "2026-06-01T18:00:00Z",
                "end": "2026-06-01T18:15:00Z",
                "grid_kw": 0.0,
                "up_kw": 5.8,
                "up_minutes": 30,
                "down_kw": 4.2,
                "down_minutes": 75,
            }
        ]
    )

    intervals: list[FlexibleInterval]
    """Each assumes that the plan is followed until its start. None if the site only watches."""


def flexibility_router(service: LiveService) -> APIRouter:
    router = APIRouter()

    @router.get("/flexibility")
    def read_flexibility() -> FlexibilityOffer:
        """For each coming step of the plan, how far a dispatch could move the meter."""
        flexibility = service.desk.flexibility()
        if flexibility is None and not service.desk.is_watching:
            raise HTTPException(503, "There is no plan to judge by.", {"Retry-After": "1"})
        rooms = flexibility.rooms(service.shared.clock.now()) if flexibility else []
        return FlexibilityOffer(intervals=[_interval(room) for room in rooms])

    return router


def _interval(room: Room) -> FlexibleInterval:
    return FlexibleInterval(
        start=from_seconds(room.start),
        end=from_seconds(room.end),
        grid_kw=round(room.grid_kw, 3) + 0.0,
        up_kw=round(room.up_kw, 3),
        up_minutes=room.up_s / MINUTE,
        down_kw=round(room.down_kw, 3),
        down_minutes=room.down_s / MINUTE,
    )
