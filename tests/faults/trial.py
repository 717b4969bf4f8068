"""The service and the plant as processes, with a witness at the plant's own registers.

An override charges a nearly full battery at full power, and the load steps past the import limit.
So only the supervisor keeps the SoC and the grid within their limits.
"""

import threading
import time
from contextlib import ExitStack, contextmanager
from datetime import datetime
from itertools import pairwise

from tests.plants import BATTERY, plant_running
from tests.processes import launching, wait_for

IMPORT_LIMIT_KW, SOC_MAX = 8, 0.95
LOW_KW, HIGH_KW, OVERRIDE_KW = 2, 11, -5
LONGEST_BREACH_S = 30
"""Even with the service dead: the battery's revert timer of 20 s, and its lag."""

QUICK = (
    "control.cycle=100ms",
    "history.flush=500ms",
    "control.meter_delay=200ms",
    "control.damping=0s",
    "simulation.inverter_lag=50ms",
)


class Witness:
    """Samples the plant's true state, from whichever devices are not sending garbage."""

    def __init__(self, plant):
        self._plant, self._reading = plant, threading.Lock()
        self._over_since = None
        self.grid_kw = self.setpoint_kw = None
        self.longest_breach_s = self.highest_soc = 0.0
        self.set(LOW_KW)

    def set(self, load_kw, garbage=()):
        with self._reading:
            self._load_kw, self._garbage = load_kw, garbage
            self._plant.set_faults(load_kw=load_kw, pv_kw=0, garbage=garbage)
            time.sleep(0.15)  # The plant looks at its faults every 50 ms.
            self._sample()

    def watch(self, done):
        while not done.wait(0.1):
            with self._reading:
                self._sample()

    def _sample(self):
        plant, now = self._plant, time.monotonic()
        if "battery" not in self._garbage:
            battery = plant.model(BATTERY, 802)
            self.highest_soc = max(self.highest_soc, battery.SoC.cvalue / 100)
            self.setpoint_kw = plant.setpoint_kw()
        if "meter" in self._garbage:
            self.grid_kw = self._load_kw - battery.W.cvalue / 1000
        else:
            self.grid_kw = plant.grid_kw()
        self._over_since = (self._over_since or now) if self.grid_kw > IMPORT_LIMIT_KW else None
        self.longest_breach_s = max(self.longest_breach_s, now - (self._over_since or now))


class Trial:
    def __init__(self, folder, plant, arguments, stack):
        self.folder, self.plant, self.witness = folder, plant, Witness(plant)
        self.arguments = [plant.site, *arguments]
        self.variables = {"XDG_DATA_HOME": str(folder / "data")}
        self._stack = stack

    def launch(self, *arguments):
        command = launching(self.folder, *self.arguments, *arguments, **self.variables)
        self.served = self._stack.enter_context(command)

    def start(self, *arguments):
        self.launch(*arguments)
        self.served.await_health()
        order = {"battery_kw": OVERRIDE_KW, "minutes": 50}
        self.served.api.put("/override", json=order).raise_for_status()
        return self

    def kill(self):
        self.served.process.kill()
        self.served.process.wait()

    def hold_limit(self, seconds=0.0):
        """Steps the load, again and again for so long. The service itself must answer each."""
        witness, end = self.witness, time.monotonic() + seconds

        def is_set(low_kw, high_kw):
            return witness.setpoint_kw is not None and low_kw <= witness.setpoint_kw <= high_kw

        while True:
            wait_for(lambda: is_set(OVERRIDE_KW, 0), what="the override to charge")
            time.sleep(min(seconds, 8))
            witness.set(HIGH_KW)
            wait_for(
                lambda: is_set(HIGH_KW - IMPORT_LIMIT_KW, 5) and witness.grid_kw <= IMPORT_LIMIT_KW,
                what="the supervisor to hold the import limit",
            )
            witness.set(LOW_KW)
            if time.monotonic() >= end:
                return

    def events(self, kind):
        return self.served.pages("/events", "events", kind=kind, limit=1000)

    def readings(self):
        """Every stored one, with its start in seconds."""
        rows = self.served.pages(
            "/history", "rows", **{"from": "1970-01-01T00:00Z", "to": "2199-01-01T00:00Z"}
        )
        return [row | {"time": datetime.fromisoformat(row["time"]).timestamp()} for row in rows]

    def longest_gap_s(self):
        """Once the store has caught up, each reading must be there, and once only."""
        cycles, now = self.served.metric("cycle_seconds_count"), time.time()
        wait_for(lambda: self.served.get("/status")["store"]["failure"] is None)
        wait_for(lambda: any(row["time"] > now for row in self.readings()[-1:]))
        rows = self.readings()
        gaps_s = [late["time"] - it["time"] - it["seconds"] for it, late in pairwise(rows)]
        assert len({row["time"] for row in rows}) == len(rows)
        assert sum(row["time"] < now for row in rows) >= cycles
        assert self.served.get("/status")["store"]["dropped"] == 0
        return max(gaps_s)

    def verdict(self):
        witness = self.witness
        assert witness.longest_breach_s < LONGEST_BREACH_S, witness.longest_breach_s
        assert witness.highest_soc <= SOC_MAX, witness.highest_soc
        log = self.served.log.read_text()
        assert "Traceback" not in log, log[log.index("Traceback") :][:3000]
        return {
            "longest over the import limit, s": witness.longest_breach_s,
            "highest SoC": witness.highest_soc,
        }


@contextmanager
def trial_in(folder, *settings):
    """The service is not started yet."""
    arguments = [f"--set={each}" for each in ("simulation.initial_soc=0.93", *settings)]
    with plant_running(folder, "site.toml", *arguments) as plant, ExitStack() as stack:
        trial, done = Trial(folder, plant, arguments, stack), threading.Event()
        watching = threading.Thread(target=trial.witness.watch, args=[done])
        watching.start()
        try:
            yield trial
            assert watching.is_alive(), "the witness failed"
        finally:
            done.set()
            watching.join()
