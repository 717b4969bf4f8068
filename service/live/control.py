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
from service.precedence import reserve
from service.store import Sample

_HOLD_CYCLES = 5
"""A setpoint must be safe for this long: the inverter lags, and a write can be lost."""
_LEAST_STALL_S = 5.0
_READING_S, _WRITING_S = 0.05, 0.005
"""The longest that other work pauses for each half of a cycle."""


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
        self._last: tuple[float, float] | None = None
        """When the last cycle began: by the monotonic clock, and by the site's."""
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
        reserve(min(_READING_S, self.interval_s / 4))
        metered = self._driver.read(shared.clock.now())
        seconds, leap_s = self._time_since_last(metered, began)
        with shared.lock:
            if leap_s and (held := state.override):  # It was given for a while, not until a time.
                state.override = replace(held, start=held.start + leap_s, end=held.end + leap_s)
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
        reserve(_WRITING_S)
        self._driver.write(decision.setpoint)
        self._completed = time.monotonic()

        self.snapshot = Snapshot(reading, decision, sample, self._driver.health())
        shared.recorder.add_sample(sample)
        for event in (*events, *self._driver.take_events()):
            shared.journal.add(event)
        self._report(decision, metered)
        shared.metrics.cycle.observe(self._completed - began)
        shared.metrics.show(sample, self.snapshot.devices, shared.recorder)

    def _time_since_last(self, metered: Reading, began: float) -> tuple[float, float]:
        """The seconds that this reading stands for, and those by which the clock has stepped."""
        shared, last, self._last = self._shared, self._last, (began, metered.time)
        if last is None:
            return self._cycle_s, 0.0
        waited_s, seconds = began - last[0], metered.time - last[1]
        shared.metrics.missed_cycles.inc(max(round(waited_s / self.interval_s) - 1, 0))
        leap_s = seconds - waited_s * shared.clock.speed
        if abs(leap_s) > _LEAST_STALL_S * shared.clock.speed:
            shared.journal.note("clock_stepped", f"The clock moved by {leap_s:+.0f} s.", "warning")
            shared.plan_wanted.set()
            return self._cycle_s, leap_s
        return seconds if 0 < seconds <= _HOLD_CYCLES * self._cycle_s else self._cycle_s, 0.0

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
