"""All of a site's devices together. Everything here runs on one asyncio loop."""

import asyncio
import math
from collections import deque
from contextlib import suppress
from pathlib import Path
from time import monotonic

from drivers.hardware.cars import ChargePoint
from drivers.hardware.dispatch import RELEASE, Dispatch, describe
from drivers.hardware.ledger import Ledger
from drivers.hardware.readings import Measured, assemble
from drivers.hardware.session import Session
from drivers.hardware.source import sources_of
from drivers.hardware.troubles import Troubles
from drivers.hardware.watches import FrozenMeter
from drivers.interface import DeviceHealth
from drivers.modbus.control import Values
from plant.errors import InputError
from plant.events import Event
from plant.readings import CarReading, Reading
from plant.setpoints import Setpoint
from plant.site import Site
from plant.site.devices import Role
from plant.times import MINUTE

_MOST_EVENTS = 1000


class Fleet:
    def __init__(self, site: Site, ledger: Path | None) -> None:
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._site = site
        self._troubles = Troubles("Devices", self.events)
        self._ledger = Ledger(ledger, self._troubles)
        self.sessions = [
            Session(site, source, self._ledger, Troubles(source.device.name, self.events))
            for source in sources_of(site)
        ]
        self._charge_points = {
            session: ChargePoint(site, session.device, self._ledger.record(session.device.name))
            for session in self.with_role("car")
        }
        if len({point.index for point in self._charge_points.values()}) < len(self._charge_points):
            raise InputError("devices: two chargers name the same car")
        self._dispatch = Dispatch(site, self.sessions, self._charge_points, self._ledger)
        self._meter_watches = {
            meter: FrozenMeter(meter.device.frozen_after_s, site.control.meter_delay_s)
            for meter in self.with_role("grid")
        }
        self._steered = [s for s in self.sessions if s.steerings and site.control.write]
        self._stall_s = _stall_s(site, [s for s in self.sessions if s.steerings])
        self._commanded_at = math.inf
        self._notes: dict[Session, str] = {}
        self._tasks: list[asyncio.Task[None]] = []

    def with_role(self, role: Role) -> list[Session]:
        return [session for session in self.sessions if role in session.device.roles]

    def start(self) -> None:
        """Polls at once, and releases whatever an earlier run left behind."""
        work = [session.run(self._dispatch.orders) for session in self.sessions]
        self._tasks = list(map(asyncio.create_task, [*work, self._watch(), self._keep_ledger()]))
        for session in self.sessions:
            session.poll()
        self._command(RELEASE)

    async def read(self, now: float, budget_s: float) -> Reading:
        """Polls all devices, and waits for those that last answered within the budget."""
        polls = {session: session.poll() for session in self.sessions}
        if prompt := [poll for session, poll in polls.items() if session.poll_s < budget_s]:
            await asyncio.wait(prompt, timeout=budget_s)
        measured: Measured = {}
        for session, poll in polls.items():
            if not poll.done():
                session.poll_s = max(session.poll_s, budget_s)
            for role in session.device.roles:
                measured.setdefault(role, []).append(session.values())
        for meter in self._meter_watches:
            measured["grid"] = [{} if self._is_frozen(meter) else meter.values()]
        cars = [CarReading()] * len(self._site.cars)
        for session, point in self._charge_points.items():
            cars[point.index] = point.read(session.values())
        return assemble(now, self._site, measured, cars)

    def _is_frozen(self, meter: Session) -> bool:
        watch = self._meter_watches[meter]
        if values := meter.values():
            watch.observe(monotonic(), values, self._steered_supply_w())
        if watch.frozen:
            message = "its values have stopped changing, so the grid reading is not used"
            meter.troubles.report("meter_frozen", message, level="error")
        elif meter.troubles.clear("meter_frozen"):
            meter.troubles.tell("device_back", "its values change again")
        return watch.frozen

    def _steered_supply_w(self) -> float | None:
        batteries = [s for s in self.with_role("battery") if s.steerings["battery"].in_force]
        supplies: list[tuple[Values, str]] = [(s.values(), "battery_w") for s in batteries]
        supplies += [(session.values(), "pv_w") for session in self.with_role("pv")]
        powers_w = [values.get(name) for values, name in supplies]
        return sum(filter(None, powers_w)) if batteries and None not in powers_w else None

    def write(self, setpoint: Setpoint) -> None:
        self._commanded_at = monotonic()
        if self._troubles.clear("control_stalled"):
            self._troubles.tell("control_resumed", "setpoints arrive again")
        powers = (
            setpoint.battery_kw,
            setpoint.pv_limit_kw,
            setpoint.safe_pv_limit_kw,
            setpoint.heat_pump_kw,
            *setpoint.car_kw,
        )
        broken = any(power is not None and math.isnan(power) for power in powers)
        self._command(RELEASE if broken else setpoint)

    def _command(self, setpoint: Setpoint) -> list[asyncio.Future[None]]:
        self._dispatch.follow(setpoint)
        if not self._site.control.write:
            self._notes = {session: self._would_write(session) for session in self.sessions}
        for session in self._steered:
            session.commanded = setpoint is not RELEASE
        return [session.steer() for session in self._steered]

    def _would_write(self, session: Session) -> str:
        roles = [role for role in session.steerings if not session.obstacle(role)]
        deeds = [describe(role, self._dispatch.orders(session, role)[0]) for role in roles]
        return f"watching only: {', '.join(deeds)}" if deeds else ""

    async def _watch(self) -> None:
        """Releases when setpoints stop. Then it is quiet: traffic restarts some watchdogs."""
        while self._steered:
            await asyncio.sleep(self._stall_s / 5)
            if monotonic() - self._commanded_at > self._stall_s:
                self._commanded_at = math.inf
                message = f"no setpoint for {self._stall_s:g} s, so all are released"
                self._troubles.report("control_stalled", message, level="error")
                self._release_all()
            elif self._commanded_at == math.inf:
                for session in filter(_needs_release, self._steered):
                    session.steer()

    def _release_all(self) -> list[asyncio.Future[None]]:
        for session in self._steered:
            session.retry_now()
        return self._command(RELEASE)

    async def _keep_ledger(self) -> None:
        while self._charge_points:
            await asyncio.sleep(MINUTE)
            await self._ledger.save()

    async def close(self, patience_s: float) -> None:
        self._commanded_at = math.inf
        with suppress(TimeoutError):
            async with asyncio.timeout(patience_s):
                # Twice, as a request that was under way may fail and put the release off.
                for _ in range(2):
                    if any(map(_engaged, self._steered)):
                        await asyncio.wait(self._release_all())
        for session in filter(_engaged, self._steered):
            message = "not released at shutdown; that is left to its watchdog or the next start"
            session.troubles.tell("release_failed", message, "error")
        # Python 3.11's `wait_for` loses a cancellation that coincides with a reply.
        while running := [task for task in self._tasks if task.cancel()]:
            await asyncio.wait(running, timeout=0.1)
        for session in self.sessions:
            session.source.link.close()
        await self._ledger.save()

    def health(self) -> list[DeviceHealth]:
        return [session.health(self._notes.get(session, "")) for session in self.sessions]


def _engaged(session: Session) -> bool:
    return any(steering.engaged for steering in session.steerings.values())


def _needs_release(session: Session) -> bool:
    """Whether it is engaged with no watchdog known to end that."""
    controls = session.source.controls
    return any(
        steering.engaged and (role not in controls or controls[role].watchdog_s is None)
        for role, steering in session.steerings.items()
    )


def _stall_s(site: Site, steered: list[Session]) -> float:
    cycle_s = site.control.cycle_s
    for device in (session.device for session in steered):
        if device.revert_s < 2 * cycle_s:
            raise InputError(f'device "{device.name}": revert must be two control.cycle or more')
    return max(3 * cycle_s, min((session.device.revert_s for session in steered), default=0) / 4)
