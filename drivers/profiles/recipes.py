"""Steers an asset by the writes that its profile lists."""

import math

from drivers.modbus.control import Order, Write
from drivers.modbus.link import DeviceFault
from drivers.profiles.reader import RegisterReader
from drivers.profiles.schema import Recipe, Step
from plant.site.devices import Device
from plant.times import MINUTE

_SAFE_CAPS = {"safe_w", "safe_pct"}


class RecipeControl:
    def __init__(self, name: str, recipe: Recipe, reader: RegisterReader, device: Device) -> None:
        self.name = name
        self.interval_s = recipe.interval_s
        self._recipe = recipe
        self._reader = reader
        self._coils = dict(enumerate(device.relays.coils))
        # A timer that could run out between two writes would only make the device stutter.
        revert_s = max(device.revert_s, 2 * recipe.interval_s)
        self._timers = {"revert_s": revert_s, "revert_min": math.ceil(revert_s / MINUTE)}
        if "revert_min" in recipe.names:
            revert_s = MINUTE * self._timers["revert_min"]
        self.watchdog_s: float | None = revert_s if recipe.watchdog == "revert" else None
        if isinstance(recipe.watchdog, float):
            self.watchdog_s = recipe.watchdog
        self.reverts_to_cap = bool(self.watchdog_s and recipe.names & _SAFE_CAPS)

    async def writes(self, order: Order) -> list[Write]:
        steps = list(map(self._wired, self._steps(order.state)))
        if steps:
            await self._reader.fetch(step for step in steps if step.readable)
        return [self._write(step, order) for step in steps]

    def _steps(self, state: str | None) -> list[Step]:
        if state is not None:
            return [step for step in self._recipe.write if not step.when or state in step.when]
        # Settings are put back last, and in reverse: the first one made may enable the others.
        restored = {step.address: step for step in self._recipe.write[::-1] if step.restore}
        blank = (step.model_copy(update={"value": 0}) for step in restored.values())
        return [*self._recipe.release, *blank]

    def _wired(self, step: Step) -> Step:
        """A profile's coils 0 and 1 are the two that the site file names."""
        if step.table != "coil":
            return step
        return step.model_copy(update={"address": self._coils.get(step.address, step.address)})

    def _write(self, step: Step, order: Order) -> Write:
        value = step.value
        if step.stored and value in _SAFE_CAPS:
            value = f"site_{value}"  # a grid operator's cap changes too often for flash memory
        if isinstance(value, str):
            known = {**order.values, **self._timers}
            if value not in known:
                raise DeviceFault(f"a reading is missing, without which {value} is unknown")
            value = known[value]
        number = value / step.scale
        return Write(
            f"{'coil' if step.table == 'coil' else 'register'} {step.address}",
            self._reader.unit_of(step),
            step.address,
            step.type,
            float(f"{number:.6g}") if step.type.startswith("float") else round(number),
            self._reader.stored(step) if step.readable else None,
            step.table,
            self._reader.low_first,
            refresh=step.refresh,
            timer=step.value in self._timers and step.readable,
            stored=step.stored,
            restore=step.restore,
        )
