"""Finds the chain of models in a SunSpec device, and reads them."""

from collections.abc import Sequence
from dataclasses import dataclass

from drivers.modbus.codec import Words
from drivers.modbus.link import MOST_REGISTERS, DeviceFault, Refused, Silent, Unit
from drivers.sunspec.models import (
    END_ID,
    HEADER_SIZE,
    MARKER,
    Points,
    decode_model,
    in_book_order,
    layout,
)

BASES = (40000, 0, 50000)

_MOST_MODELS = 256
_LEAST_READ = 16


class NotSunSpec(DeviceFault):
    """The unit answers, but has no SunSpec map."""


class MapMoved(DeviceFault):
    """A model is no longer where it was found, as after a change of settings or firmware."""


@dataclass(frozen=True, slots=True)
class Model:
    id: int
    address: int
    length: int
    """As the device states it, which may differ from the published length."""


class Chain:
    def __init__(self, unit: Unit, base: int, models: Sequence[Model]) -> None:
        self.unit = unit
        self.base = base
        self.models = models
        self._most_registers = MOST_REGISTERS

    def find(self, *ids: int) -> list[Model]:
        return [model for model in self.models if model.id in ids]

    async def read(self, model: Model, most: int | None = None) -> Points:
        """The model's points, or those in its first `most` registers."""
        return decode_model(in_book_order(await self.words(model, most)))

    async def words(self, model: Model, most: int | None = None) -> Words:
        """Its registers as sent. Of an unknown model, only the header."""
        if not layout(model.id, model.length):
            return model.id, model.length
        size = min(HEADER_SIZE + model.length, most or 0x10000)
        while True:
            try:
                return await self._consistent_words(model, size)
            except Refused:
                self._check_header(model, await self._header(model))
                if min(size, self._most_registers) <= _LEAST_READ:
                    self._most_registers = MOST_REGISTERS
                    raise
                # Some devices and gateways take fewer registers at once than Modbus allows.
                self._most_registers = max(_LEAST_READ, min(size, self._most_registers) // 2)

    async def _consistent_words(self, model: Model, size: int) -> Words:
        """A model that takes several requests is read again if a scale factor has changed."""
        for _ in range(3):
            words = await self._span(model, 0, size)
            self._check_header(model, words)
            points = layout(model.id, model.length, words).values()
            factors = [p.offset for p in points if p.type == "sunssf" and p.end <= size]
            if size <= self._most_registers or not factors:
                return words
            again = await self._span(model, factors[0], factors[-1] + 1)
            if all(again[offset - factors[0]] == words[offset] for offset in factors):
                return words
        raise DeviceFault(f"the scale factors of model {model.id} keep changing")

    async def _span(self, model: Model, start: int, end: int) -> Words:
        """Cuts between points: a number read in two halves could be torn."""
        words: Words = ()
        while start < end:
            stop = min(end, start + self._most_registers)
            if stop < end:
                points = layout(model.id, model.length).values()
                stop = next((p.offset for p in points if start < p.offset < stop < p.end), stop)
            words += await self.unit.read(model.address + start, stop - start)
            start = stop
        return words

    async def _header(self, model: Model) -> Words:
        try:
            return await self.unit.read(model.address, HEADER_SIZE)
        except Refused:
            return ()

    @staticmethod
    def _check_header(model: Model, words: Words) -> None:
        if words[:HEADER_SIZE] != (model.id, model.length):
            raise MapMoved(f"model {model.id} is no longer at {model.address}")


async def discover(unit: Unit, bases: Sequence[int] = BASES) -> Chain:
    base = await _find_base(unit, bases)
    models: list[Model] = []
    address = base + len(MARKER)
    while len(models) < _MOST_MODELS and address + HEADER_SIZE <= 0x10000:
        model_id, length = await _next_header(unit, base, address)
        if model_id in (0, END_ID) or address + HEADER_SIZE + length > 0x10000:
            break
        models.append(Model(model_id, address, length))
        address += HEADER_SIZE + length
    return Chain(unit, base, models)


async def _find_base(unit: Unit, bases: Sequence[int]) -> int:
    """At a wrong address, some devices refuse and others say nothing."""
    silences = []
    for base in bases:
        try:
            if await unit.read(base, len(MARKER)) == MARKER:
                return base
        except Refused:
            continue
        except Silent as silence:
            silences.append(silence)
    if len(silences) == len(bases):
        raise silences[0]
    raise NotSunSpec(f"unit {unit.id} has no SunSpec map at {' or '.join(map(str, bases))}")


async def _next_header(unit: Unit, base: int, address: int) -> Words:
    """The end marker may lack its length, or be missing."""
    for _ in range(2):
        try:
            return await unit.read(address, HEADER_SIZE)
        except Refused:
            break
        except Silent:
            # This raises if the device has gone: half a chain must not pass for the whole.
            await unit.read(base, len(MARKER))
    return END_ID, 0
