"""Chargers: which car each serves, the current for a power, and a SoC by counting energy."""

from time import monotonic

from drivers.hardware.ledger import CarRecord, DeviceRecord
from drivers.modbus.control import Order, Values
from plant.errors import InputError
from plant.readings import CarReading
from plant.site import Site
from plant.site.devices import LEAST_CHARGING_A, Device
from plant.times import HOUR, MINUTE

_ROUNDING_A = 0.05


class ChargePoint:
    def __init__(self, site: Site, device: Device, record: DeviceRecord) -> None:
        self._charger = charger = device.charger
        names = [car.name for car in site.cars]
        name = names[0] if charger.car is None and len(names) == 1 else charger.car
        if name is None or name not in names:
            advice = f"one of {', '.join(names)}" if names else "a car, and the site has no [ev]"
            raise InputError(f'device "{device.name}": charger.car must name {advice}')
        self.index = names.index(name)
        """Of its car in the site file."""
        self._car = site.cars[self.index]
        self._w_per_a = site.grid.voltage_v * charger.phases
        self._record = record
        self._counted_at: float | None = None

    def order(self, car_kw: float) -> Order:
        """Never more than was asked, so less than the least current pauses."""
        current_a = min(-1000 * car_kw / self._w_per_a, self._charger.max_a)
        charging = current_a >= LEAST_CHARGING_A - _ROUNDING_A
        current_a = max(LEAST_CHARGING_A, round(current_a, 2)) if charging else 0.0
        values = {"current_a": current_a, "car_w": current_a * self._w_per_a}
        return Order({**self.release.values, **values}, "charge" if charging else "pause")

    @property
    def release(self) -> Order:
        failsafe_a = self._charger.failsafe_a
        switched = {"failsafe_on": failsafe_a > 0, "failsafe_on_a": failsafe_a or LEAST_CHARGING_A}
        return Order({"failsafe_a": failsafe_a, **switched})

    def read(self, values: Values) -> CarReading:
        """Call it each cycle: it counts the energy since the last call."""
        plugged, power_w = values.get("plugged"), values.get("car_w")
        power_kw = None if power_w is None else 0.0 - power_w / 1000
        if not plugged:
            self._counted_at = None
            if plugged is not None:
                self._record.car = None
            return CarReading(None if plugged is None else False, power_kw)
        self._record.car = stay = self._record.car or CarRecord()
        self._count(stay, values.get("car_wh"), power_w)
        soc = values.get("car_soc")
        if soc is None:
            stored_kwh = stay.charged_kwh * self._car.charge_efficiency
            soc = self._charger.arrival_soc + stored_kwh / self._car.capacity_kwh
        return CarReading(True, power_kw, min(1.0, soc))

    def _count(self, stay: CarRecord, counter_wh: float | None, power_w: float | None) -> None:
        """The charger's counter also covers the time when Gridhelm was not looking."""
        now, last = monotonic(), self._counted_at
        if counter_wh is not None and stay.counter_wh is not None:
            step_kwh = (counter_wh - stay.counter_wh) / 1000
            # A counter that was reset, or misread, starts afresh.
            stay.charged_kwh += step_kwh if 0 <= step_kwh <= 2 * self._car.capacity_kwh else 0.0
        elif power_w and last is not None:
            stay.charged_kwh += max(0.0, power_w) / 1000 * min(now - last, MINUTE) / HOUR
        stay.counter_wh, self._counted_at = counter_wh, now
