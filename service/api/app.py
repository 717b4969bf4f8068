"""The whole web application."""

from fastapi import FastAPI

from service.api.base import create_base_app
from service.api.cars import cars_router
from service.api.control import control_router
from service.api.dso import dso_router
from service.api.forecasts import forecasts_router
from service.api.monitoring import monitoring_router
from service.api.plan import plan_router
from service.api.status import status_router
from service.live.service import LiveService
from service.web import mount_page

_ROUTERS = (
    status_router,
    plan_router,
    control_router,
    cars_router,
    forecasts_router,
    dso_router,
    monitoring_router,
)


def create_app(service: LiveService, operator_token: str | None) -> FastAPI:
    shared = service.shared
    app = create_base_app(shared.store, shared.site.identity.zone, shared.clock.now, operator_token)
    for router in _ROUTERS:
        app.include_router(router(service))
    mount_page(app)
    return app
