"""Modbus servers that can misbehave. They share no code with the client under test."""

import os
import select
import socket
import struct
import threading
import time
import tty
from collections import namedtuple
from contextlib import suppress

Written = namedtuple("Written", "time function address words")


class Refusal(Exception):
    """Raised with a Modbus exception code."""


class Registers:
    """One unit. Addresses that it was not given are refused."""

    def __init__(self, holding=(), inputs=(), coils=()):
        self.holding, self.inputs, self.coils = dict(holding), dict(inputs), dict(coils)
        self.reads, self.writes = [], []
        self.silent = self.cut_short = False
        self.silent_in_gaps = False
        self.delay_s = 0
        self.most = 125
        self.functions = {1, 2, 3, 4, 5, 6, 16}
        self.read_only, self.ignored = set(), set()
        self.before_read = self.before_write = lambda *_: None

    def put(self, address, form, *values, low_first=False, table=None):
        raw = struct.pack(f">{form}", *values)
        words = struct.unpack(f">{len(raw) // 2}H", raw)
        table = self.holding if table is None else table
        table.update(enumerate(words[::-1] if low_first else words, start=address))
        return self

    def get(self, address, form="H", low_first=False):
        words = [self.holding[address + i] for i in range(struct.calcsize(f">{form}") // 2)]
        raw = struct.pack(f">{len(words)}H", *(words[::-1] if low_first else words))
        return struct.unpack(f">{form}", raw)[0]

    def writes_to(self, address):
        return [write for write in self.writes if write.address == address]

    def answer(self, request):
        time.sleep(self.delay_s)
        try:
            return None if self.silent else request[:1] + self._answer(request[0], request[1:])
        except Refusal as refusal:
            quiet = self.silent_in_gaps and refusal.args[0] == 2
            return None if quiet else bytes([request[0] | 0x80, refusal.args[0]])

    def _answer(self, function, data):
        if function not in self.functions:
            raise Refusal(1)
        table = {1: self.coils, 2: self.coils, 4: self.inputs, 5: self.coils}.get(function)
        table = self.holding if table is None else table
        address, second = struct.unpack(">HH", data[:4])
        if function <= 4:
            return self._read(function, table, address, second)
        words = {5: (int(second > 0),), 6: (second,)}.get(function)
        words = words or struct.unpack(f">{second}H", data[5:])
        span = range(address, address + len(words))
        if any(a not in table or a in self.read_only for a in span):
            raise Refusal(2)
        self.before_write(address, words)
        table.update(
            (a, word) for a, word in zip(span, words, strict=True) if a not in self.ignored
        )
        self.writes.append(Written(time.monotonic(), function, address, words))
        return data[:4]

    def _read(self, function, table, address, count):
        self.reads.append((address, count))
        self.before_read(address, count)
        if count > self.most:
            raise Refusal(3)
        if any(a not in table for a in range(address, address + count)):
            raise Refusal(2)
        words = [table[address + i] for i in range(1 if self.cut_short else count)]
        if function <= 2:
            bits = sum(bit << i for i, bit in enumerate(words))
            raw = bits.to_bytes((count + 7) // 8, "little")
        else:
            raw = struct.pack(f">{len(words)}H", *words)
        return bytes([len(raw)]) + raw


class TcpServer:
    def __init__(self, units, port=0):
        self.units = units
        self.connections = []
        self.mangle = lambda frame: frame
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port = self._listener.getsockname()[1]
        self.address = f'host = "127.0.0.1"\nport = {self.port}'
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                self.connections.append(connection)
                threading.Thread(target=self._serve, args=[connection], daemon=True).start()

    def _serve(self, connection):
        with suppress(OSError, struct.error), connection:
            while True:
                number, _, size, unit = struct.unpack(">HHHB", connection.recv(7))
                request = connection.recv(size - 1)
                absent = bytes([request[0] | 0x80, 11])
                reply = self.units[unit].answer(request) if unit in self.units else absent
                if reply is not None:
                    header = struct.pack(">HHHB", number, 0, len(reply) + 1, unit)
                    connection.sendall(self.mangle(header + reply))

    def close(self):
        for end in [self._listener, *self.connections]:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        self._listener.close()


def _with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


class RtuServer:
    """On a pseudo-terminal. As on a real bus, an absent unit says nothing."""

    def __init__(self, units):
        self.units = units
        self.mangle = lambda frame: frame
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.path = os.ttyname(self._slave)
        self.address = f'serial = "{self.path}"\nbaud = 115200'
        self._open = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        while self._open:
            if select.select([self._master], [], [], 0.02)[0]:
                frame = os.read(self._master, 512)
                if frame == _with_crc(frame[:-2]) and frame[0] in self.units:
                    reply = self.units[frame[0]].answer(frame[1:-2])
                    os.write(
                        self._master, self.mangle(_with_crc(frame[:1] + reply)) if reply else b""
                    )

    def close(self):
        self._open = False
        self._thread.join()
        os.close(self._master)
        os.close(self._slave)
