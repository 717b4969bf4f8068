"""Serves a rig over Modbus TCP in real time, with the faults that happen on the wire.

pymodbus decodes and encodes each message. Its own server cannot be made to misbehave.
"""

import asyncio
import random
import struct
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, cast

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

from drivers.emulator.faults import FaultFile
from drivers.emulator.rig import Rig
from drivers.emulator.unit import BadValue, NoSuchRegister
from drivers.simulated.recording import load_recording
from plant.errors import InputError
from plant.site import Site
from plant.site.registers import Table

_TICK_S = 0.05
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, bytes that follow, unit
_MOST_BYTES = 254
_SINGLE_WRITES = (5, 6)
_TABLE_OF_FUNCTION: dict[int, Table] = {
    **{1: "coil", 2: "discrete", 3: "holding", 4: "input"},
    **{5: "coil", 6: "holding", 15: "coil", 16: "holding"},
}


async def serve_plant(
    site: Site, faults: FaultFile, host: str, port: int, ready: Callable[[Rig, int], None]
) -> None:
    """Runs until it is cancelled. `ready` is told the port."""
    recording = load_recording(site)
    epoch = time.time() - time.monotonic()
    rig = Rig(site, recording, epoch + time.monotonic(), faults.current())
    gateway = _Gateway(rig)
    try:
        server = await asyncio.start_server(gateway.converse, host, port)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {host} port {port}: {cause}") from None
    ready(rig, server.sockets[0].getsockname()[1])
    try:
        while True:
            await asyncio.sleep(_TICK_S)
            rig.run_until(epoch + time.monotonic(), faults.current())
    finally:
        server.close()


class _Gateway:
    """The two `async_` methods are what a pymodbus request expects of its data store."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._codec = DecodePDU(is_server=True)
        self._random = random.Random(0)
        self._written: tuple[int, ...] = ()

    async def converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            while True:
                header = await reader.readexactly(_HEADER.size)
                transaction, protocol, size, unit_id = _HEADER.unpack(header)
                if protocol != 0 or not 2 <= size <= _MOST_BYTES:
                    break
                if reply := await self._answer(unit_id, await reader.readexactly(size - 1)):
                    body = bytes([reply.function_code]) + self._codec.encode(reply)
                    writer.write(_HEADER.pack(transaction, 0, len(body) + 1, unit_id) + body)
                    await writer.drain()
        writer.close()

    async def _answer(self, unit_id: int, message: bytes) -> ModbusPDU | None:
        function, unit = message[0], self._rig.units.get(unit_id)
        if unit is None:
            return ExceptionResponse(function, ExcCodes.GATEWAY_NO_RESPONSE)
        if unit.kind in self._rig.faults.silent:
            return None
        if function not in _TABLE_OF_FUNCTION:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        try:
            return await self._codec.decode(message).datastore_update(cast(Any, self), unit_id)
        except NoSuchRegister:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_ADDRESS)
        except (BadValue, ModbusException):
            return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)

    async def async_getValues(
        self, unit_id: int, function: int, address: int, count: int = 1
    ) -> list[int]:
        if function in _SINGLE_WRITES:  # their reply is an echo, also of a write-only register
            return list(self._written)
        unit, faults = self._rig.units[unit_id], self._rig.faults
        words = list(unit.read(_TABLE_OF_FUNCTION[function], address, count))
        if unit.kind in faults.garbage:
            words = [
                word if at in unit.signposts else self._random.getrandbits(16)
                for at, word in enumerate(words, start=address)
            ]
        return words[: count // 2] if unit.kind in faults.short_replies else words

    async def async_setValues(
        self, unit_id: int, function: int, address: int, values: Sequence[int]
    ) -> None:
        self._written = tuple(map(int, values))
        self._rig.units[unit_id].write(_TABLE_OF_FUNCTION[function], address, self._written)
