"""An emulated charger, which speaks Alfen's registers on one unit and Keba's on another."""

import math

from drivers.emulator.unit import BadValue, EmulatedUnit, NoSuchRegister, Registers, laid_out
from drivers.modbus.codec import Words, decode, encode, encode_text
from plant.readings import CarReading
from plant.site import Site
from plant.site.devices import LEAST_CHARGING_A, Charger
from plant.site.ev import Car
from plant.site.registers import Table
from plant.times import HOUR

_ALFEN_VALIDITY_S = 10.0
"""The shortest that has been seen."""
_KEBA_MOST_MA = 63_000
_KEBA_TIMEOUTS_S = range(5, 601)


class Socket:
    """One car's connection. Until a current is first set, the car takes what it wants."""

    def __init__(self, site: Site, car: Car) -> None:
        chargers = [device.charger for device in site.devices if "car" in device.roles]
        self.charger = next((it for it in chargers if it.car in (None, car.name)), Charger())
        self.name = car.name
        self.now = self.energy_wh = self.power_w = 0.0
        self.plugged = False
        self.current_a: float | None = None
        self.failsafe_a = self.charger.failsafe_a
        self.due = math.inf
        self._w_per_a = site.grid.voltage_v * self.charger.phases

    def show(self, now: float, car: CarReading) -> None:
        self.energy_wh += self.power_w * (now - self.now) / HOUR
        self.now, self.plugged = now, bool(car.plugged)
        self.power_w = max(0.0, -1000 * (car.power_kw or 0.0))
        if now >= self.due:
            self.current_a, self.due = self.failsafe_a, math.inf

    def car_kw(self) -> float | None:
        if self.current_a is None:
            return None
        if self.current_a < LEAST_CHARGING_A:
            return 0.0
        return -min(self.current_a, self.charger.max_a) * self._w_per_a / 1000


class Alfen(EmulatedUnit):
    kind = "charger"

    def __init__(self, socket: Socket) -> None:
        self.title = f'Alfen charger of "{socket.name}"'
        self._socket = socket
        self._asked_a = 0.0

    def registers(self, table: Table) -> Registers:
        socket = self._socket
        state = "C2" if socket.power_w else "B1" if socket.plugged else "A"
        values = {
            300: (0xFFFF,) * 126,  # the meter's other values, which it does not have
            344: encode("float32", socket.power_w),
            374: encode("float64", socket.energy_wh),
            1200: (1, *encode_text(state, 5)),
            1206: encode("float32", socket.current_a),
            1208: encode("uint32", 0 if socket.due == math.inf else socket.due - socket.now),
            1210: encode("float32", self._asked_a),
            1212: encode("float32", socket.charger.failsafe_a),
            1214: (1, socket.charger.phases),
        }
        return laid_out(values) if table == "holding" else {}

    def write(self, table: Table, address: int, words: Words) -> None:
        if (table, address, len(words)) != ("holding", 1210, 2):
            raise NoSuchRegister
        socket, current_a = self._socket, decode("float32", words)
        if current_a is None or current_a < 0:
            raise BadValue
        socket.current_a = self._asked_a = current_a
        socket.failsafe_a, socket.due = socket.charger.failsafe_a, socket.now + _ALFEN_VALIDITY_S


class Keba(EmulatedUnit):
    """Its fail-safe is off until a timeout is written. It reads one value in each request."""

    kind = "charger"

    def __init__(self, socket: Socket) -> None:
        self.title = f'Keba charger of "{socket.name}"'
        self._socket = socket
        self._current_ma = round(1000 * socket.charger.max_a)
        self._enabled = True
        self._failsafe_ma = self._timeout_s = 0

    def registers(self, table: Table) -> Registers:
        socket = self._socket
        values = {
            1000: 3 if socket.power_w else 2 if socket.plugged else 1,
            1004: 7 if socket.plugged else 3,
            1020: 1000 * socket.power_w,
            1036: 10 * socket.energy_wh % 0xFFFFFFFE,
            1100: self._current_ma,
            1600: self._failsafe_ma,
            1602: self._timeout_s,
        }
        words = {address: encode("uint32", value) for address, value in values.items()}
        return laid_out(words) if table == "holding" else {}

    def read(self, table: Table, address: int, count: int) -> Words:
        if count != 2 or address % 2:
            raise NoSuchRegister
        return super().read(table, address, count)

    def write(self, table: Table, address: int, words: Words) -> None:
        if table != "holding" or len(words) != 1 or address not in (5004, 5014, 5016, 5018):
            raise NoSuchRegister
        socket, value = self._socket, words[0]
        possible_current = value == 0 or 1000 * LEAST_CHARGING_A <= value <= _KEBA_MOST_MA
        if address == 5004 and possible_current:
            self._current_ma = value
        elif address == 5014 and value <= 1:
            self._enabled = bool(value)
        elif address == 5016 and possible_current:
            self._failsafe_ma = value
        elif address == 5018 and (value == 0 or value in _KEBA_TIMEOUTS_S):
            self._timeout_s = value
        else:
            raise BadValue
        socket.current_a = self._current_ma / 1000 if self._enabled else 0.0
        socket.failsafe_a = self._failsafe_ma / 1000 if self._enabled else 0.0
        socket.due = socket.now + (self._timeout_s or math.inf)
