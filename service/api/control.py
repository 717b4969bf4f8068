"""/controller and /override."""

from datetime import datetime

from fastapi import APIRouter
from pydantic import Field

from plant.site.control import ControllerName
from service.api.access import Operator
from service.api.fields import from_seconds
from service.api.models import Body, Reply, example
from service.live.service import LiveService
from service.live.shared import Shared


class Controller(Body):
    model_config = example(name="adaptive")

    name: ControllerName


class OverrideRequest(Body):
    model_config = example(battery_kw=-2, minutes=30)

    battery_kw: float = Field(strict=True)
    """Negative charges, positive discharges, zero holds. Within the battery's ratings."""
    minutes: float = Field(gt=0, le=24 * 60, strict=True)


class ActiveOverride(Reply):
    model_config = example(battery_kw=-2, end="2026-06-01T12:30:00Z")

    battery_kw: float
    end: datetime


def active_override(shared: Shared) -> ActiveOverride | None:
    override = shared.state.override
    if override is None or not override.holds_at(shared.clock.now()):
        return None
    return ActiveOverride(battery_kw=override.battery_kw, end=from_seconds(override.end))


def control_router(service: LiveService) -> APIRouter:
    router = APIRouter(prefix="/api/v1", tags=["control"])

    @router.get("/controller")
    async def read_controller(_: Operator) -> Controller:
        """The selected controller."""
        return Controller(name=service.shared.state.controller)

    @router.put("/controller")
    def select_controller(body: Controller, caller: Operator) -> Controller:
        """Switch at once. The choice outlasts restarts, until the site file's own is edited."""
        service.commands.select(body.name, caller.name)
        return body

    @router.put("/override")
    def set_override(body: OverrideRequest, caller: Operator) -> ActiveOverride:
        """Hold the battery at one power for a while. The supervisor still keeps every limit."""
        override = service.commands.override(body.battery_kw, body.minutes, caller.name)
        return ActiveOverride(battery_kw=override.battery_kw, end=from_seconds(override.end))

    @router.delete("/override", status_code=204)
    def end_override(caller: Operator) -> None:
        """Go back to the controller."""
        service.commands.end_override(caller.name)

    return router
