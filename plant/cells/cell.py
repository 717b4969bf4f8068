"""The cell interface, and the equations that hold for every chemistry. Discharge is positive."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

from plant.cells.maths import Value, at_least, clamp, sqrt

GAS_J_PER_MOL_K = 8.314
ZERO_C_K = 273.15
ROOM_C = 25.0
ROOM_K = ZERO_C_K + ROOM_C

SEI = "sei"
"""Lithium bound in the film on the anode."""
ACTIVE_MATERIAL = "active_material"
"""Anode material cut off by cycling."""


class Condition(NamedTuple):
    """How far each cell of a pack has aged. Constant within a plan, but for the age."""

    age_s: Value
    capacity_ah: Value
    resistance_ohm: Value
    """The part of the resistance that depends on neither SoC nor temperature."""


class Circuit(NamedTuple):
    """A cell at one moment, as a voltage behind a resistance."""

    open_v: Value
    resistance_ohm: Value
    entropic_v_per_k: Value = 0.0

    def voltage_v(self, current_a: Value) -> Value:
        return self.open_v - self.resistance_ohm * current_a

    def current_a(self, power_w: Value) -> Value:
        """Solves `power = voltage * current`, in a form that holds at zero resistance too."""
        # Past the cell's peak power there is no root. The floor keeps the slope finite.
        square = at_least(self.open_v**2 - 4 * self.resistance_ohm * power_w, 1e-6)
        return 2 * power_w / (self.open_v + sqrt(square))

    def heat_w(self, current_a: Value, temperature_k: Value) -> Value:
        """Joule heat and reversible heat: Li et al. (11)."""
        return current_a * (current_a * self.resistance_ohm - temperature_k * self.entropic_v_per_k)


class Stress(NamedTuple):
    """What a cell goes through in one step."""

    soc: Value
    """At mid-step, within 0 and 1."""
    temperature_k: Value
    current_a: Value
    throughput_a: Value
    """The size of the current."""
    seconds: Value
    age_weight: Value
    capacity_ah: Value


class Cell(ABC):
    """One chemistry. `circuit` and `lost_ah` take floats and symbols alike."""

    rated_ah: float
    min_v: float
    max_v: float
    max_current_a: float = math.inf
    coulombic_efficiency: float = 1.0
    series: int = 100
    """Cells in a string, where the pack's size allows."""
    mechanisms: tuple[str, ...] = ()
    """The keys of `lost_ah`."""

    @abstractmethod
    def circuit(
        self, soc: Value, temperature_k: Value, capacity_ah: Value, resistance_ohm: Value
    ) -> Circuit:
        """The smooth circuit that planners use."""

    def plant_circuit(self, soc: float, temperature_k: float, condition: Condition) -> Circuit:
        """The best circuit known, which need not be smooth."""
        return self.circuit(soc, temperature_k, condition.capacity_ah, condition.resistance_ohm)

    def lost_ah(self, stress: Stress) -> dict[str, Value]:
        """The capacity that physics ageing takes in a step, by mechanism."""
        return {}

    def resistance_ohm(self, health: float) -> float:
        """`Condition.resistance_ohm` of a cell that is first met at this health."""
        return 0.0

    def resistance_rise_ohm(self, sei_ah: float, more_sei_ah: float) -> float:
        """Power fade, when a film that has bound `sei_ah` binds `more_sei_ah`."""
        return 0.0

    @cached_property
    def nominal_v(self) -> float:
        """The mean open-circuit voltage of a new cell's smooth circuit."""
        volts = [self.circuit(soc, ROOM_K, self.rated_ah, 0.0).open_v for soc in SOC_SAMPLES]
        return math.fsum(volts) / len(volts)


SOC_SAMPLES = tuple((index + 0.5) / 100 for index in range(100))
"""For means from empty to full."""


def kelvin(temperature_c: Value) -> Value:
    """A temperature for the fits, held to the range in which they behave."""
    return clamp(temperature_c, -30.0, 70.0) + ZERO_C_K


def age_weight(age_s: Value, seconds: Value) -> Value:
    """`sqrt(age + seconds) - sqrt(age)`: a step's share of ageing that goes with root time."""
    return seconds / (sqrt(age_s + seconds) + sqrt(age_s))
