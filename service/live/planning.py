"""The slow loop: plans in the worker, and hands each good plan to the fast loop."""

import time
from collections.abc import Callable

from controllers.outlook import CannotPlan
from controllers.planners import make_plan, plan_slot
from plant.plans import Plan
from plant.times import format_duration
from service.live.shared import Shared
from service.live.worker import Worker
from service.precedence import give_way

_FIRST_RETRY_S = 2.0
_LONGEST_RETRY_S = 60.0


class Planning:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self.worker = Worker(shared.site.control.deadline_s)
        self.listeners: list[Callable[[Plan], None]] = []
        """Each is called with every new plan, in the planning thread."""
        self.failure: str | None = None
        """Why the last attempt failed, until one succeeds."""
        self._slot: float | None = None
        self._retry_s = self._retry_at = 0.0
        self._breaches: set[str] = set()

    def tick(self) -> None:
        shared, state = self._shared, self._shared.state
        with shared.lock:
            reading = state.reading
            if reading is None or reading.soc is None:
                return
            slot = plan_slot(shared.site, reading.time)
            due = slot != self._slot or state.wants_plan()
            if not shared.plan_wanted.is_set() and not (due and time.monotonic() >= self._retry_at):
                return
            shared.plan_wanted.clear()
            controller, knowledge = state.controller, state.knowledge()
            memory = state.memories.get(controller, {})
        try:
            with shared.metrics.plan.time():
                plan, memory = self.worker.call(
                    make_plan, shared.site, controller, knowledge, memory
                )
        except CannotPlan as error:
            if not self.worker.closed:
                self._failed(str(error))
            return
        with shared.lock:
            if state.controller != controller:
                return
            state.adopt(plan, memory)
        self._slot = slot
        give_way()
        self._succeeded(plan)

    def _succeeded(self, plan: Plan) -> None:
        shared = self._shared
        if self.failure is not None:
            shared.journal.note("plan_recovered", "Planning works again.")
        self.failure, self._retry_s, self._retry_at = None, 0.0, 0.0
        shared.recorder.add_plan(shared.clock.now(), plan)
        for breach in plan.breaches:
            if breach.kind not in self._breaches:
                self._breaches.add(breach.kind)
                shared.journal.note(
                    "plan_breach", f"Even in the best plan: {breach.message}", "warning"
                )
        self._breaches = {breach.kind for breach in plan.breaches}
        for listener in self.listeners:
            listener(plan)

    def _failed(self, cause: str) -> None:
        shared = self._shared
        shared.metrics.failed_plans.inc()
        if self.failure is None:
            plan, now = shared.state.plan, shared.clock.now()
            if plan and plan.step_at(now):
                left = format_duration(round((plan.steps[-1].end - now) / 3600) * 3600)
                fallback = f"The last plan goes on for about {left}, then self-consumption."
            else:
                fallback = "Running self-consumption meanwhile."
            shared.journal.note("plan_failed", f"No new plan: {cause}. {fallback}", "error")
        self.failure, self._slot = cause, None
        self._retry_s = min(2 * self._retry_s or _FIRST_RETRY_S, _LONGEST_RETRY_S)
        self._retry_at = time.monotonic() + self._retry_s
