"""A battery with no cell data."""

from plant.cells.cell import Cell, Circuit
from plant.cells.maths import Value


class LossyCell(Cell):
    """An ideal cell, so that the pack's efficiencies are its only loss.

    Its size is arbitrary. It is that of a real cell so that solvers see currents of a usual scale.
    """

    rated_ah = 5.0
    min_v = 3.0
    max_v = 5.0

    def circuit(
        self, soc: Value, temperature_k: Value, capacity_ah: Value, resistance_ohm: Value
    ) -> Circuit:
        # The product gives the voltage the type and shape of `soc`.
        return Circuit(4.0 + 0.0 * soc, 0.0)
