"""Wires the live service together, starts it and stops it."""

from contextlib import suppress
from typing import Any

from controllers.state import ControlState
from controllers.supplies import Supplies
from drivers.feeds import feeds_for
from drivers.interface import Driver
from drivers.simulated.driver import SimulatedDriver
from drivers.simulated.recording import load_recording
from plant.errors import InputError
from plant.site import Site
from plant.times import HOUR, MINUTE
from service.dso.desk import Desk
from service.live.clock import Clock
from service.live.commands import Commands
from service.live.control import ControlLoop
from service.live.feeding import Feeding
from service.live.journal import Journal
from service.live.learning import Learned
from service.live.loops import Loops
from service.live.planning import Planning
from service.live.replay import Replay
from service.live.sampling import Sampler
from service.live.shared import Shared
from service.live.supplying import Supplying
from service.store import Recorder, Store, StoreUnavailable

_TIDY_S = 5 * MINUTE


class LiveService:
    """A site with `[[devices]]` is driven over Modbus. One without is simulated.

    `store` must have been opened for this site.
    """

    def __init__(
        self, site: Site, store: Store, speed: float = 1.0, driver: Driver | None = None
    ) -> None:
        if site.devices and speed != 1:
            raise InputError("--speed is for a simulated plant, and this site has devices")
        store.claim()
        self._learned = learned = Learned(site, store)
        clock = Clock(speed, not_before=learned.get("time", 0.0))
        recorder = Recorder(store, site.history)
        state = ControlState(site, learned.under("tracker/"), settled=False)
        state.supplies = Supplies(site.control.forecast_max_age_s, store.supplied.all())
        self.shared = shared = Shared(site, clock, store, recorder, Journal(recorder, clock), state)

        self.commands = Commands(shared)
        self.commands.restore()
        learned.restore(state)
        self.supplying = Supplying(shared)
        self.feeds = [Feeding(shared, self.supplying, feed) for feed in feeds_for(site)]
        self.planning = Planning(shared)
        self.desk = Desk(shared, self.supplying)
        self.planning.listeners.append(self.desk.take)

        # A site with devices may name recorded data too, for its prices: hardware in the loop.
        self._replay = None
        if site.simulation.data or not site.devices:
            self._replay = Replay(site, load_recording(site), clock.now())
        self._recalled_at = clock.now()
        self._recall()
        self._publish_prices()

        self._sampler = Sampler(site, learned.get("baselines", {}))
        self.driver = driver or self._connect()
        self.control = ControlLoop(shared, self.driver, self._sampler)
        self.loops = Loops()

    def start(self) -> None:
        shared, loops = self.shared, self.loops
        shared.journal.note("started", f"Started with the controller {shared.state.controller}.")
        loops.every(self.control.interval_s, "control", self.control.tick)
        loops.every(min(self.control.interval_s, 0.25), "planning", self.planning.tick)
        loops.every(shared.site.history.flush_s, "history", self._flush)
        loops.every(max(shared.clock.wall_s(_TIDY_S), 1.0), "tidying", self._tidy)
        loops.every(self.control.interval_s, "chores", self._chores)
        for feeding in self.feeds:
            loops.every(1.0, feeding.feed.name, feeding.tick)
        self.desk.join(loops, self.control.interval_s)
        loops.start()

    def stop(self) -> None:
        self.loops.stop()
        self.control.close()
        self.planning.listeners.clear()
        self.shared.journal.note("stopped", "Stopped. The plant is on its own control.")
        self._flush()
        self.planning.worker.close()

    def _connect(self) -> Driver:
        site, clock = self.shared.site, self.shared.clock
        if site.devices:
            from drivers.hardware import HardwareDriver
            from service.live.devices import ledger_file

            return HardwareDriver(site, ledger_file(site))
        assert self._replay is not None
        cycle_s = clock.wall_s(site.control.cycle_s) * clock.speed
        return self._replay.driver(clock.now(), cycle_s, self._learned.get("plant_soc"))

    def _recall(self) -> None:
        shared, now = self.shared, self.shared.clock.now()
        stored = self._learned.recall_past(now, shared.state.past.slot_s)
        with shared.lock:
            if self._replay and not shared.site.devices:
                self._replay.seed(shared.state, now)
            for name, series in stored.items():
                shared.state.past.seed(name, series, now)
        self._recalled_at = now

    def _publish_prices(self) -> None:
        for prices in self._replay.newly_published(self.shared.clock.now()) if self._replay else []:
            self.supplying.use(prices)

    def _chores(self) -> None:
        self._publish_prices()
        with suppress(StoreUnavailable):
            self.supplying.tick()
            self.commands.tick()
            # Finds what `gridhelm import` has added, or the right past after a clock's leap.
            if abs(self.shared.clock.now() - self._recalled_at) > HOUR * self.shared.clock.speed:
                self._recall()

    def _flush(self) -> None:
        shared, now = self.shared, self.shared.clock.now()
        with shared.lock:
            documents: dict[str, Any] = {
                **{f"tracker/{name}": state for name, state in shared.state.tracked().items()},
                **{f"memory/{name}": memory for name, memory in shared.state.memories.items()},
                "baselines": self._sampler.baselines.state(),
            }
        if isinstance(self.driver, SimulatedDriver):
            documents |= {"plant_soc": self.driver.plant.battery.soc, "time": now}
        self._learned.keep(shared.recorder, now, documents)
        shared.recorder.flush()

    def _tidy(self) -> None:
        self.shared.recorder.tidy(self.shared.clock.now())
