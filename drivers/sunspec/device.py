"""A SunSpec unit in its roles: which models to poll, and which to steer it through."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from time import monotonic

from drivers.modbus.control import Control, Values
from drivers.modbus.link import DeviceFault, Refused
from drivers.profiles.schema import SunSpecRules
from drivers.sunspec import measurements
from drivers.sunspec.chain import Chain
from drivers.sunspec.controls import BatteryWindow, PowerLimit, PowerSetpoint, Snapshot
from drivers.sunspec.measurements import DC_INPUTS, INVERTERS, METERS, RATINGS, STORAGE
from drivers.sunspec.models import Points, number
from plant.site.devices import Device, Role

# Model 701's measurements and scale factors fit one request. Only an alarm text follows them.
_POLLED_SIZE = {701: 123}
# The device's counter, the controller's counter, and where that wraps.
_HEARTBEATS = {802: ("Hb", "CtrlHb", 0xFFFF), 715: ("DERHb", "ControllerHb", 0xFFFFFFFF)}


class SunSpecDevice:
    def __init__(self, chain: Chain, device: Device, rules: SunSpecRules) -> None:
        self.chain = chain
        self._device = device
        self._rules = rules
        self._models: dict[int, Points] = {}
        self._grid_sign = 1
        self._beats: dict[int, tuple[float | None, float | None]] = {}
        self._beaten_at = -1.0

    async def identify(self) -> None:
        """Reads what seldom changes: makers, ratings, and whether a battery is fitted."""
        for model in self.chain.find(1):
            maker = str((await self.chain.read(model))["Mn"]).lower()
            if any(name.lower() in maker for name in self._rules.export_positive_meters):
                self._grid_sign = -1
        for model_id in (1, *RATINGS, *DC_INPUTS, *STORAGE):
            with suppress(Refused):
                await self._load([model_id])

    @property
    def rated_w(self) -> float | None:
        return measurements.rated_w(self._models)

    @property
    def hybrid(self) -> bool:
        """Whether PV and a battery share its AC power."""
        roles = self._device.roles
        pv = "pv" in roles or measurements.has_strings(self._models)
        return pv and ("battery" in roles or measurements.has_battery(self._models))

    async def poll(self, roles: Collection[Role]) -> Values:
        values = await self._grid() if "grid" in roles else {}
        if "pv" in roles or "battery" in roles:
            values |= await self._powers(roles)
        if "battery" in roles:
            values |= measurements.storage_values(self._models)
            self._check_heartbeats()
        return values

    async def _grid(self) -> Values:
        meters = self.chain.find(*METERS)
        if len(meters) < self._device.meter:
            listed = ", ".join(str(model.id) for model in self.chain.models)
            raise DeviceFault(f"has no SunSpec meter no. {self._device.meter}; models: {listed}")
        meter = await self.chain.read(meters[self._device.meter - 1])
        return measurements.grid_values(meter, self._grid_sign)

    async def _powers(self, roles: Collection[Role]) -> Values:
        await self._load(INVERTERS)
        if "battery" in roles or self.hybrid:
            await self._load((*DC_INPUTS, *STORAGE, 715))
        if self.hybrid:
            pv_w, battery_w = measurements.hybrid_w(self._models)
            return {"pv_w": pv_w, "battery_w": battery_w}
        ac_w = measurements.ac_w(self._models)
        if "battery" in roles:
            return {"battery_w": number(self._models.get(802, {}), "W") if ac_w is None else ac_w}
        if ac_w is None:
            await self._load([122])
        return {"pv_w": 0.0 if ac_w is None and measurements.is_resting(self._models) else ac_w}

    async def _load(self, ids: Iterable[int]) -> None:
        for model_id in ids:
            for model in self.chain.find(model_id)[:1]:
                self._models[model_id] = await self.chain.read(model, _POLLED_SIZE.get(model_id))

    def _check_heartbeats(self) -> None:
        """A counter that has never moved is taken for one that is not implemented."""
        for model_id, (name, _, _) in _HEARTBEATS.items():
            count = number(self._models.get(model_id, {}), name)
            last, moved_at = self._beats.setdefault(model_id, (count, None))
            if count != last:
                self._beats[model_id] = (count, None if count is None else monotonic())
            elif moved_at and monotonic() - moved_at > max(2.0, self._device.revert_s / 2):
                raise DeviceFault(f"the battery's heartbeat ({model_id}.{name}) has stopped")

    async def beat(self) -> None:
        """Counts the controller's heartbeat up, about once a second."""
        if monotonic() - self._beaten_at < 0.9:
            return
        self._beaten_at = monotonic()
        for model_id, (_, name, wrap) in _HEARTBEATS.items():
            if (count := number(self._models.get(model_id, {}), name)) is not None:
                now = Snapshot(self.chain, self.chain.find(model_id)[0], self._models[model_id])
                # Where it is read-only, the battery does not watch it.
                with suppress(Refused):
                    await now.set(name, (count + 1) % wrap).send()

    async def control(self, role: Role) -> Control | None:
        found = await (self._battery_control() if role == "battery" else self._pv_control())
        if found is not None:
            found.interval_s = min(self._rules.interval_s, self._device.revert_s / 2)
        return found

    async def _battery_control(self) -> Control | None:
        """Prefers one with a watchdog, and on a hybrid 124, which leaves the PV alone."""
        asked, revert_s = self._device.battery_control, self._device.revert_s
        controls: list[Control] = []
        for found in await self._snapshots(*((124, 704) if self.hybrid else (704, 124))):
            if asked != "auto" and not asked.startswith(str(found.model.id)):
                continue
            in_watts = found.has("WSet") and asked != "704-percent"
            if number(found.points, "WChaMax") and found.has("StorCtl_Mod", "InOutWRte_SF"):
                controls.append(BatteryWindow(found, revert_s, self._rules.step_w))
            elif found.has("WSetEna") and (in_watts or found.has("WSetPct_SF")):
                controls.append(PowerSetpoint(found, revert_s, in_watts))
        return min(controls, key=lambda control: control.watchdog_s is None, default=None)

    async def _pv_control(self) -> Control | None:
        """Prefers one that reverts to a cap, and then one with a watchdog."""
        limits = [PowerLimit(f, self._device.revert_s) for f in await self._snapshots(704, 123)]
        usable = [limit for limit in limits if limit.usable]
        return min(usable, key=lambda c: (not c.reverts_to_cap, not c.watchdog_s), default=None)

    async def _snapshots(self, *ids: int) -> list[Snapshot]:
        found = []
        for model in (model for model_id in ids for model in self.chain.find(model_id)[:1]):
            with suppress(Refused):
                found.append(Snapshot(self.chain, model, await self.chain.read(model)))
        return found
