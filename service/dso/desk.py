"""Wires the grid operator's side together. What is stored is in force once a `Desk` exists."""

import threading

from controllers.flexibility import Delivery, Flexibility
from plant.orders import Dispatch
from plant.plans import Plan
from service.dso.compliance import Compliance
from service.dso.openadr import OpenAdrLink
from service.dso.ordering import Ordering
from service.dso.outbox import Outbox
from service.dso.scheduling import Scheduling
from service.live.loops import Loops
from service.live.shared import Shared
from service.live.supplying import Supplying

_REPLAN_PATIENCE_S = 3.0


class Desk:
    def __init__(self, shared: Shared, supplying: Supplying) -> None:
        self._shared, site, store = shared, shared.site, shared.store
        self._planned = threading.Condition()
        self.schedules = store.schedules
        self.compliance = Compliance(store.history, store.schedules, store.orders)
        self.ordering = Ordering(shared)
        self.openadr = OpenAdrLink(shared, self.ordering, supplying) if site.openadr else None
        self.ordering.tick()
        self.scheduling: Scheduling | None = None
        self.outbox: Outbox | None = None
        if site.dso:
            self.scheduling = Scheduling(shared, site.dso, self.schedules)
            if site.dso.url:
                hear = self.ordering.silence.hear
                self.outbox = Outbox(shared, site.dso, self.schedules, self.scheduling, hear)

    def join(self, loops: Loops, cycle_s: float) -> None:
        loops.every(cycle_s, "orders", self.ordering.tick)
        if self.scheduling:
            loops.every(cycle_s, "schedule", self.scheduling.tick)
        if self.outbox:
            loops.every(cycle_s, "outbox", self.outbox.tick)
        if self.openadr and (settings := self._shared.site.openadr):
            loops.every(settings.poll_s, "openadr", self.openadr.tick)

    def take(self, plan: Plan) -> None:
        """For each new plan."""
        with self._planned:
            self._planned.notify_all()
        if self.scheduling:
            self.scheduling.take(plan)

    @property
    def is_watching(self) -> bool:
        return bool(self._shared.site.devices) and not self._shared.site.control.write

    def flexibility(self) -> Flexibility | None:
        """None without a plan, and on a site that only watches."""
        state = self._shared.state
        plan = state.plan
        if plan is None or self.is_watching or not plan.step_at(self._shared.clock.now()):
            return None
        return Flexibility(state.site, plan, state.orders, state.override)

    def dispatch(self, dispatch: Dispatch, actor: str) -> Delivery | None:
        """Places it, and waits a moment for the plan that prepares for it."""
        state, clock = self._shared.state, self._shared.clock
        self.ordering.put(dispatch, actor)

        def is_planned() -> bool:
            plan = state.plan
            step = plan.step_at(max(dispatch.start, clock.now())) if plan else None
            if step is None:
                return plan is not None  # It lies beyond the horizon.
            return abs(step.grid_target_kw - dispatch.grid_kw) < 1e-3

        with self._planned:
            self._planned.wait_for(is_planned, _REPLAN_PATIENCE_S)
        flexibility = self.flexibility()
        return flexibility.delivery(dispatch, clock.now()) if flexibility else None
