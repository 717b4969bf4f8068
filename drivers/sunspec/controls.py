"""Steers a battery through model 124 or 704, and PV through model 123 or 704."""

from collections.abc import Iterator
from dataclasses import dataclass

from drivers.modbus.control import Order, Write
from drivers.modbus.link import DeviceFault
from drivers.sunspec.chain import Chain, Model
from drivers.sunspec.models import Points, exponent, layout, number

_BOTH_RATES = 0b11  # StorCtl_Mod
_PERCENT, _WATTS = 0, 1  # WSetMod


@dataclass(frozen=True, slots=True)
class Snapshot:
    """A model as just read: its header is checked, and its scale factors are the present ones."""

    chain: Chain
    model: Model
    points: Points

    def has(self, *names: str) -> bool:
        return all(self.points.get(name) is not None for name in names)

    def set(self, name: str, value: float, **flags: bool) -> Write:
        point = layout(self.model.id, self.model.length)[name]
        power, held = exponent(point, self.points), number(self.points, name)
        if power is None or point.end > self.model.length + 2:
            raise DeviceFault(f"model {self.model.id} lacks {name} or its scale factor")
        return Write(
            f"{self.model.id}.{name}",
            self.chain.unit,
            self.model.address + point.offset,
            point.kind,
            round(value / 10.0**power),
            None if held is None else round(held / 10.0**power),
            **flags,  # type: ignore[arg-type]
        )

    def set_if_there(self, name: str, value: float, **flags: bool) -> Iterator[Write]:
        if self.has(name):
            yield self.set(name, value, **flags)


def _percent(power_w: float, full_w: float | None) -> float:
    if not full_w:
        raise DeviceFault("reports no rating to take a percentage of; set `rated_kw`")
    return max(-100.0, min(100.0, 100 * power_w / full_w))


class _ModelControl:
    interval_s = 0.0
    reverts_to_cap = False

    def __init__(self, found: Snapshot, timer: str, revert_s: float) -> None:
        self.name = f"SunSpec model {found.model.id}"
        self.watchdog_s = revert_s if found.has(timer) else None
        self._found = found
        self._timer = timer

    async def writes(self, order: Order) -> list[Write]:
        chain, model = self._found.chain, self._found.model
        now = Snapshot(chain, model, await chain.read(model))
        if order.state is None:
            return list(self._release(now, order))
        if self.watchdog_s is not None and not now.has(self._timer):
            raise DeviceFault(f"{self._timer} has lost its value")
        return list(self._steer(now, order))

    def _steer(self, now: Snapshot, order: Order) -> Iterator[Write]:
        raise NotImplementedError

    def _release(self, now: Snapshot, order: Order) -> Iterator[Write]:
        raise NotImplementedError

    def _arm(self, now: Snapshot) -> Iterator[Write]:
        if self.watchdog_s is not None:
            yield now.set(self._timer, self.watchdog_s, timer=True, restore=True)


class BatteryWindow(_ModelControl):
    """Model 124 keeps the battery within [-InWRte, OutWRte]. A window of no width is a setpoint."""

    def __init__(self, found: Snapshot, revert_s: float, step_w: float) -> None:
        super().__init__(found, "InOutWRte_RvrtTms", revert_s)
        self._step_w = step_w

    def _steer(self, now: Snapshot, order: Order) -> Iterator[Write]:
        power_w = round(order.values["battery_w"] / self._step_w) * self._step_w
        percent = _percent(power_w, number(now.points, "WChaMax"))
        yield from self._arm(now)
        yield from now.set_if_there("ChaGriSet", 1, restore=True)
        edges = [now.set("OutWRte", percent, refresh=True)]
        edges.append(now.set("InWRte", -percent, refresh=True))
        # Widen first: a device refuses a window that is inside out, even between two writes.
        yield from edges if percent >= -(number(now.points, "InWRte") or 0) else edges[::-1]
        yield now.set("StorCtl_Mod", _BOTH_RATES, refresh=True)

    def _release(self, now: Snapshot, order: Order) -> Iterator[Write]:
        yield now.set("StorCtl_Mod", 0)
        yield now.set("OutWRte", 100)
        yield now.set("InWRte", 100)
        yield from now.set_if_there("ChaGriSet", 0, restore=True)
        yield from self._arm(now)


class PowerSetpoint(_ModelControl):
    """Model 704 sets the inverter's AC power, which on a hybrid includes the PV."""

    def __init__(self, found: Snapshot, revert_s: float, in_watts: bool) -> None:
        super().__init__(found, "WSetRvrtTms", revert_s)
        self._in_watts = in_watts

    def _steer(self, now: Snapshot, order: Order) -> Iterator[Write]:
        if "inverter_w" not in order.values:
            raise DeviceFault("its PV power is missing, without which the battery cannot be set")
        power_w = order.values["inverter_w"]
        point = "WSet" if self._in_watts else "WSetPct"
        value = power_w if self._in_watts else _percent(power_w, order.values["rated_w"])
        yield from now.set_if_there("WSetMod", _WATTS if self._in_watts else _PERCENT)
        yield from now.set_if_there(f"{point}Rvrt", 0)
        yield from now.set_if_there("WSetEnaRvrt", 0)
        yield from self._arm(now)
        yield now.set(point, value, refresh=True)
        yield now.set("WSetEna", 1, refresh=True)

    def _release(self, now: Snapshot, order: Order) -> Iterator[Write]:
        yield now.set("WSetEna", 0)
        yield from self._arm(now)


class PowerLimit(_ModelControl):
    """Models 123 and 704 cap the inverter's AC power. Only 704 can revert to a cap."""

    def __init__(self, found: Snapshot, revert_s: float) -> None:
        older = found.model.id == 123
        super().__init__(found, "WMaxLimPct_RvrtTms" if older else "WMaxLimPctRvrtTms", revert_s)
        self._switch = "WMaxLim_Ena" if older else "WMaxLimPctEna"
        self.usable = found.has(self._switch, "WMaxLimPct_SF")
        self.reverts_to_cap = found.has(self._timer, "WMaxLimPctRvrt", "WMaxLimPctEnaRvrt")

    def _steer(self, now: Snapshot, order: Order) -> Iterator[Write]:
        if self.reverts_to_cap:
            yield now.set("WMaxLimPctRvrt", order.values["safe_pct"])
            yield now.set("WMaxLimPctEnaRvrt", order.values["safe_pct"] < 100)
        yield from self._arm(now)
        yield now.set("WMaxLimPct", order.values["limit_pct"], refresh=True)
        yield self._switch_on(now)

    def _release(self, now: Snapshot, order: Order) -> Iterator[Write]:
        if order.values["safe_pct"] >= 100:
            yield now.set(self._switch, 0)
            yield from self._arm(now)
            return
        # The safe cap stays for as long as nobody watches the meter, so its timer is off.
        yield from now.set_if_there(self._timer, 0)
        yield now.set("WMaxLimPct", order.values["safe_pct"], refresh=True)
        yield self._switch_on(now)

    def _switch_on(self, now: Snapshot) -> Write:
        """With no timer to restart it is written only if off: it may be a setting in flash."""
        return now.set(self._switch, 1, refresh=self.watchdog_s is not None)
