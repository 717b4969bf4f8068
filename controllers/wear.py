"""Counts the capacity that each pack loses, and what that costs."""

from controllers.tracking import Memory, Tracker
from plant.cells import ROOM_C, Condition, PackModel
from plant.cells.cell import kelvin
from plant.cells.fade import Fade
from plant.cells.maths import clamp, split
from plant.events import Event
from plant.readings import CarReading, Reading, if_finite
from plant.site import Site
from plant.site.battery import Storage
from plant.site.ev import Car
from plant.times import DAY, HOUR

_UNKNOWN_SOC = 0.5
_SOC_NOISE = 0.02
"""Without a power reading, a smaller change of SoC is not taken for use."""
_LONGEST_PAUSE_S = 90 * DAY
"""A longer gap between readings is taken for a clock that was set."""


def pack_condition(state: Memory, model: PackModel) -> Condition:
    """A pack's present condition, from `WearTracker.state()`, or else from the site file."""
    saved = _saved(state, model.storage)
    return Condition(**saved["condition"]) if saved else model.initial


def _name(storage: Storage) -> str:
    return f"ev_{storage.name}" if isinstance(storage, Car) else "battery"


def _identity(storage: Storage) -> Memory:
    """When the site file changes any of these, it describes another pack."""
    return storage.model_dump(include={"cell", "capacity_kwh", "age_days", "health"})


def _saved(state: Memory, storage: Storage) -> Memory:
    saved: Memory = state.get(_name(storage), {})
    return saved if saved.get("pack") == _identity(storage) else {}


class _PackWear:
    """The estimate for one pack."""

    def __init__(self, model: PackModel, state: Memory) -> None:
        saved = _saved(state, model.storage)
        self._model = model
        self._fade = Fade(model)
        self._fade.condition = pack_condition(state, model)
        self._fade.lost_ah.update(saved.get("lost_ah", {}))
        self._fade.cycles = saved.get("cycles", 0.0)
        self._time: float | None = saved.get("time")
        self._soc: float | None = saved.get("soc")
        self._temperature_c: float = saved.get("temperature_c", ROOM_C)
        self._unmetered: bool = saved.get("unmetered", False)
        """Whether power may have flowed unseen since the SoC was last read."""

    def record(
        self,
        time: float,
        seconds: float,
        power_kw: float | None,
        soc: float | None,
        temperature_c: float | None = None,
    ) -> None:
        power_kw, soc, temperature_c = if_finite(power_kw), if_finite(soc), if_finite(temperature_c)
        if self._time is not None and seconds < time - seconds - self._time <= _LONGEST_PAUSE_S:
            self._count(time - seconds - self._time, None, None)
        self._time = time
        if temperature_c is not None:
            self._temperature_c = temperature_c
        self._count(seconds, power_kw, None if soc is None else clamp(soc, 0.0, 1.0))

    def _count(self, seconds: float, power_kw: float | None, soc: float | None) -> None:
        if self._soc is None:
            self._soc, self._unmetered = soc, False
        start = _UNKNOWN_SOC if self._soc is None else self._soc
        capacity_ah = self._fade.condition.capacity_ah
        current_a = self._current_a(power_kw, start) if power_kw else 0.0
        change = self._model.soc_change(*split(current_a), seconds, capacity_ah)
        end, unseen = self._settle(clamp(start + change, 0.0, 1.0), soc, power_kw is not None)
        throughput_a = abs(current_a) + unseen * capacity_ah * HOUR / seconds
        temperature_k = kelvin(self._temperature_c)
        self._fade.add((start + end) / 2, temperature_k, current_a, throughput_a, seconds)
        if self._soc is not None:
            self._soc = end

    def _settle(self, expected: float, soc: float | None, metered: bool) -> tuple[float, float]:
        """The SoC to go on from, and how far it moved with no meter to see it, as on a trip."""
        unmetered = self._unmetered or not metered
        self._unmetered = unmetered if soc is None else not metered
        if soc is None:
            return expected, 0.0
        if unmetered and abs(soc - expected) >= _SOC_NOISE:
            return soc, abs(soc - expected)
        return soc if metered else expected, 0.0

    def _current_a(self, power_kw: float, soc: float) -> float:
        model = self._model
        # A wild reading must not wear the pack out for good.
        rating_kw = max(model.storage.charge_kw, model.storage.discharge_kw)
        dc_kw = model.dc_kw(*split(clamp(power_kw, -2 * rating_kw, 2 * rating_kw)))
        circuit = model.cell.plant_circuit(soc, kelvin(self._temperature_c), self._fade.condition)
        return float(circuit.current_a(model.cell_w(dc_kw)))

    def figures(self) -> dict[str, float]:
        lost_ah = sum(self._fade.lost_ah.values())
        return {
            "lost_ah": lost_ah,
            **{f"{mechanism}_lost_ah": ah for mechanism, ah in self._fade.lost_ah.items()},
            "health": self._fade.health,
            "wear_cost": lost_ah * self._model.cost_per_ah,
            "cycles": self._fade.cycles,
        }

    def state(self) -> Memory:
        return {
            "pack": _identity(self._model.storage),
            "condition": self._fade.condition._asdict(),
            "lost_ah": dict(self._fade.lost_ah),
            "cycles": self._fade.cycles,
            "time": self._time,
            "soc": self._soc,
            "temperature_c": self._temperature_c,
            "unmetered": self._unmetered,
        }


class WearTracker(Tracker):
    """Runs physics ageing on the metered power, SoC and temperature of each pack with a `cell`."""

    def __init__(self, site: Site, state: Memory) -> None:
        super().__init__(site, state)
        self._packs = {
            _name(storage): _PackWear(PackModel(storage, site.ageing), state)
            for storage in (site.battery, *site.cars)
            if storage.cell
        }

    def record(self, metered: Reading, seconds: float) -> list[Event]:
        if seconds <= 0:
            return []
        if pack := self._packs.get(_name(self.site.battery)):
            pack.record(metered.time, seconds, metered.battery_kw, metered.soc, metered.battery_c)
        for index, car in enumerate(self.site.cars):
            if pack := self._packs.get(_name(car)):
                seen = metered.cars[index] if index < len(metered.cars) else CarReading()
                # An empty charger's zero says nothing of what the car is doing.
                power_kw = None if seen.plugged is False and not seen.power_kw else seen.power_kw
                pack.record(metered.time, seconds, power_kw, seen.soc)
        return []

    def figures(self) -> dict[str, float]:
        return {
            f"{name}_{figure}": value
            for name, pack in self._packs.items()
            for figure, value in pack.figures().items()
        }

    def state(self) -> Memory:
        return {name: pack.state() for name, pack in self._packs.items()}
