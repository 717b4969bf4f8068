"""The emulated grid meter. Import is positive."""

import random
from collections import deque

from drivers.emulator.faults import Faults
from drivers.emulator.sunspec import SunSpecUnit, exponent_for
from drivers.sunspec.models import Points
from plant.readings import Reading
from plant.site import Site
from plant.times import MINUTE

_MODEL_OF_PHASES = {1: 201, 2: 202, 3: 203}


class Meter(SunSpecUnit):
    kind = "meter"
    title = "SunSpec meter"

    def __init__(self, unit_id: int, site: Site) -> None:
        super().__init__(unit_id, {})
        self._grid = site.grid
        self._random = random.Random(site.simulation.seed)
        self._past: deque[Reading] = deque()
        self._shown: Points = {}

    def show(self, reading: Reading, faults: Faults) -> None:
        self.run_timers(reading.time)
        self._past.append(reading)
        while self._past[0].time < reading.time - MINUTE:
            self._past.popleft()
        if not (faults.meter_frozen and self._shown):
            until = reading.time - faults.meter_delay_s
            late = next((old for old in reversed(self._past) if old.time <= until), self._past[0])
            self._shown = self._points(late, faults.changing_scale and int(reading.time) % 2 == 1)

    def models(self) -> dict[int, Points]:
        return {_MODEL_OF_PHASES[self._grid.phases]: self._shown}

    def _points(self, reading: Reading, coarse: bool) -> Points:
        """Voltage and frequency jitter, as on any live grid."""
        nominal_v, currents_a = self._grid.voltage_v, reading.phase_currents_a or ()
        voltage_v = nominal_v * self._random.uniform(0.998, 1.002)
        power_w = None if reading.grid_kw is None else 1000 * reading.grid_kw
        points: Points = {"W": power_w, "A": sum(currents_a) if currents_a else None}
        points |= {"PhV": voltage_v, "Hz": self._random.uniform(49.98, 50.02), "Evt": 0}
        for phase, current_a in zip("ABC", currents_a, strict=False):
            points[f"Aph{phase}"] = current_a
            points[f"Wph{phase}"] = current_a * nominal_v
            points[f"PhVph{phase}"] = voltage_v
        most_w = max(1000 * self._grid.import_limit_kw, nominal_v * sum(map(abs, currents_a)))
        return points | {
            "W_SF": exponent_for(most_w) + coarse,
            "A_SF": exponent_for(most_w / nominal_v, finest=-2) + coarse,
            "V_SF": exponent_for(voltage_v, finest=-1),
            "Hz_SF": -2,
        }
