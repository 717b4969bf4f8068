"""Packs for tests."""

from plant.cells import Pack, PackModel
from plant.site.ageing import Ageing
from plant.site.battery import Storage, Thermal

CELLS = ["lco", "nmc", "lfp", None]

THERMAL = Thermal(
    min_c=23,
    max_c=27,
    capacity_kwh_per_k=0.0278,
    resistance_k_per_kw=200,
    conditioner_kw=0.1,
    conditioner_cop=7,
)


def make_storage(cell, **keys):
    """The battery of the paper that the cell comes from."""
    size = {"capacity_kwh": 26.93 if cell == "lco" else 20, "charge_kw": 12.5, "discharge_kw": 12.5}
    return Storage(cell=cell, **size | keys)


def make_model(cell, model="physics", preset="physical", thermal=None, **keys):
    return PackModel(make_storage(cell, **keys), Ageing(model=model, preset=preset), thermal)


def make_pack(cell, soc=0.5, thermal=None, **keys):
    return Pack(make_storage(cell, **keys), Ageing(), soc, thermal)
