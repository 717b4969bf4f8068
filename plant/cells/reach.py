"""The power that takes a pack to an SoC. Near empty, a cell holds less energy per point."""

from functools import lru_cache

from plant.cells.cell import ROOM_K
from plant.cells.maths import clamp
from plant.cells.model import PackModel
from plant.site.ageing import Ageing
from plant.site.battery import Storage


@lru_cache(maxsize=32)
def _model(storage: Storage) -> PackModel:
    return PackModel(storage, Ageing())


def cell_power_to_reach_kw(storage: Storage, soc: float, target_soc: float, hours: float) -> float:
    """By the cell's circuit, and within the pack's power."""
    model = _model(storage)
    current_a = (soc - target_soc) * model.initial.capacity_ah / hours
    if current_a < 0:
        current_a /= model.cell.coulombic_efficiency
    circuit = model.cell.plant_circuit((soc + target_soc) / 2, ROOM_K, model.initial)
    current_a = clamp(current_a, -2 * model.max_current_a, model.max_current_a)
    dc_kw = model.pack_kw(current_a * max(circuit.voltage_v(current_a), model.min_v))
    power_kw = (
        dc_kw * storage.discharge_efficiency if dc_kw > 0 else dc_kw / storage.charge_efficiency
    )
    return float(clamp(power_kw, -storage.charge_kw, storage.discharge_kw))
