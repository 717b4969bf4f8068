"""One device's task: connect, poll, steer, and try again after a fault."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable
from time import monotonic

from drivers.hardware.ledger import Ledger
from drivers.hardware.source import NEEDED, Source
from drivers.hardware.steering import Steering, may_steer
from drivers.hardware.troubles import Troubles
from drivers.hardware.watches import METER_VALUES, missed
from drivers.interface import DeviceHealth
from drivers.modbus.control import Order, Values
from drivers.modbus.link import DeviceFault, Silent, Unreachable
from drivers.sunspec.chain import MapMoved, NotSunSpec
from plant.site import Site
from plant.site.devices import Role
from plant.times import MINUTE

Orders = Callable[["Session", Role], tuple[Order | None, Order]]
"""Gives an asset's present order, if it has one, and the order that releases it."""

_LONGEST_BACKOFF_S = 4.0
_DUSK_W = 100.0
_MOST_BY_UNIT = {"w": 2e9, "a": 1e5, "c": 200.0}  # below what vendors send for "no value"
_ADVICE = "check the profile, `word_order` and the device's firmware"

_log = logging.getLogger(__name__)


class Session:
    def __init__(self, site: Site, source: Source, ledger: Ledger, troubles: Troubles) -> None:
        self.source = source
        self.device = device = source.device
        self.troubles = troubles
        self.steerings = {role: Steering(role, device, ledger, troubles) for role in source.steered}
        self.poll_s = 0.0
        """How long the last poll took."""
        self.commanded = False
        """Whether the control loop is alive, which a battery's heartbeat is there to tell."""
        self._site = site
        self._max_age_s = device.max_age_s or max(
            5.0, 3 * site.control.cycle_s, 2 * source.link.timing.timeout_s
        )
        self._values: Values = {}
        self._polled_at: float | None = None
        self._reopen_at = self._retry_at = self._backoff_s = 0.0
        self._fault: DeviceFault | None = None
        self._missing_since: dict[Role, float] = {}
        self._wake = asyncio.Event()
        self._polled: asyncio.Future[None] | None = None
        self._steered: asyncio.Future[None] | None = None

    def poll(self) -> asyncio.Future[None]:
        """Asks for a poll, or joins the one under way."""
        if self._polled is None:
            self._polled = asyncio.get_running_loop().create_future()
            self._wake.set()
        return self._polled

    def steer(self) -> asyncio.Future[None]:
        """Asks for the present orders to be carried out."""
        if self._steered is None:
            self._steered = asyncio.get_running_loop().create_future()
            self._wake.set()
        return self._steered

    def retry_now(self) -> None:
        self._retry_at = 0.0
        for steering in self.steerings.values():
            steering.retry_now()

    async def run(self, orders: Orders) -> None:
        while await self._wake.wait():
            self._wake.clear()
            if polled := self._polled:
                await self._attempt(self._poll)
                self._polled = None
                polled.set_result(None)
            if steered := self._steered:
                self._steered = None
                await self._attempt(lambda: self._steer(orders))
                steered.set_result(None)

    async def _attempt(self, work: Callable[[], Awaitable[None]]) -> None:
        try:
            if monotonic() >= self._retry_at:
                await self._opened(work)
        except DeviceFault as fault:
            self._failed(fault)
        except Exception as error:  # a flaw of ours must not end the task that releases the device
            if str(self._fault) != repr(error):
                _log.exception("unexpected fault with %s", self.device.name)
            self._failed(DeviceFault(repr(error)))
        if self._fault and not self.values():
            self.troubles.report("device_lost", str(self._fault), level="error")

    async def _opened(self, work: Callable[[], Awaitable[None]]) -> None:
        if monotonic() >= self._reopen_at:
            self._reopen_at = 0.0
            await self.source.open()
            for role in self.source.steered:
                self.troubles.update("device_uncontrolled", self.obstacle(role), role)
            # An inverter may show its controls or its rating only once it has woken up.
            lacking = any(self._lacks(role) for role in self.source.steered)
            self._reopen_at = monotonic() + MINUTE if lacking else math.inf
        await work()

    def _failed(self, fault: DeviceFault) -> None:
        self._fault = fault
        # It may come back restarted, with another map.
        if isinstance(fault, Unreachable | MapMoved) or not self.values():
            self._reopen_at = 0.0
        # Each silence costs the other units on its link a timeout.
        if isinstance(fault, Silent | NotSunSpec):
            timeout_s = self.source.link.timing.timeout_s
            self._backoff_s = min(_LONGEST_BACKOFF_S, 2 * self._backoff_s or timeout_s)
            self._retry_at = monotonic() + self._backoff_s

    async def _poll(self) -> None:
        started = monotonic()
        try:
            values = await self.source.poll()
        finally:
            self.poll_s = monotonic() - started
        self._values, self._polled_at = self._plausible(values), monotonic()
        self._fault, self._backoff_s = None, 0.0
        if self.troubles.clear("device_lost"):
            self.troubles.tell("device_back", "answers again")
        self._watch_power()

    def _plausible(self, values: Values) -> Values:
        """Turns the meter's sign if need be, and drops what a misread register gives."""
        for name in METER_VALUES if self.device.invert_grid else ():
            values[name] = (value := values.get(name)) and -value
        battery = self._site.battery
        most_w = 5000 * max(battery.charge_kw, battery.discharge_kw) + 10_000
        bounds = {"battery_w": (-most_w, most_w), "soc": (0, 1.05), "car_soc": (0, 1.05)}
        faults = []
        for name in values.keys() | {name for role in self.device.roles for name in NEEDED[role]}:
            most = _MOST_BY_UNIT.get(name.rpartition("_")[2], math.inf)
            low, high = bounds.get(name, (-most, most))
            if (value := values.get(name)) is not None and not low <= value <= high:
                faults.append(f"{name} reads an impossible {value:g}; {_ADVICE}")
                values[name] = None
            elif value is None and any(name in NEEDED[role] for role in self.device.roles):
                faults.append(f"{name} has no value")
        self.troubles.update("reading_missing", "; ".join(sorted(faults)) or None)
        return values

    def _watch_power(self) -> None:
        for role, steering in self.steerings.items():
            order = steering.in_force
            miss = None if order is None else missed(role, order, self._values)
            if miss is None:
                self._missing_since.pop(role, None)
                self.troubles.clear("power_not_following", role)
                continue
            control = self.source.controls.get(role)
            patience_s = self.device.revert_s / 2 + 2 * (control.interval_s if control else 0)
            if monotonic() - self._missing_since.setdefault(role, monotonic()) > patience_s:
                self.troubles.report("power_not_following", miss, role)

    async def _steer(self, orders: Orders) -> None:
        for role, steering in self.steerings.items():
            if not self._lacks(role):
                order, release = orders(self, role)
                await steering.carry_out(self.source.controls[role], order, release)
        if self.source.sunspec and "battery" in self.steerings and self.commanded:
            await self.source.sunspec.beat()

    def _lacks(self, role: Role) -> str | None:
        if role not in self.source.controls:
            return f"it offers no way to steer its {role}"
        if role == "pv" and not self.source.rated_w:
            return "its PV cannot be limited, as it reports no rating; set `rated_kw`"
        return None

    def obstacle(self, role: Role) -> str | None:
        """Why it cannot be steered in a role."""
        if lack := self._lacks(role):
            return lack
        if not may_steer(self.source.controls[role], self.device):
            return (
                f"its {role} is not controlled, as it has no watchdog and would keep its last "
                "setpoint if Gridhelm died; `accept_no_watchdog = true` accepts that"
            )
        return None

    @property
    def _age_s(self) -> float | None:
        return None if self._polled_at is None else monotonic() - self._polled_at

    @property
    def _asleep(self) -> bool:
        silent = isinstance(self._fault, Silent | Unreachable)
        return self.device.sleeps and silent and (self._values.get("pv_w") or 0) < _DUSK_W

    def values(self) -> Values:
        """Its last measurements, or none once they are stale."""
        if self._asleep:
            return {"pv_w": 0.0}
        age_s = self._age_s
        return self._values if age_s is not None and age_s <= self._max_age_s else {}

    def health(self, note: str = "") -> DeviceHealth:
        name, troubles = self.device.name, self.troubles.messages
        if not self.values():
            return DeviceHealth(name, "lost", str(self._fault or "no recent reading"), self._age_s)
        if self._asleep:
            return DeviceHealth(name, "ok", "asleep", self._age_s)
        troubles += [str(self._fault)] if self._fault else []
        detail = "; ".join(filter(None, [*troubles, note]))
        return DeviceHealth(name, "degraded" if troubles else "ok", detail, self._age_s)
