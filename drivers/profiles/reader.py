"""Reads a profile's registers in as few requests as the device takes."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from drivers.modbus.codec import decode
from drivers.modbus.control import Values
from drivers.modbus.link import Refused, Unit
from drivers.profiles.schema import Profile
from plant.site.registers import Flag, Register, Table, Term, WordOrder

_AVERAGED = ("soc", "battery_c", "store_c")
_NO_SUCH_REGISTER = (2, 3)  # Modbus exceptions


class _Span(NamedTuple):
    unit: int
    table: Table
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class _Block:
    whole: _Span
    parts: tuple[_Span, ...]


class RegisterReader:
    def __init__(self, unit: Unit, profile: Profile, word_order: WordOrder | None) -> None:
        self._unit = unit
        self._profile = profile
        self._order_address = None if word_order else profile.word_order_address
        self.low_first = (word_order or profile.word_order) == "low-first"
        self._words: dict[_Span, tuple[int, ...] | None] = {}
        self._request_of: dict[_Span, _Span] = {}
        self._refused: set[_Span] = set()

    def unit_of(self, register: Register) -> Unit:
        return self._unit if register.unit is None else replace(self._unit, id=register.unit)

    async def fetch(self, registers: Iterable[Register]) -> None:
        """Reads them for `stored`. One that the device does not have gets no value."""
        if self._order_address is not None:
            with suppress(Refused):
                self.low_first = await self._unit.read(self._order_address, 1) == (0,)
        for block in self._blocks(sorted(set(map(self._span, registers)))):
            if block.whole in self._refused or not await self._fetch(block):
                # The block spans a hole in the map, or has a register that this model lacks.
                for part in block.parts if len(block.parts) > 1 else ():
                    await self._fetch(_Block(part, (part,)))

    def stored(self, register: Register) -> float | None:
        """The unscaled number, as last fetched."""
        words = self._words.get(self._span(register))
        number = None if words is None else decode(register.type, words, self.low_first)
        # No measurement is that large or small; a float with its words swapped mostly is.
        return number if not number or 1e-20 < abs(number) < 1e15 else None

    async def measure(self, measurements: Mapping[str, tuple[Term, ...]]) -> Values:
        terms = [term for terms in measurements.values() for term in terms]
        exponents = {term: register for term in terms if (register := _exponent(term))}
        conditions = [term.only_if for term in terms if term.only_if]
        await self.fetch([*terms, *exponents.values(), *conditions])
        for term, exponent in exponents.items():
            if self._request_of[self._span(term)] != self._request_of[self._span(exponent)]:
                await self._fetch_between(term, exponent)
        return {name: self._combined(name, terms) for name, terms in measurements.items()}

    async def _fetch_between(self, term: Term, exponent: Register) -> None:
        """A number read apart from its exponent counts if that is the same before and after."""
        before = self.stored(exponent)
        await self.fetch([term])
        await self.fetch([exponent])
        if self.stored(exponent) != before:
            self._words[self._span(term)] = None

    async def _fetch(self, block: _Block) -> bool:
        unit_id, table, start, end = block.whole
        try:
            words = await replace(self._unit, id=unit_id).read(start, end - start, table)
        except Refused as refusal:
            if refusal.code not in _NO_SUCH_REGISTER:
                raise
            words = None
            if len(block.parts) > 1:
                self._refused.add(block.whole)
        for part in block.parts:
            self._words[part] = words and words[part.start - start : part.end - start]
            self._request_of[part] = block.whole
        return words is not None

    def _span(self, register: Register) -> _Span:
        unit_id = self._unit.id if register.unit is None else register.unit
        return _Span(unit_id, register.table, register.address, register.address + register.size)

    def _blocks(self, spans: list[_Span]) -> list[_Block]:
        blocks: list[_Block] = []
        for span in spans:
            if blocks and self._joins(blocks[-1].whole, span):
                last = blocks.pop()
                whole = last.whole._replace(end=max(last.whole.end, span.end))
                blocks.append(_Block(whole, (*last.parts, span)))
            else:
                blocks.append(_Block(span, (span,)))
        return blocks

    def _joins(self, block: _Span, span: _Span) -> bool:
        return (
            (block.unit, block.table) == (span.unit, span.table)
            and span.start - block.end <= self._profile.most_gap
            and span.end - block.start <= self._profile.most_registers
        )

    def _combined(self, name: str, terms: tuple[Term, ...]) -> float | None:
        counted = [t for t in terms if t.only_if is None or (self._value(t.only_if) or 0) > 0]
        total = 0.0
        for term in counted:
            value = self._value(term)
            if value is not None and (exponent := _exponent(term)):
                power = self.stored(exponent)
                value = None if power is None or abs(power) > 10 else value * 10.0**power
            if value is None and not term.optional:
                return None
            total += value or 0.0
        if not counted:
            return None
        return total / len(counted) if name in _AVERAGED else total

    def _value(self, register: Flag) -> float | None:
        number = self.stored(register)
        if number is None:
            return None
        return float(number in register.one_of) if register.one_of else number * register.scale


def _exponent(term: Term) -> Register | None:
    if term.exponent_address is None:
        return None
    return Register(address=term.exponent_address, table=term.table, type="int16", unit=term.unit)
