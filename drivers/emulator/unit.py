"""What every emulated device is to the server."""

from typing import Literal

from drivers.modbus.codec import Words
from plant.site.registers import Table

Kind = Literal["meter", "inverter", "battery", "charger", "relays"]
Registers = dict[int, int]
"""Each address that exists, and its word."""


class NoSuchRegister(Exception):
    """Modbus exception 2: nothing is there, or it cannot be written."""


class BadValue(Exception):
    """Modbus exception 3."""


class EmulatedUnit:
    kind: Kind
    title: str
    signposts: frozenset[int] = frozenset()
    """Addresses that say where values lie, and are no values themselves."""

    def registers(self, table: Table) -> Registers:
        raise NotImplementedError

    def read(self, table: Table, address: int, count: int) -> Words:
        registers = self.registers(table)
        try:
            return tuple(registers[address + offset] for offset in range(count))
        except KeyError:
            raise NoSuchRegister from None

    def write(self, table: Table, address: int, words: Words) -> None:
        raise NoSuchRegister


def laid_out(values: dict[int, Words]) -> Registers:
    """Each value's words, from its address on."""
    return {start + at: word for start, words in values.items() for at, word in enumerate(words)}
