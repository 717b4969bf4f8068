"""GET /plan."""

from dataclasses import asdict
from datetime import datetime

from fastapi import APIRouter

from controllers.schedule import firm_until
from plant.plans import BreachKind, Step
from service.api.access import Viewer
from service.api.fields import from_seconds
from service.api.models import Reply, example
from service.live.service import LiveService
from service.live.shared import Shared


class PlanStep(Reply):
    """The rule is `battery = clip(load - pv - grid_target_kw, battery_low_kw, battery_high_kw)`.

    The other powers are what the planner expects.
    """

    model_config = example(
        start="2026-06-01T12:00:00Z",
        end="2026-06-01T12:15:00Z",
        grid_target_kw=0,
        battery_low_kw=-5,
        battery_high_kw=5,
        reason="Storing surplus solar power.",
        load_kw=0.6,
        pv_kw=4.1,
        battery_kw=-3.5,
        grid_kw=0,
        soc=0.72,
        buy_per_kwh=0.21,
        sell_per_kwh=0.03,
        import_limit_kw=17,
        export_limit_kw=17,
    )

    start: datetime
    end: datetime
    grid_target_kw: float
    battery_low_kw: float
    battery_high_kw: float
    reason: str
    load_kw: float
    pv_kw: float
    """After curtailment."""
    battery_kw: float
    grid_kw: float
    soc: float
    """At the step's end."""
    buy_per_kwh: float
    sell_per_kwh: float
    import_limit_kw: float
    export_limit_kw: float
    """The grid operator's included."""
    reserve_kwh: float = 0.0
    load_range_kw: tuple[float, float] | None = None
    pv_range_kw: tuple[float, float] | None = None
    """The forecast's 10 % and 90 % quantiles."""
    import_cap_kw: float | None = None
    """Kept to spare a peak charge."""
    pv_limit_kw: float | None = None
    committed_kw: float | None = None
    firm: bool | None = None
    """Whether `committed_kw` can no longer change."""
    dispatch_kw: float | None = None
    conditioning_kw: float | None = None
    battery_c: float | None = None
    car_kw: tuple[float, ...] = ()
    car_soc: tuple[float, ...] = ()
    """In the order of /site's cars."""
    heat_pump_kw: float | None = None
    heat_store_soc: float | None = None


class PlanBreach(Reply):
    """Something that the best possible plan still cannot keep."""

    kind: BreachKind
    start: datetime
    end: datetime
    message: str


class CurrentPlan(Reply):
    controller: str
    made: datetime | None
    cost: float | None
    """Expected over all its steps."""
    breaches: list[PlanBreach]
    steps: list[PlanStep]
    """Those that have not ended. With none, the site runs self-consumption."""
    failure: str | None
    """Why the last attempt to plan failed."""


def plan_router(service: LiveService) -> APIRouter:
    router = APIRouter(prefix="/api/v1", tags=["status"])
    shared = service.shared

    @router.get("/plan")
    def read_plan(_: Viewer) -> CurrentPlan:
        """The plan that is being followed."""
        plan, now = shared.state.plan, shared.clock.now()
        breaches = [
            PlanBreach(
                kind=it.kind,
                start=from_seconds(it.start),
                end=from_seconds(it.end),
                message=it.message,
            )
            for it in (plan.breaches if plan else [])
        ]
        return CurrentPlan(
            controller=shared.state.controller,
            made=from_seconds(plan.steps[0].start) if plan else None,
            cost=plan.cost if plan else None,
            breaches=breaches,
            steps=[_shown(shared, it) for it in (plan.steps if plan else []) if it.end > now],
            failure=service.planning.failure,
        )

    return router


def _shown(shared: Shared, step: Step) -> PlanStep:
    state, schedule = shared.state, shared.state.schedule
    import_kw, export_kw = state.orders.tightest(*shared.site.grid.limits_kw, step.start, step.end)
    fields = asdict(step) | {"start": from_seconds(step.start), "end": from_seconds(step.end)}
    fields |= {"import_limit_kw": import_kw, "export_limit_kw": export_kw}
    if schedule and (commitment := schedule.at(step.start)):
        until = firm_until(shared.site, shared.clock.now(), schedule)
        fields |= {"committed_kw": commitment.grid_kw, "firm": commitment.start < until}
    if dispatch := state.orders.dispatch_at((step.start + step.end) / 2):
        fields["dispatch_kw"] = dispatch.grid_kw
    return PlanStep.model_validate(fields)
