"""The simulated pack."""

from plant.cells.cell import ROOM_C, Circuit, Condition, kelvin
from plant.cells.fade import Fade
from plant.cells.maths import clamp, split
from plant.cells.model import PackModel
from plant.site.ageing import Ageing
from plant.site.battery import Storage, Thermal
from plant.times import HOUR

_LONGEST_SUBSTEP_S = 900.0
_LIMITED_SUBSTEP_S = 60.0
"""At a voltage limit the current dies away within minutes."""
_SOC_PER_SUBSTEP = 0.02


class Pack:
    """A battery or a car's pack that really ages. Discharge is positive."""

    def __init__(
        self, storage: Storage, ageing: Ageing, soc: float, thermal: Thermal | None = None
    ) -> None:
        self.model = PackModel(storage, ageing, thermal)
        self.soc = soc
        self.temperature_c = (thermal.min_c + thermal.max_c) / 2 if thermal else None
        self._fade = Fade(self.model)
        self._discharged_kwh = 0.0

    @property
    def lost_ah(self) -> dict[str, float]:
        """Capacity lost since the start, by mechanism, summed over all cells."""
        return dict(self._fade.lost_ah)

    @property
    def wear_cost(self) -> float:
        return float(self.model.wear_cost(sum(self.lost_ah.values()), self._discharged_kwh))

    @property
    def cycles(self) -> float:
        """Equivalent full cycles since the start."""
        return self._fade.cycles

    @property
    def health(self) -> float:
        return self._fade.health

    @property
    def condition(self) -> Condition:
        return self._fade.condition

    @property
    def capacity_kwh(self) -> float:
        """The real energy from empty to full, now."""
        return self.model.energy_kwh(self.condition)

    def run(
        self,
        power_kw: float,
        seconds: float,
        ambient_c: float | None = None,
        conditioning_kw: float = 0.0,
    ) -> float:
        """Asks for an AC power, and returns the mean that was delivered.

        Conditioning is electric power, heating positive, and is no part of the result.
        With no `ambient_c`, the pack stands in a room at 25 °C.
        """
        storage, thermal = self.model.storage, self.model.thermal
        power_kw = clamp(power_kw, -storage.charge_kw, storage.discharge_kw)
        most_kw = thermal.conditioner_kw if thermal else 0.0
        conditioning_kw = clamp(conditioning_kw, -most_kw, most_kw)
        dc_kw = self.model.dc_kw(*split(power_kw))
        power_kw *= self._draw(dc_kw, seconds, ambient_c, conditioning_kw)
        self._discharged_kwh += max(power_kw, 0.0) * seconds / HOUR
        return float(power_kw)

    def drive(self, dc_kw: float, seconds: float) -> float:
        """Spends DC power away from the charger, and returns the mean that the pack could give."""
        return dc_kw * self._draw(dc_kw, seconds, None, 0.0)

    def _draw(
        self, dc_kw: float, seconds: float, ambient_c: float | None, conditioning_kw: float
    ) -> float:
        """Runs the cells by the midpoint rule. Returns the share of the energy that they gave."""
        if seconds <= 0:
            return 0.0
        air_c = ROOM_C if ambient_c is None else ambient_c
        asked_w = self.model.cell_w(dc_kw)
        left_s, missed_s = seconds, 0.0
        while left_s > 0:
            at_end = self.soc <= 0 if asked_w > 0 else self.soc >= 1
            cell_w = 0.0 if at_end else asked_w
            substep_s, middle = self._next_substep(cell_w, left_s)
            circuit = self._circuit(middle)
            wanted_a = circuit.current_a(cell_w)
            current_a, end = self._fitting(self._allowed_a(circuit, wanted_a), substep_s)
            if asked_w and (at_end or current_a != wanted_a):
                missed_s += substep_s * (1 - current_a * circuit.voltage_v(current_a) / asked_w)
            start_k = self._kelvin()
            self.temperature_c = self.model.warmed_c(
                self.temperature_c, circuit, current_a, conditioning_kw, air_c, substep_s
            )
            mean_k = (start_k + self._kelvin()) / 2
            self._fade.add((self.soc + end) / 2, mean_k, current_a, abs(current_a), substep_s)
            self.soc = end
            left_s -= substep_s
        return max(0.0, 1 - missed_s / seconds)

    def _next_substep(self, cell_w: float, left_s: float) -> tuple[float, float]:
        """Its length, and the SoC halfway through it."""
        seconds = min(left_s, _LONGEST_SUBSTEP_S)
        if not cell_w:
            return seconds, self.soc
        circuit = self._circuit(self.soc)
        wanted_a = circuit.current_a(cell_w)
        current_a = self._allowed_a(circuit, wanted_a)
        if current_a != wanted_a:
            seconds = min(seconds, _LIMITED_SUBSTEP_S)
        change = self._soc_change(current_a, seconds)
        # The last substep ends just past empty or full, so that it runs at the real current.
        stride = min(_SOC_PER_SUBSTEP, (self.soc if change < 0 else 1 - self.soc) + 1e-4)
        share = stride / max(abs(change), stride)
        return share * seconds, clamp(self.soc + share * change / 2, 0.0, 1.0)

    def _allowed_a(self, circuit: Circuit, current_a: float) -> float:
        """The current within the cell's limits of current and voltage."""
        cell = self.model.cell
        most_a = cell.max_current_a
        if circuit.resistance_ohm:
            # Below half the open-circuit voltage, more current gives less power.
            lowest_v = max(cell.min_v, circuit.open_v / 2)
            room_v = circuit.open_v - lowest_v if current_a > 0 else cell.max_v - circuit.open_v
            most_a = clamp(room_v / circuit.resistance_ohm, 0.0, most_a)
        return float(clamp(current_a, -most_a, most_a))

    def _fitting(self, current_a: float, seconds: float) -> tuple[float, float]:
        """The current that stops at empty or full, and the SoC at which it ends."""
        change = self._soc_change(current_a, seconds)
        end = clamp(self.soc + change, 0.0, 1.0)
        if change and end != self.soc + change:
            current_a *= (end - self.soc) / change
        return current_a, end

    def _soc_change(self, current_a: float, seconds: float) -> float:
        return float(self.model.soc_change(*split(current_a), seconds, self.condition.capacity_ah))

    def _circuit(self, soc: float) -> Circuit:
        return self.model.cell.plant_circuit(soc, self._kelvin(), self.condition)

    def _kelvin(self) -> float:
        return float(kelvin(ROOM_C if self.temperature_c is None else self.temperature_c))
