"""What SunSpec models and vendor profiles have in common: an order becomes a list of writes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from drivers.modbus.codec import decode, encode, size_of
from drivers.modbus.link import DeviceFault, Unit
from plant.site.registers import Table

Values = dict[str, float | None]
"""A device's measurements, by the names of `plant.site.registers.Measurements`."""


@dataclass(frozen=True, slots=True)
class Order:
    """What one asset is to do, in the terms that profiles use."""

    values: Mapping[str, float] = field(default_factory=dict)
    state: str | None = None
    """Such as "charge" or "boost". None hands the asset back to its own control."""


@dataclass(frozen=True, slots=True)
class Write:
    """One register, what it should hold and what it holds now, both unscaled."""

    label: str
    unit: Unit
    address: int
    kind: str
    wanted: float
    held: float | None
    """None if it cannot be read."""
    table: Table = "holding"
    low_first: bool = False
    refresh: bool = False
    """Written again and again, to keep the watchdog from running out."""
    timer: bool = False
    """Arms the watchdog, so nothing after it is written unless it holds."""
    stored: bool = False
    """Kept in flash memory, which wears."""
    restore: bool = False
    """On release it gets back what it held before, whatever `wanted` says."""

    async def send(self) -> None:
        try:
            words = encode(self.kind, self.wanted, self.low_first)
        except ValueError as error:
            raise DeviceFault(f"{self.label}: {error}") from None
        await self.unit.write(self.address, words, self.table)

    async def read_back(self) -> float | None:
        words = await self.unit.read(self.address, size_of(self.kind), self.table)
        return decode(self.kind, words, self.low_first)


class Control(Protocol):
    """A way to steer one asset of a device."""

    name: str
    watchdog_s: float | None
    """How long the device keeps an order that is not refreshed. None: for ever."""
    interval_s: float
    """The shortest time between two orders."""
    reverts_to_cap: bool
    """Whether PV falls back to the safe cap, not to full power, when the watchdog runs out."""

    async def writes(self, order: Order) -> list[Write]:
        """Reads the registers concerned, and lists in sequence what carries the order out."""
