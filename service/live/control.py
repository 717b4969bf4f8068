"""The fast loop: read, decide, write, remember. It waits for no solver, database or request."""

import threading
import time
from dataclasses import dataclass, replace

from controllers.cycle import Cycle, Decision
from drivers.interface import DeviceHealth, Driver
from plant.readings import Reading
from plant.setpoints import released
from service.live.sampling import Sampler
from service.live.shared import Shared
from service.store import Sample

_HOLD_CYCLES = 5
"""A setpoint must be safe for this long: the inverter lags, and a write can be lost."""
_LEAST_STALL_S = 5.0


@dataclass(frozen=True)
class Snapshot:
    """The last cycle."""

    reading: Reading
    decision: Decision
    sample: Sample
    devices: list[DeviceHealth]


class ControlLoop:
    def __init__(self, shared: Shared, driver: Driver, sampler: Sampler) -> None:
        self._shared, self._driver, self._sampler = shared, driver, sampler
        self.interval_s = shared.clock.wall_s(shared.site.control.cycle_s)
        self._cycle_s = self.interval_s * shared.clock.speed
        self._cycle = Cycle(shared.state, _HOLD_CYCLES * self._cycle_s)
        self._began: float | None = None
        self._completed = time.monotonic()
        self._driving = threading.Lock()
        self._closed = False
        self.snapshot: Snapshot | None = None

    @property
    def stalled(self) -> bool:
        patience_s = max(_HOLD_CYCLES * self.interval_s, _LEAST_STALL_S)
        return self.snapshot is None or time.monotonic() - self._completed > patience_s

    def tick(self) -> None:
        with self._driving:
            if self._closed:
                return
            try:
                self._tick()
            except Exception as error:
                self._driver.write(released(self._shared.site, "The control loop has failed."))
                message = f"The control loop failed: {type(error).__name__}: {error}"
                self._shared.journal.note_onset("loop_failed", None, message, "error")
                raise

    def close(self) -> None:
        """Hands the plant back, even if a cycle hangs."""
        self._closed = True
        if self._driving.acquire(timeout=2):
            self._driving.release()
        self._driver.close()
        for event in self._driver.take_events():
            self._shared.journal.add(event)

    def _tick(self) -> None:
        shared, state, began = self._shared, self._shared.state, time.monotonic()
        metered = self._driver.read(shared.clock.now())
        seconds = self._seconds_since_last(metered, began)
        with shared.lock:
            events = state.record(metered, seconds, self._cycle.curtailment.is_binding(metered))
            reading = state.observe(metered)
            decision = self._cycle.decide(reading)
            sample = self._sampler.sample(
                state, replace(reading, soc=metered.soc), seconds, decision
            )
        if shared.store.displaced:
            # Two controllers would fight. Silence lets the devices' timers run out.
            shared.journal.note_onset(
                "displaced", None, "Another Gridhelm has taken over.", "error"
            )
            return
        self._driver.write(decision.setpoint)
        self._completed = time.monotonic()

        self.snapshot = Snapshot(reading, decision, sample, self._driver.health())
        shared.recorder.add_sample(sample)
        for event in (*events, *self._driver.take_events()):
            shared.journal.add(event)
        self._report(decision, metered)
        shared.metrics.cycle.observe(self._completed - began)
        shared.metrics.show(sample, self.snapshot.devices, shared.recorder)

    def _seconds_since_last(self, metered: Reading, began: float) -> float:
        """What this reading stands for. Across a pause or a step of the clock, one cycle."""
        last, self._began = self._began, began
        if last is None or self.snapshot is None:
            return self._cycle_s
        self._shared.metrics.missed_cycles.inc(max(round((began - last) / self.interval_s) - 1, 0))
        seconds = metered.time - self.snapshot.reading.time
        leap_s = seconds / self._shared.clock.speed - (began - last)
        if abs(leap_s) > _LEAST_STALL_S:
            self._shared.journal.note(
                "clock_stepped", f"The clock moved by {leap_s:+.0f} s.", "warning"
            )
            self._shared.plan_wanted.set()
        return seconds if 0 < seconds <= _HOLD_CYCLES * self._cycle_s else self._cycle_s

    def _report(self, decision: Decision, metered: Reading) -> None:
        journal = self._shared.journal
        if decision.intervention:
            self._shared.metrics.interventions.inc()
            journal.note_onset("intervention", decision.intervention, decision.setpoint.reason)
        if decision.zone == "red":
            message = f"Outside a limit: the grid is at {metered.grid_kw:.1f} kW"
            journal.note_onset(
                "red_zone", None, f"{message} and the battery at {metered.soc or 0:.0%}."
            )
