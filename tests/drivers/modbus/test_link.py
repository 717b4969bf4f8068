import asyncio

import pytest

from drivers.modbus.link import Endpoint, Link, Refused, Silent, Timing, Unit, new_loop
from tests.modbus_servers import Registers

both_ways = pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu"])


def talk(server, conversation, timeout_s=5):
    async def run():
        serial = getattr(server, "path", None)
        end = Endpoint(serial=serial) if serial else Endpoint("127.0.0.1", server.port)
        link = Link(end, Timing(timeout_s))
        try:
            return await conversation(Unit(link, 1))
        finally:
            link.close()

    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(run())


@both_ways
def test_each_table_is_read_and_written_with_its_own_function(bench, rtu):
    device = Registers({0: 1, 1: 2}, {0: 7}, {0: 0, 1: 1})

    async def conversation(unit):
        await unit.write(0, [5, 6])
        await unit.write(0, [1], "coil")
        return [
            await unit.read(0, 2),
            await unit.read(0, 1, "input"),
            await unit.read(0, 2, "coil"),
        ]

    assert talk(bench.serve({1: device}, rtu), conversation) == [(5, 6), (7,), (1, 1)]


@both_ways
def test_a_reply_with_too_few_registers_is_a_fault(bench, rtu):
    device = Registers(dict.fromkeys(range(4), 1))
    device.cut_short = True
    with pytest.raises(Silent, match="1 of 4 registers"):
        talk(bench.serve({1: device}, rtu), lambda unit: unit.read(0, 4))


@both_ways
def test_a_frame_cut_short_is_a_fault_and_spoils_no_later_reply(bench, rtu):
    server = bench.serve({1: Registers({0: 1, 1: 2, 2: 3})}, rtu)
    server.mangle = lambda frame: frame[:-3]

    async def conversation(unit):
        with pytest.raises(Silent):
            await unit.read(0, 2)
        server.mangle = lambda frame: frame
        return await unit.read(1, 2)

    assert talk(server, conversation, timeout_s=1) == (2, 3)


def test_an_exception_names_its_cause(bench):
    with pytest.raises(Refused, match=r"read 1 at 9: exception 2 \(illegal address"):
        talk(bench.serve({1: Registers()}), lambda unit: unit.read(9, 1))


def test_a_device_without_function_16_is_written_with_6(bench):
    device = Registers({0: 0})
    device.functions = {3, 6}
    talk(bench.serve({1: device}), lambda unit: unit.write(0, [9]))
    assert device.holding == {0: 9}


def test_an_unanswered_write_is_not_repeated(bench):
    device = Registers({0: 0})
    server = bench.serve({1: device})
    server.mangle = lambda frame: b""
    with pytest.raises(Silent):
        talk(server, lambda unit: unit.write(0, [9]), timeout_s=0.3)
    assert len(device.writes) == 1
