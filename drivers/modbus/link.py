"""One connection to a host or serial port, shared by the units behind it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from time import monotonic

from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from drivers.modbus.codec import Words
from plant.site.registers import Table

MOST_REGISTERS = 125

_ILLEGAL_FUNCTION = 1
_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}
_NOT_NOW = {5: "is busy", 6: "is busy", 10: "is not behind this gateway", 11: "does not answer"}

_log = logging.getLogger(__name__)
# It would log each failed attempt, with a dump of frames. Callers report a loss once.
logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)


class DeviceFault(Exception):
    """A device did not do what was asked. The message says how, for an installer."""


class Unreachable(DeviceFault):
    """There is no connection."""


class Silent(DeviceFault):
    """The unit gave no whole reply in time."""


class Refused(DeviceFault):
    """The unit replied with a Modbus exception."""

    def __init__(self, what: str, code: int) -> None:
        super().__init__(f"refused {what}: exception {code} ({_REFUSALS.get(code, 'unknown')})")
        self.code = code


@dataclass(frozen=True, slots=True)
class Endpoint:
    """A TCP host and port, or else a serial line."""

    host: str | None = None
    port: int = 502
    serial: str | None = None
    baud: int = 9600
    parity: str = "none"
    stop_bits: int = 1

    def __str__(self) -> str:
        return self.serial or f"{self.host}:{self.port}"


@dataclass(frozen=True, slots=True)
class Timing:
    timeout_s: float = 1.0
    connect_pause_s: float = 0.0
    request_pause_s: float = 0.0


def new_loop() -> asyncio.AbstractEventLoop:
    """A loop for links. pymodbus raises into it on a garbled frame, which a caller sees too."""
    loop = asyncio.new_event_loop()
    loop.set_exception_handler(lambda _, context: _log.debug("Modbus: %s", context))
    return loop


class Link:
    """Sends one request at a time, and connects whenever it needs to."""

    def __init__(self, endpoint: Endpoint, timing: Timing) -> None:
        self.endpoint = endpoint
        self.timing = timing
        self._client: ModbusBaseClient | None = None
        self._turn = asyncio.Lock()
        self._free_at = 0.0
        self._silences = 0
        # RTU frames are told apart by 3.5 characters of silence.
        frame_gap_s = 3.5 * 11 / endpoint.baud if endpoint.serial else 0.0
        self._pause_s = max(timing.request_pause_s, frame_gap_s)

    async def ask(self, request: Callable[[ModbusBaseClient], Awaitable[ModbusPDU]]) -> ModbusPDU:
        async with self._turn:
            client = await self._connected()
            if (pause_s := self._free_at - monotonic()) > 0:
                await asyncio.sleep(pause_s)
            try:
                reply = await request(client)
            except (ModbusException, OSError):
                raise self._no_reply(client) from None
            finally:
                self._free_at = monotonic() + self._pause_s
            self._silences = 0
            return reply

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
        self._client, self._silences = None, 0

    def _no_reply(self, client: ModbusBaseClient) -> DeviceFault:
        if not client.connected:
            return Silent(f"{self.endpoint} closed the connection")
        self._silences += 1
        # One silence may be one unit's. Two in a row suggest a connection that died unnoticed.
        if self._silences > 1:
            self.close()
        return Silent(f"no reply from {self.endpoint} within {self.timing.timeout_s:g} s")

    async def _connected(self) -> ModbusBaseClient:
        if self._client is not None and self._client.connected:
            return self._client
        self.close()
        client = self._client = self._new_client()
        try:
            connected = await client.connect()
        except Exception as error:  # pyserial passes on termios.error and ValueError
            raise Unreachable(f"cannot open {self.endpoint}: {error}") from None
        if not connected:
            raise Unreachable(f"cannot connect to {self.endpoint}")
        self._free_at = monotonic() + self.timing.connect_pause_s
        return client

    def _new_client(self) -> ModbusBaseClient:
        """Without pymodbus's retries, which repeat writes, and its slow reconnection."""
        end, timeout_s = self.endpoint, self.timing.timeout_s
        if end.serial is None:
            return AsyncModbusTcpClient(
                end.host or "", port=end.port, timeout=timeout_s, retries=0, reconnect_delay=0
            )
        return AsyncModbusSerialClient(
            end.serial,
            baudrate=end.baud,
            parity=end.parity[0].upper(),
            stopbits=end.stop_bits,
            timeout=timeout_s,
            retries=0,
            reconnect_delay=0,
        )


@dataclass(frozen=True, slots=True)
class Unit:
    """One unit id on a link."""

    link: Link
    id: int
    single_writes: bool = False
    """Whether one register is first offered with function code 6, not 16."""

    async def read(self, address: int, count: int, table: Table = "holding") -> Words:
        def request(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            read = {
                "holding": client.read_holding_registers,
                "input": client.read_input_registers,
                "coil": client.read_coils,
                "discrete": client.read_discrete_inputs,
            }[table]
            return read(address, count=count, device_id=self.id)

        reply = self._accepted(await self.link.ask(request), f"to read {count} at {address}")
        # Bits come padded to whole bytes.
        words = reply.registers if table in ("holding", "input") else reply.bits[:count]
        if len(words) != count:
            raise Silent(f"replied with {len(words)} of {count} registers at {address}")
        return tuple(map(int, words))

    async def write(self, address: int, words: Sequence[int], table: Table = "holding") -> None:
        def as_coil(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            return client.write_coil(address, bool(words[0]), device_id=self.id)

        def as_single(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            return client.write_register(address, words[0], device_id=self.id)

        def as_block(client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
            return client.write_registers(address, list(words), device_id=self.id)

        if table == "coil":
            ways = [as_coil]
        elif len(words) > 1:
            ways = [as_block]
        else:
            ways = [as_single, as_block] if self.single_writes else [as_block, as_single]
        for way in ways:
            reply = await self.link.ask(way)
            if not reply.isError() or reply.exception_code != _ILLEGAL_FUNCTION:
                break
        self._accepted(reply, f"a write to {address}")

    def _accepted(self, reply: ModbusPDU, what: str) -> ModbusPDU:
        if not reply.isError():
            return reply
        if reply.exception_code in _NOT_NOW:
            raise Silent(f"unit {self.id} {_NOT_NOW[reply.exception_code]}")
        raise Refused(what, reply.exception_code)
