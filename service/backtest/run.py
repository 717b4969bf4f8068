"""Runs one controller through a period. Deterministic: there is no deadline."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from controllers.cycle import Cycle, Decision
from controllers.outlook import CannotPlan
from controllers.past import MEASURED
from controllers.planners import make_plan, plan_slot
from controllers.schedule import revise, revision_time
from controllers.state import ControlState
from drivers.simulated.plant import SimulatedPlant
from drivers.simulated.recording import published_until
from plant.readings import Reading
from plant.series import Array, Supplied
from plant.site import Site
from service.backtest.period import Period, everything

Progress = Callable[[int], None]
"""Told of each so many steps done."""

_STEPS_PER_REPORT = 24


@dataclass(frozen=True)
class Options:
    supervised: bool = True
    planned: bool = True
    """Self-consumption needs no plan unless it must promise a schedule."""
    foresight: bool = False
    """The planner is given the future: for the optimum only."""
    forecasts: Sequence[Supplied] = ()
    watcher: Callable[[ControlState, Reading, Decision], None] | None = None
    """Shown what was metered and decided in each step."""


@dataclass
class Run:
    columns: dict[str, Array] = field(default_factory=dict)
    """One value for each step; NaN where there is none."""
    totals: dict[str, float] = field(default_factory=dict)
    capacity_kwh: float = 0.0
    plan_ms: list[float] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def run(
    site: Site, period: Period, options: Options | None = None, progress: Progress | None = None
) -> Run:
    return _Runner(site, period, options or Options()).run(progress)


class _Runner:
    def __init__(self, site: Site, period: Period, options: Options) -> None:
        simulation = site.simulation.model_copy(update={"step_s": period.step_s})
        site = site.model_copy(update={"simulation": simulation})
        self._site, self._period, self._options = site, period, options
        start, recording = float(period.edges[0]), period.recording
        self._plant = SimulatedPlant(site, period.stepped(), start, settled=True)
        self._state = state = ControlState(site, {}, settled=True)
        self._cycle = Cycle(state, period.step_s, options.supervised)
        self._result = Run(capacity_kwh=self._plant.battery.capacity_kwh)
        self._slot = self._revised = self._published = -np.inf
        for name in MEASURED:
            if name in recording.series:
                state.past.seed(name, recording.series[name], start)
        for forecast in options.forecasts:
            state.supplies = state.supplies.including(forecast)
        if options.foresight:
            state.supplies, self._published = everything(site, recording), np.inf

    def run(self, progress: Progress | None) -> Run:
        steps = len(self._period.edges) - 1
        columns: dict[str, Array] = defaultdict(lambda: np.full(steps, np.nan))
        for k, end in enumerate(self._period.edges[1:].tolist()):
            for name, value in self._step(end).items():
                if value is not None:
                    columns[name][k] = value
            if progress and (k + 1) % _STEPS_PER_REPORT == 0:
                progress(_STEPS_PER_REPORT)
        if progress:
            progress(steps % _STEPS_PER_REPORT)
        self._result.columns, self._result.totals = dict(columns), self._plant.totals()
        return self._result

    def _step(self, end: float) -> dict[str, float | None]:
        plant, state, now = self._plant, self._state, self._plant.time
        self._publish_prices(now)
        reading = state.observe(plant.read(uncapped=True))
        if self._options.planned and self._plan_is_due(now):
            self._plan(now)
            reading = state.observe(plant.read(uncapped=True))
        decision = self._control(reading)
        soc_error = (reading.soc or 0.0) - plant.battery.soc
        metered = plant.advance(end)
        state.record(metered, end - now)
        if self._options.watcher:
            self._options.watcher(state, metered, decision)
        commitment = state.schedule and state.schedule.at(now)
        return {
            "load_kw": metered.load_kw,
            "pv_kw": metered.pv_kw,
            "battery_kw": metered.battery_kw,
            "grid_kw": metered.grid_kw,
            **plant.truth(),
            "committed_kw": commitment.grid_kw if commitment else None,
            "soc_error": soc_error,
        }

    def _control(self, reading: Reading) -> Decision:
        plant, decision = self._plant, self._cycle.decide(reading)
        plant.setpoint = decision.setpoint
        if plant.settle_assets():
            # Live, the battery answers what the other assets really draw a second later.
            decision = self._cycle.decide(self._state.observe(plant.read(uncapped=True)))
            plant.setpoint = decision.setpoint
        return decision

    def _publish_prices(self, now: float) -> None:
        until = published_until(self._site, now)
        if until > self._published:
            self._published = until
            for prices in self._period.recording.prices_known_at(self._site, now):
                self._state.supplies = self._state.supplies.including(prices)

    def _plan_is_due(self, now: float) -> bool:
        last, self._slot = self._slot, plan_slot(self._site, now)
        return self._slot != last or self._state.wants_plan()

    def _plan(self, now: float) -> None:
        site, state = self._site, self._state
        knowledge = state.knowledge()
        if self._options.foresight:
            knowledge = replace(knowledge, past={}, latest={})
        memory, began = state.memories.get(state.controller, {}), perf_counter()
        try:
            state.adopt(*make_plan(site, state.controller, knowledge, memory))
        except CannotPlan as error:
            self._result.failures.append(str(error))
        self._result.plan_ms.append(1000 * (perf_counter() - began))
        if site.dso and state.plan and revision_time(site, now) != self._revised:
            self._revised = revision_time(site, now)
            state.schedule = revise(site, state.schedule, state.plan, now)
