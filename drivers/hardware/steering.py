"""Carries orders out on one asset of a device, and answers for its release."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from time import monotonic

from drivers.hardware.ledger import Ledger
from drivers.hardware.troubles import Troubles
from drivers.modbus.control import Control, Order, Write
from drivers.modbus.link import DeviceFault, Refused, Silent, Unreachable
from drivers.sunspec.chain import MapMoved
from plant.site.devices import Device, Role
from plant.times import DAY, HOUR, MINUTE

_REFRESHES_PER_WATCHDOG = 4
_READ_BACKS_S = (0.0, 0.2, 0.6)  # some devices show a write late
_JITTER = 0.9  # or else an interval of one cycle would skip every other cycle
_DEVICE_WIDE = (Silent, Unreachable, MapMoved)


class _BudgetSpent(DeviceFault):
    pass


def may_steer(control: Control, device: Device) -> bool:
    return control.watchdog_s is not None or device.accept_no_watchdog


def _agrees(held: float | None, wanted: float) -> bool:
    """Devices round what they are given."""
    return held is not None and math.isclose(held, wanted, rel_tol=0.01)


class Steering:
    def __init__(self, role: Role, device: Device, ledger: Ledger, troubles: Troubles) -> None:
        self.in_force: Order | None = None
        """The order that the device last took, until its release."""
        self._role = role
        self._device = device
        self._ledger = ledger
        self._record = ledger.record(device.name)
        self._troubles = troubles
        self._sent: dict[str, float] = {}
        self._sent_at = self._disobeyed_at = -math.inf
        self._released_as: Order | None = None
        self._steer_after = self._release_after = 0.0
        self._release_pause_s = 0.0

    @property
    def engaged(self) -> bool:
        """Whether a release is owed, by this run or by one that crashed."""
        return self._role in self._record.engaged

    async def carry_out(self, control: Control, order: Order | None, release: Order) -> None:
        """Raises only for a fault of the connection or of the whole device."""
        try:
            if order and may_steer(control, self._device) and await self._tried(control, order):
                return
            await self._release(control, release)
        except DeviceFault:
            self._sent.clear()
            raise

    def retry_now(self) -> None:
        self._release_after = 0.0

    async def _tried(self, control: Control, order: Order) -> bool:
        """False if the device would not take it: an older order must not stay in force then."""
        if monotonic() < self._steer_after:
            return False
        try:
            await self._steer(control, order)
        except _DEVICE_WIDE:
            raise
        except DeviceFault as fault:
            kind = "write_budget_spent" if isinstance(fault, _BudgetSpent) else "write_failed"
            self._troubles.report(kind, f"{self._role} not controlled: {fault}", self._role)
            self._steer_after = monotonic() + self._device.revert_s / _REFRESHES_PER_WATCHDOG
            return False
        for kind in ("write_budget_spent", "write_failed", "release_failed"):
            self._troubles.clear(kind, self._role)
        return True

    async def _steer(self, control: Control, order: Order) -> None:
        since_s = monotonic() - self._sent_at
        if self.in_force and since_s < _JITTER * control.interval_s:
            return
        writes = await control.writes(order)
        if since_s < (control.watchdog_s or math.inf):  # or else it was right to drop the order
            self._check_read_back(writes)
        changes = [write for write in writes if self._changes(write)]
        due = since_s >= _JITTER * (control.watchdog_s or math.inf) / _REFRESHES_PER_WATCHDOG
        if changes or due or not self.engaged:
            sending = [write for write in writes if write.refresh or write in changes]
            self._check_budget(sending)
            self._note_originals(writes)
            self._released_as, self._release_after, self._release_pause_s = None, 0.0, 0.0
            self._sent_at = monotonic()
            await self._send(sending)
        self._sent = {write.label: write.wanted for write in writes}
        self.in_force = order

    def _changes(self, write: Write) -> bool:
        last = self._sent.get(write.label)
        if write.held is None:
            return last != write.wanted
        rounded_by_device = last == write.wanted and _agrees(write.held, write.wanted)
        return write.held != write.wanted and not rounded_by_device

    def _check_read_back(self, writes: list[Write]) -> None:
        for write in writes:
            sent = self._sent.get(write.label)
            if sent is not None and write.held is not None and not _agrees(write.held, sent):
                message = f"{write.label} was set to {sent:g} but reads {write.held:g}"
                self._troubles.report("write_not_kept", message, self._role)
                self._disobeyed_at = monotonic()
        # It is written again at once, so one good read-back does not show that it has stopped.
        if monotonic() - self._disobeyed_at > MINUTE:
            self._troubles.clear("write_not_kept", self._role)

    def _stored_writes_today(self) -> dict[str, int]:
        today = int(time.time() // DAY)
        if today != self._record.day:
            self._record.day, self._record.stored_writes = today, {}
        return self._record.stored_writes

    def _check_budget(self, writes: list[Write]) -> None:
        most = self._device.writes_per_day
        for write in writes:
            if write.stored and self._stored_writes_today().get(write.label, 0) >= most:
                raise _BudgetSpent(f"{write.label} has had its {most} `writes_per_day`")

    def _note_originals(self, writes: list[Write]) -> None:
        originals = self._record.engaged.setdefault(self._role, {})
        for write in writes:
            if write.restore and write.held is not None:
                originals.setdefault(write.label, write.held)

    async def _book(self, writes: list[Write]) -> None:
        """The ledger is written first, so that a crash cannot leave a change unrecorded."""
        for write in writes:
            if write.stored:
                counts = self._stored_writes_today()
                counts[write.label] = counts.get(write.label, 0) + 1
        await self._ledger.save()

    async def _send(self, writes: list[Write]) -> None:
        await self._book(writes)
        for write in writes:
            await write.send()
            if write.timer and not self._device.accept_no_watchdog:
                await _confirm_timer(write)

    async def _release(self, control: Control, order: Order) -> None:
        """Releases once. At start that clears what any program left, and caps the PV."""
        self.in_force = None
        self._sent.clear()
        unasked = self._role != "car" and may_steer(control, self._device)
        owed = self.engaged or (unasked and order != self._released_as)
        if not owed or monotonic() < self._release_after:
            return
        if failure := await self._attempt_release(control, order):
            message = f"{self._role} not released: {failure}"
            self._troubles.report("release_failed", message, self._role, "error")
            self._release_pause_s = min(HOUR, 2 * self._release_pause_s or 1.0)
            self._release_after = monotonic() + self._release_pause_s
            return
        self._troubles.clear("release_failed", self._role)
        self._record.engaged.pop(self._role, None)
        self._released_as = order
        await self._ledger.save()

    async def _attempt_release(self, control: Control, order: Order) -> str | None:
        """Returns what went wrong. Settings, the watchdog among them, go back once it is free."""
        originals = self._record.engaged.get(self._role, {})

        async def freeing() -> list[Write]:
            return [write for write in await control.writes(order) if not write.restore]

        async def restoring() -> list[Write]:
            writes = await control.writes(order) if originals else []
            restored = [write for write in writes if write.restore and write.label in originals]
            return [replace(write, wanted=originals[write.label]) for write in restored]

        try:
            return await self._enforce(freeing) or await self._enforce(restoring)
        except _DEVICE_WIDE:
            raise
        except DeviceFault as fault:
            return str(fault)

    async def _enforce(self, listed: Callable[[], Awaitable[list[Write]]]) -> str | None:
        """Writes whatever the budget, goes on past a refusal, and reads back."""
        writes = await listed()
        if all(write.held == write.wanted for write in writes):
            return None
        writes = [write for write in writes if write.refresh or write.held != write.wanted]
        await self._book(writes)
        refusals = []
        for write in writes:
            try:
                await write.send()
            except Refused as refusal:
                refusals.append(str(refusal))
        return refusals[0] if refusals else await _not_kept(listed)


async def _not_kept(listed: Callable[[], Awaitable[list[Write]]]) -> str | None:
    for pause_s in _READ_BACKS_S:
        await asyncio.sleep(pause_s)
        writes = [write for write in await listed() if write.held is not None]
        wrong = [write for write in writes if not _agrees(write.held, write.wanted)]
        if not wrong:
            return None
    return f"{wrong[0].label} still reads {wrong[0].held:g}"


async def _confirm_timer(write: Write) -> None:
    async def read_back() -> list[Write]:
        return [replace(write, held=await write.read_back() or 0)]

    if failure := await _not_kept(read_back):
        raise DeviceFault(f"its watchdog cannot be armed: {failure}")
