"""GET /status and GET /site."""

from datetime import datetime
from typing import Literal

from fastapi import APIRouter, HTTPException
from pydantic import ConfigDict

from controllers.supervisor.situation import Zone
from drivers.interface import DeviceHealth
from plant.setpoints import Setpoint
from plant.site import Site
from plant.site.control import CONTROLLER_NAMES, ControllerName
from service.api.access import Viewer
from service.api.cars import CarStatus, car_statuses
from service.api.control import ActiveOverride, active_override
from service.api.dso import GridOperatorStatus, grid_operator_status
from service.api.fields import from_seconds
from service.api.forecasts import Source, sources
from service.api.models import Reply, example
from service.live.service import LiveService


class FeedStatus(Reply):
    name: str
    fetched: datetime | None
    """When it last answered."""
    failure: str | None


class StoreStatus(Reply):
    pending: int
    """Records that wait to be written."""
    dropped: int
    failure: str | None


class Status(Reply):
    """The last cycle. Further numbers, such as estimates and wear, have the history's names."""

    model_config = ConfigDict(extra="allow") | example(
        time="2026-06-01T12:00:00Z",
        controller="rubpc",
        zone="white",
        load_kw=0.6,
        pv_kw=4.1,
        battery_kw=-3.5,
        grid_kw=0.0,
        soc=0.64,
        setpoint={"battery_kw": -3.5, "reason": "Storing surplus solar power."},
        mode="controlling",
        stalled=False,
        import_limit_kw=17,
        export_limit_kw=17,
        override=None,
        plan_failure=None,
        devices=[{"name": "meter", "state": "ok", "detail": "", "age_s": 0.1}],
        cars=[],
        forecasts=[],
        feeds=[],
        grid_operator={
            "heard": "2026-06-01T11:59:40Z",
            "default_limit": False,
            "dispatch_kw": None,
            "draw_capped": None,
            "schedule": None,
            "openadr": None,
        },
        store={"pending": 3, "dropped": 0, "failure": None},
    )

    time: datetime
    controller: ControllerName
    zone: Zone
    """Red is outside a hard limit, yellow within a margin of one, unknown without a reading."""
    load_kw: float | None
    pv_kw: float | None
    battery_kw: float | None
    grid_kw: float | None
    soc: float | None
    setpoint: Setpoint
    """What was written; while watching, what would be."""
    mode: Literal["simulated", "watching", "controlling"]
    stalled: bool
    """The control loop has stopped, so these values are old."""
    import_limit_kw: float
    export_limit_kw: float
    """In force now, the grid operator's included."""
    override: ActiveOverride | None
    plan_failure: str | None
    """Why the last attempt to plan failed."""
    devices: list[DeviceHealth]
    cars: list[CarStatus]
    forecasts: list[Source]
    """Each series that a feed or a PUT has supplied."""
    feeds: list[FeedStatus]
    grid_operator: GridOperatorStatus
    store: StoreStatus


class SiteFacts(Reply):
    """What a client needs of the site file."""

    name: str
    timezone: str
    currency: str
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    soc_min: float
    soc_max: float
    import_limit_kw: float
    export_limit_kw: float
    controllers: list[ControllerName]
    cars: list[str]
    has_heat: bool
    has_schedule: bool


def status_router(service: LiveService) -> APIRouter:
    router = APIRouter(prefix="/api/v1", tags=["status"])

    @router.get("/status")
    async def read_status(_: Viewer) -> Status:
        """The site now, and what Gridhelm is doing with it."""
        return _status(service)

    @router.get("/site")
    async def read_site(_: Viewer) -> SiteFacts:
        """The site's name, time zone, ratings and parts."""
        return _facts(service.shared.site)

    return router


def _status(service: LiveService) -> Status:
    shared, snapshot = service.shared, service.control.snapshot
    if snapshot is None:
        raise HTTPException(503, "The first reading has not come yet.", {"Retry-After": "1"})
    site, now, recorder = shared.site, snapshot.reading.time, shared.recorder
    import_kw, export_kw = shared.state.orders.tightest(*site.grid.limits_kw, now, now + 1e-3)
    writing = "controlling" if site.control.write else "watching"
    feeds = [
        FeedStatus(
            name=it.feed.name,
            fetched=from_seconds(it.fetched) if it.fetched else None,
            failure=it.failure,
        )
        for it in service.feeds
    ]
    return Status.model_validate(
        {
            **snapshot.sample.values,
            "time": from_seconds(now),
            "controller": shared.state.controller,
            "zone": snapshot.decision.zone,
            "setpoint": snapshot.decision.setpoint,
            "mode": writing if site.devices else "simulated",
            "stalled": service.control.stalled,
            "import_limit_kw": import_kw,
            "export_limit_kw": export_kw,
            "override": active_override(shared),
            "plan_failure": service.planning.failure,
            "devices": snapshot.devices,
            "cars": car_statuses(shared, snapshot.reading),
            "forecasts": sources(service),
            "feeds": feeds,
            "grid_operator": grid_operator_status(service),
            "store": StoreStatus(
                pending=recorder.pending, dropped=recorder.dropped, failure=recorder.failure
            ),
        }
    )


def _facts(site: Site) -> SiteFacts:
    ratings = {"capacity_kwh", "charge_kw", "discharge_kw", "soc_min", "soc_max"}
    return SiteFacts(
        **site.identity.model_dump(include={"name", "timezone", "currency"}),
        **site.battery.model_dump(include=ratings),
        import_limit_kw=site.grid.limits_kw[0],
        export_limit_kw=site.grid.limits_kw[1],
        controllers=list(CONTROLLER_NAMES),
        cars=[car.name for car in site.cars],
        has_heat=site.heat is not None,
        has_schedule=site.dso is not None,
    )
