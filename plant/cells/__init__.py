"""Battery cells and their ageing: `PackModel` for planners, `Pack` for the simulated plant."""

from plant.cells.cell import ROOM_C, Cell, Condition, age_weight
from plant.cells.model import Flow, PackModel, Step
from plant.cells.pack import Pack

__all__ = ["ROOM_C", "Cell", "Condition", "Flow", "Pack", "PackModel", "Step", "age_weight"]
