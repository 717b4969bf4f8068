"""/dso/limits and /dso/dispatches."""

import math
from dataclasses import asdict
from datetime import datetime
from typing import Annotated, Any, Self

from fastapi import APIRouter, Path
from pydantic import Field, model_validator

from controllers.flexibility import Delivery
from plant.orders import Dispatch, Limit
from service.api.access import Dso
from service.api.fields import Moment, from_seconds, to_seconds
from service.api.models import Body, Reply, example
from service.live.service import LiveService
from service.store.orders import Order

_MOST_KW = 1e6
_PERIOD = {"start": "2026-06-01T17:00:00Z", "end": "2026-06-01T19:00:00Z"}
_LIMIT = {"id": "evening", **_PERIOD, "import_limit_kw": None, "export_limit_kw": 2}
_DISPATCH = {"id": "peak", **_PERIOD, "grid_kw": -3}

_Id = Annotated[
    str,
    Path(
        description="Yours to choose. A PUT replaces what has this id.",
        pattern=r"^[A-Za-z0-9._:~@-]{1,128}$",
        examples=["evening"],
    ),
]
_LimitKw = Annotated[float, Field(ge=0, le=_MOST_KW, strict=True)]


class _Period(Body):
    start: Moment
    """One in the past means now."""
    end: Moment

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if to_seconds(self.end) <= to_seconds(self.start):
            raise ValueError("`end` must be after `start`")
        return self

    @property
    def seconds(self) -> tuple[float, float]:
        return to_seconds(self.start), to_seconds(self.end)


class LimitRequest(_Period):
    model_config = example(**_PERIOD, export_limit_kw=2)

    import_limit_kw: _LimitKw | None = None
    export_limit_kw: _LimitKw | None = None

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.import_limit_kw is None and self.export_limit_kw is None:
            raise ValueError("give import_limit_kw, export_limit_kw or both")
        return self


class DispatchRequest(_Period):
    model_config = example(**_PERIOD, grid_kw=-3)

    grid_kw: float = Field(ge=-_MOST_KW, le=_MOST_KW, strict=True)
    """The power to hold at the meter; negative is export."""


class _Placed(Reply):
    id: str
    start: datetime
    end: datetime | None
    """Null if it has none."""


class PlacedLimit(_Placed):
    model_config = example(**_LIMIT)

    import_limit_kw: float | None
    export_limit_kw: float | None


class PlacedDispatch(_Placed):
    model_config = example(**_DISPATCH)

    grid_kw: float


class AssessedDispatch(PlacedDispatch):
    """The estimates are null where no plan reaches it, and on a site that only watches."""

    model_config = example(
        **_DISPATCH,
        deliverable_kw=-2.6,
        shortfall_kwh=0.8,
        full_until="2026-06-01T18:30:00Z",
        assessed_until=_PERIOD["end"],
    )

    deliverable_kw: float | None = None
    """The mean grid power to expect."""
    shortfall_kwh: float | None = None
    """The energy by which the meter is expected to miss the request. Zero: all is delivered."""
    full_until: datetime | None = None
    """Until when the request can be held in full."""
    assessed_until: datetime | None = None
    """The estimates end here: at `end`, or sooner with the plan."""


class Limits(Reply):
    model_config = example(limits=[_LIMIT])

    limits: list[PlacedLimit]


class Dispatches(Reply):
    model_config = example(dispatches=[_DISPATCH])

    dispatches: list[PlacedDispatch]
    """Of those that overlap, the last in this list wins."""


def orders_router(service: LiveService) -> APIRouter:
    router, desk, shared = APIRouter(), service.desk, service.shared

    def not_ended(orders: tuple[Order, ...]) -> list[dict[str, Any]]:
        now = shared.clock.now()
        return [_fields(order) for order in orders if now < order.end]

    @router.get("/limits")
    def read_limits() -> Limits:
        """Those that have not ended, OpenADR's and the defaults in force included."""
        return Limits.model_validate({"limits": not_ended(shared.state.orders.limits)})

    @router.put("/limits/{id}")
    def put_limit(id: _Id, body: LimitRequest, caller: Dso) -> PlacedLimit:
        """Cap import or export for a while. The tightest limit holds, the site's own included."""
        limit = Limit(id, *body.seconds, body.import_limit_kw, body.export_limit_kw)
        desk.ordering.put(limit, caller.name)
        return PlacedLimit(**_fields(limit))

    @router.delete("/limits/{id}", status_code=204)
    def delete_limit(id: _Id, caller: Dso) -> None:
        """Lift a limit that was PUT. An unknown id is no error."""
        desk.ordering.delete("limit", id, caller.name)

    @router.get("/dispatches")
    def read_dispatches() -> Dispatches:
        """Those that have not ended, OpenADR's included."""
        return Dispatches.model_validate({"dispatches": not_ended(shared.state.orders.dispatches)})

    @router.put("/dispatches/{id}")
    def put_dispatch(id: _Id, body: DispatchRequest, caller: Dso) -> AssessedDispatch:
        """Ask for a grid power. The site comes as near as it can, and the reply says how near."""
        dispatch = Dispatch(id, *body.seconds, body.grid_kw)
        delivery = desk.dispatch(dispatch, caller.name)
        return AssessedDispatch(**_fields(dispatch), **(_estimates(delivery) if delivery else {}))

    @router.delete("/dispatches/{id}", status_code=204)
    def delete_dispatch(id: _Id, caller: Dso) -> None:
        """Withdraw a dispatch that was PUT. An unknown id is no error."""
        desk.ordering.delete("dispatch", id, caller.name)

    return router


def _fields(order: Order) -> dict[str, Any]:
    end = from_seconds(order.end) if order.end < math.inf else None
    return asdict(order) | {"start": from_seconds(order.start), "end": end}


def _estimates(delivery: Delivery) -> dict[str, Any]:
    return {
        "deliverable_kw": round(delivery.grid_kw, 3) + 0.0,
        "shortfall_kwh": round(delivery.shortfall_kwh, 3),
        "full_until": from_seconds(delivery.full_until),
        "assessed_until": from_seconds(delivery.assessed_until),
    }
