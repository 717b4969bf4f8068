"""The running count of a pack's ageing, for the simulated pack and for the real one."""

from plant.cells.cell import SEI, Condition, Stress, age_weight
from plant.cells.model import PackModel
from plant.times import HOUR

_LEAST_HEALTH = 0.1
"""Far past any pack's end of life. It keeps the equations defined."""


class Fade:
    """Counts by physics ageing, whatever the planner prices."""

    def __init__(self, model: PackModel) -> None:
        self._model = model
        self.condition = model.initial
        self.lost_ah = dict.fromkeys(model.cell.mechanisms, 0.0)
        """By mechanism, summed over all cells."""
        self.cycles = 0.0
        """Equivalent full cycles of the rated capacity."""

    @property
    def health(self) -> float:
        return float(self.condition.capacity_ah / self._model.cell.rated_ah)

    def add(
        self,
        soc: float,
        temperature_k: float,
        current_a: float,
        throughput_a: float,
        seconds: float,
    ) -> None:
        """Ages the cells by one step, given its mid-step SoC."""
        cell, cells = self._model.cell, self._model.cells
        age_s, capacity_ah, resistance_ohm = self.condition
        weight = age_weight(age_s, seconds)
        losses = cell.lost_ah(
            Stress(soc, temperature_k, current_a, throughput_a, seconds, weight, capacity_ah)
        )
        if SEI in losses:
            resistance_ohm += cell.resistance_rise_ohm(self.lost_ah[SEI] / cells, losses[SEI])
        for mechanism, lost_ah in losses.items():
            self.lost_ah[mechanism] += cells * lost_ah
            capacity_ah -= lost_ah
        capacity_ah = max(capacity_ah, _LEAST_HEALTH * cell.rated_ah)
        self.condition = Condition(age_s + seconds, capacity_ah, resistance_ohm)
        self.cycles += throughput_a * seconds / HOUR / (2 * cell.rated_ah)
