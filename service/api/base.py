"""The app's foundation: errors, guards, documentation, and the routes that need only the store."""

from collections.abc import Callable
from importlib.metadata import version
from typing import Any
from zoneinfo import ZoneInfo

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from service.api import guards
from service.api.access import AnyCaller, Caller, Gate
from service.api.events import events_router
from service.api.history import history_router
from service.api.problems import answer_with_problems, describe_problems
from service.store import Store

_DESCRIPTION = f"""
Powers are in kW, and import and discharge are positive. Times are ISO 8601 with a zone, and
stamp an interval's start. Errors are RFC 9457 problem documents.

A token has the role `viewer`, `dso` or `operator`. An operator may do everything.

A body may have {guards.MOST_JSON_BYTES // 2**10} KiB, a forecast {guards.MOST_FILE_BYTES // 2**20}
MiB. JSON may nest {guards.MOST_JSON_DEPTH} levels deep, and its numbers must be finite.
"""


def create_base_app(
    store: Store, zone: ZoneInfo, clock: Callable[[], float], operator_token: str | None
) -> FastAPI:
    """Routes that are added later get the same guards and problem documents."""
    app: FastAPI = FastAPIOffline(
        title="Gridhelm",
        version=version("gridhelm"),
        description=_DESCRIPTION,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},  # Its badge comes from the internet.
    )
    app.state.gate = Gate(store, operator_token)
    app.add_middleware(guards.BodyGuard)
    app.add_middleware(guards.SecurityHeaders)
    answer_with_problems(app)
    _document_problems(app)
    app.include_router(history_router(store, zone, clock))
    app.include_router(events_router(store))
    app.get("/api/v1/token", tags=["access"])(read_token)
    return app


async def read_token(caller: AnyCaller) -> Caller:
    """The name and role of the token that was sent."""
    return caller


def _document_problems(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        describe_problems(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]
