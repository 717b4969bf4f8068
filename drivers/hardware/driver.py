"""The synchronous face of the devices. Their traffic runs on a loop in a thread of its own."""

import asyncio
import threading
from contextlib import suppress
from pathlib import Path

from drivers.hardware.fleet import Fleet
from drivers.interface import DeviceHealth
from drivers.modbus.link import new_loop
from plant.events import Event
from plant.readings import Reading
from plant.setpoints import Setpoint
from plant.site import Site

_MOST_BUDGET_S = 0.15
_FIRST_BUDGET_S = 2.0
"""The first reading also waits for connection and discovery, while the service is starting."""
_LOOP_ALLOWANCE_S = 1.0
"""On top of a budget, for a machine so busy that the thread hardly runs."""
_CLOSING_S = 15.0


class HardwareDriver:
    """A `drivers.interface.Driver`. It raises InputError if a device does not suit the site."""

    def __init__(self, site: Site, ledger: Path) -> None:
        self._fleet = Fleet(site, ledger)
        self._budget_s = _FIRST_BUDGET_S
        self._usual_budget_s = min(_MOST_BUDGET_S, site.control.cycle_s / 2)
        self._closing = threading.Lock()
        self._loop = new_loop()
        self._loop.call_soon(self._fleet.start)
        self._thread = threading.Thread(target=self._loop.run_forever, name="modbus", daemon=True)
        self._thread.start()

    def read(self, now: float) -> Reading:
        if self._closing.locked():
            return Reading(now)
        budget_s, self._budget_s = self._budget_s, self._usual_budget_s
        reading = asyncio.run_coroutine_threadsafe(self._fleet.read(now, budget_s), self._loop)
        try:
            return reading.result(budget_s + _LOOP_ALLOWANCE_S)
        except TimeoutError:
            return Reading(now)

    def write(self, setpoint: Setpoint) -> None:
        with suppress(RuntimeError):  # the loop is closed
            self._loop.call_soon_threadsafe(self._write_unless_closing, setpoint)

    def _write_unless_closing(self, setpoint: Setpoint) -> None:
        if not self._closing.locked():
            self._fleet.write(setpoint)

    def health(self) -> list[DeviceHealth]:
        return self._fleet.health()

    def take_events(self) -> list[Event]:
        events = self._fleet.events
        return [events.popleft() for _ in range(len(events))]

    def close(self) -> None:
        if not self._closing.acquire(blocking=False):
            return
        try:
            asyncio.run_coroutine_threadsafe(self._fleet.close(_CLOSING_S), self._loop).result()
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
