"""Joins the emulated devices to the simulated plant: settings go in, and readings come out."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from drivers.emulator.chargers import Alfen, Keba, Socket
from drivers.emulator.faults import Faults
from drivers.emulator.inverters import BatteryInverter, PvInverter
from drivers.emulator.meter import Meter
from drivers.emulator.relays import RelayBoard
from drivers.emulator.unit import EmulatedUnit
from drivers.simulated.plant import SimulatedPlant
from drivers.simulated.recording import Recording
from plant.battery import power_range_kw
from plant.errors import InputError
from plant.readings import Reading
from plant.series import SeriesName
from plant.setpoints import Setpoint
from plant.site import Site
from plant.times import HOUR

METER, INVERTER, BATTERY, RELAYS, FIRST_CHARGER = 1, 2, 3, 4, 10
_MOST_CARS = 30


@dataclass(frozen=True)
class _PinnedRecording(Recording):
    pinned: dict[SeriesName, float | None] = field(default_factory=dict)

    def at(self, name: SeriesName, moment: float) -> float | None:
        pinned = self.pinned.get(name)
        return super().at(name, moment) if pinned is None else pinned


class Rig:
    """It has no clock: `run_until` moves it on."""

    def __init__(self, site: Site, recording: Recording, now: float, faults: Faults) -> None:
        if len(site.cars) > _MOST_CARS:
            raise InputError(f"the simulated plant has chargers for {_MOST_CARS} cars at most")
        self.faults = Faults()
        self._site = site
        self._recording = _PinnedRecording(**vars(recording.replayed_from(now)))
        # The inverter obeys a limit, whether or not the site file lets Gridhelm set one.
        obeying = site.model_copy(update={"pv": site.pv.model_copy(update={"curtailable": True})})
        self._plant = SimulatedPlant(obeying, self._recording, now, settled=False)
        self._meter, self._battery = Meter(METER, site), BatteryInverter(BATTERY, site)
        self._inverter = PvInverter(INVERTER, site.inverter.ac_limit_kw or _peak_pv_kw(recording))
        self._relays = RelayBoard(site)
        self._sockets = [Socket(site, car) for car in site.cars]
        self.units: dict[int, EmulatedUnit] = {METER: self._meter, INVERTER: self._inverter}
        self.units[BATTERY] = self._battery
        if site.heat or any("limit_input" in device.roles for device in site.devices):
            self.units[RELAYS] = self._relays
        for index, socket in enumerate(self._sockets):
            self.units[FIRST_CHARGER + 2 * index] = Alfen(socket)
            self.units[FIRST_CHARGER + 2 * index + 1] = Keba(socket)
        self.run_until(now, faults)

    def run_until(self, now: float, faults: Faults) -> None:
        self._switch(faults)
        if now > self._plant.time:
            self._plant.setpoint = self._setpoint((now - self._plant.time) / HOUR)
            self._plant.advance(now)
        self.reading = reading = self._unbalanced(self._plant.read())
        for unit in (self._meter, self._inverter, self._battery, self._relays):
            unit.show(reading, faults)
        for socket, car in zip(self._sockets, reading.cars, strict=True):
            socket.show(now, car)

    def _switch(self, faults: Faults) -> None:
        self._recording.pinned.update({"load_kw": faults.load_kw, "pv_kw": faults.pv_kw})
        self._plant.extra_load_kw = faults.extra_load_kw
        if faults.zeroes_setpoint:
            self._battery.zero_setpoint()
        for car in self._plant.cars:
            if faults.plugged:
                car.plug()
            elif faults.plugged is not None:
                car.unplug()
        self.faults = faults

    def _setpoint(self, hours: float) -> Setpoint:
        deaf = self.faults.ignores_setpoint
        return Setpoint(
            None if "battery" in deaf else self._battery.power_kw(self._own_kw(hours)),
            "As its registers say.",
            None if "inverter" in deaf else self._inverter.limit_kw(),
            car_kw=tuple(None if "charger" in deaf else it.car_kw() for it in self._sockets),
            heat_pump_kw=None if "relays" in deaf else self._relays.heat_pump_kw(),
        )

    def _own_kw(self, hours: float) -> float:
        """What the battery would give for self-consumption."""
        battery, reading = self._site.battery, self._plant.read()
        band = (battery.soc_min, battery.soc_max)
        low_kw, high_kw = power_range_kw(battery, self._plant.battery.soc, hours, band)
        return min(max((reading.grid_kw or 0.0) + (reading.battery_kw or 0.0), low_kw), high_kw)

    def _unbalanced(self, reading: Reading) -> Reading:
        """Moves the extra load, which the plant spreads evenly, onto its phase."""
        grid, phase = self._site.grid, self.faults.extra_load_phase
        if phase is None or reading.phase_currents_a is None:
            return reading
        extra_a = 1000 * self.faults.extra_load_kw / grid.voltage_v
        currents_a = [current_a - extra_a / grid.phases for current_a in reading.phase_currents_a]
        currents_a[min(phase, grid.phases) - 1] += extra_a
        return replace(reading, phase_currents_a=tuple(currents_a))


def _peak_pv_kw(recording: Recording) -> float:
    """Rounded up, as a rating would be."""
    pv = recording.series.get("pv_kw")
    return math.ceil(np.nanmax(pv.values, initial=1.0)) if pv else 1.0
