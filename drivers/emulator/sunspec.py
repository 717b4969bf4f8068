"""What the emulated SunSpec devices share: the chain of models, settings, and revert timers."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from drivers.emulator.unit import BadValue, EmulatedUnit, NoSuchRegister, Registers
from drivers.modbus.codec import Words
from drivers.sunspec.chain import BASES
from drivers.sunspec.models import END_ID, MARKER, Points, decode_model, encode_model, layout
from plant.site.registers import Table

Settings = dict[str, float]
"""A model's writable points, scaled."""

_MOST_INT16 = 32_767

_log = logging.getLogger(__name__)


def exponent_for(*values: float | None, finest: int = 0) -> int:
    """The finest scale factor at which each value fits an int16."""
    most = max((abs(value) for value in values if value), default=1.0)
    return max(finest, math.ceil(math.log10(most / _MOST_INT16)))


@dataclass
class RevertTimer:
    """Restarts at each write to one of its function's points. A period of 0 never runs out."""

    model_id: int
    switch: str
    period: str
    setpoints: tuple[str, ...]
    fallbacks: Mapping[str, str] = field(default_factory=dict)
    """The point whose value each point takes when the time is up. The switch's default is off."""
    due: float | None = None

    def restart(self, written: Settings, settings: Settings, now: float) -> None:
        if written.keys() & {self.switch, self.period, *self.setpoints}:
            running = settings[self.switch] and settings[self.period]
            self.due = now + settings[self.period] if running else None

    def run(self, settings: Settings, now: float) -> None:
        if self.due is not None and now >= self.due:
            _log.info("The revert timer %s.%s has run out", self.model_id, self.period)
            self.due = None
            settings[self.switch] = 0
            settings.update({name: settings[other] for name, other in self.fallbacks.items()})

    def remaining_s(self, now: float) -> int:
        return 0 if self.due is None else max(0, math.ceil(self.due - now))


class SunSpecUnit(EmulatedUnit):
    """A subclass gives its measurements in `models`, and its writable points in `settings`."""

    def __init__(self, unit_id: int, settings: dict[int, Settings], *timers: RevertTimer) -> None:
        self.settings = settings
        self.now = 0.0
        self._timers = timers
        self._common: Points = {"Mn": "Gridhelm", "Md": f"Simulated {self.kind}", "Vr": "1"}
        self._common |= {"SN": f"{unit_id:06}", "DA": unit_id}
        self._registers: Registers = {}
        self._encoded: dict[int, tuple[Points, int, Words]] = {}

    def models(self) -> dict[int, Points]:
        raise NotImplementedError

    def allows(self, model_id: int, settings: Settings) -> bool:
        raise NotImplementedError

    def run_timers(self, now: float) -> None:
        self.now = now
        for timer in self._timers:
            timer.run(self.settings[timer.model_id], now)
        self._registers = {}

    def registers(self, table: Table) -> Registers:
        if table != "holding":
            return {}
        self._registers = self._registers or self._lay_out()
        return self._registers

    def write(self, table: Table, address: int, words: Words) -> None:
        self.read(table, address, len(words))
        for model_id, settings in self.settings.items():
            _, start, held = self._encoded[model_id]
            if start <= address < start + len(held):
                written = _written(held, address - start, words, settings)
                if not self.allows(model_id, settings | written):
                    raise BadValue
                settings.update(written)
                for timer in (timer for timer in self._timers if timer.model_id == model_id):
                    timer.restart(written, settings, self.now)
                self._registers = {}
                return
        raise NoSuchRegister

    def _lay_out(self) -> Registers:
        base, words = BASES[0], list(MARKER)
        headers = [base]
        for model_id, measured in {1: self._common, **self.models()}.items():
            points: Points = {**measured, **self.settings.get(model_id, {})}
            if model_id not in self._encoded or self._encoded[model_id][0] != points:
                self._encoded[model_id] = points, base + len(words), encode_model(model_id, points)
            headers.append(base + len(words))
            words += self._encoded[model_id][2]
        headers.append(base + len(words))
        self.signposts = frozenset(start + offset for start in headers for offset in (0, 1))
        return dict(enumerate([*words, END_ID, 0], start=base))


def _written(held: Words, offset: int, words: Words, settings: Settings) -> Settings:
    """The points that a write sets. It must cover whole points, and only writable ones."""
    end, points = offset + len(words), layout(held[0], held[1])
    names = [name for name in settings if offset <= points[name].offset < points[name].end <= end]
    if sum(points[name].size for name in names) != len(words):
        raise NoSuchRegister
    values = decode_model((*held[:offset], *words, *held[end:]))
    written = {name: value for name in names if isinstance(value := values[name], int | float)}
    if len(written) < len(names):
        raise BadValue
    return written
