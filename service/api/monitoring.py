"""/healthz and /metrics."""

from typing import Literal

from fastapi import APIRouter, HTTPException
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest

from service.api.access import Viewer
from service.api.models import Reply
from service.live.service import LiveService


class Health(Reply):
    status: Literal["ok"] = "ok"


def monitoring_router(service: LiveService) -> APIRouter:
    router = APIRouter(tags=["monitoring"])

    @router.get("/healthz", responses={503: {"description": "The control loop has stalled."}})
    async def read_health() -> Health:
        """Needs no token. Fails only when the control loop has stalled."""
        if service.control.stalled:
            raise HTTPException(503, "The control loop is not running.")
        return Health()

    @router.get("/metrics", response_class=PlainTextResponse)
    async def read_metrics(_: Viewer) -> PlainTextResponse:
        """For Prometheus."""
        text = generate_latest(service.shared.metrics.registry)
        return PlainTextResponse(text, media_type="text/plain; version=0.0.4")

    return router
