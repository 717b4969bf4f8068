import numpy as np
import pytest
from pytest import approx

from plant.cells import age_weight, empirical, graphite
from plant.cells.cell import ROOM_K, Stress
from plant.cells.circuit_cells import LfpCell, NmcCell
from tests.packs import make_model

YEAR_S = 365 * 86400.0
NMC, LFP = NmcCell("physical"), LfpCell("physical")


def close(expected):
    return approx(expected, rel=1e-3, abs=0)


def stress(cell, soc, current_a, age_s, seconds=900.0):
    weight = age_weight(age_s, seconds)
    return Stress(soc, ROOM_K, current_a, abs(current_a), seconds, weight, cell.rated_ah)


def cycling_year(cell):
    hours = np.arange(365 * 96) / 4 % 24
    c_rate = 0.175 * (((hours >= 18) & (hours < 22)) * 1.0 - ((hours >= 10) & (hours < 14)))
    middle = 0.2 - np.cumsum(c_rate) / 4 + c_rate / 8
    return stress(cell, middle, c_rate * cell.rated_ah, 900.0 * (1 + np.arange(hours.size)))


def percent(cell, lost_ah):
    return 100 * np.sum(lost_ah) / cell.rated_ah


def test_anode_potential():
    assert [graphite.potential_v(z) for z in (0.18, 0.45, 0.81)] == close([0.1730, 0.1204, 0.08563])


def test_overpotential():
    assert NMC.anode.overpotential_v(2, ROOM_K) == close(0.02812)


@pytest.mark.parametrize(
    ("cell", "current_a", "share"),
    [(NMC, 0, 0.6074), (NMC, 2, 0.1477), (NMC, -2, 0.9325), (LFP, 0, 0.5710)],
)
def test_charging_speeds_the_film(cell, current_a, share):
    anode_v = graphite.potential_v(cell.anode.filling(0.5, 1))
    anode_v += cell.anode.overpotential_v(current_a, ROOM_K)
    rates = graphite.preset_rates("physical", cell.rated_ah)
    assert graphite.sei_share(anode_v, ROOM_K, rates) == close(share)


@pytest.mark.parametrize(
    ("cell", "expected"), [(NMC, [0.1294, 3.142, 4.958]), (LFP, [0.1137, 2.954, 4.929])]
)
def test_a_year_at_rest(cell, expected):
    losses = [cell.lost_ah(stress(cell, soc, 0, 900, YEAR_S)) for soc in (0.2, 0.5, 0.9)]
    assert [percent(cell, sum(lost.values())) for lost in losses] == close(expected)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [(NMC, [1.950, 0.8806, 0.5464, 1.764]), (LFP, [1.873, 0.3812, 0.4452, 1.764])],
)
def test_a_year_of_daily_cycles(cell, expected):
    year = cycling_year(cell)
    physics = cell.lost_ah(year)
    losses = [
        physics["sei"],
        physics["active_material"],
        empirical.cycle_lost_ah(year),
        empirical.calendar_lost_ah(year, cell.rated_ah),
    ]
    assert [percent(cell, lost) for lost in losses] == close(expected)


@pytest.mark.parametrize(
    ("preset", "sei", "material"),
    [
        ("physical", 3.661e-6, 7.833e-6),
        ("published", 1.017e-9, 2.176e-7),
        ("printed", 2.061e-10, 2.176e-9),
    ],
)
def test_one_step_under_each_preset(preset, sei, material):
    cell = make_model("nmc", preset=preset).cell
    lost = cell.lost_ah(stress(cell, 0.5, -2, YEAR_S))
    assert lost == close({"sei": sei, "active_material": material})


@pytest.mark.parametrize(
    ("model", "cell_ah"), [("none", 0), ("empirical", 9.031e-6), ("physics", 3.661e-6 + 7.833e-6)]
)
def test_one_step_under_each_model(model, cell_ah):
    pack = make_model("nmc", model)
    flow = pack.flow(0.5, 0, 2, 900, *pack.initial[1:], age_weight(YEAR_S, 900))
    assert [flow.lost_ah, flow.wear_cost] == close([1000 * cell_ah, 1200 * cell_ah])


@pytest.mark.parametrize(
    ("power_kw", "expected"), [(5, [1.406, 3.743, 0.4336]), (-5, [-1.216, 3.905, 0.5572])]
)
def test_one_step_of_the_circuit(power_kw, expected):
    model = make_model("nmc")
    current_a = model.step(0.5, 25, power_kw, 0, 25, 0).current_a
    flow = model.flow(0.5, max(current_a, 0), max(-current_a, 0), 900, *model.initial[1:], 0)
    voltage_v = flow.discharge_v if power_kw > 0 else flow.charge_v
    assert [current_a, voltage_v, 0.5 + flow.soc_change] == close(expected)
    assert flow.discharge_kw - flow.charge_kw == close(power_kw)


def test_the_bucket_has_no_resistance():
    model = make_model("nmc", "none")
    flow = model.flow(0.5, 1.374, 0, 900, *model.initial[1:], 0)
    assert [flow.discharge_kw, flow.discharge_v] == close([5, 3.83])


def test_power_fade():
    assert NMC.anode.film_m(0.25) == close(3.857e-7)
    assert NMC.anode.porosity(0) - NMC.anode.porosity(0.25) == close(0.08516)
    assert NMC.resistance_rise_ohm(0, 0.25) == close(5.690e-6)
    assert NMC.anode.porosity(5) == 0.05


def test_an_aged_pack():
    model = make_model("nmc", health=0.9, age_days=730)
    assert model.initial == approx((2 * YEAR_S, 0.9 * 5.29, 1.05 * 0.02811 + 0.03357))
    assert NMC.anode.filling(1, 0.9) == approx(0.81)


def test_the_plant_follows_the_table():
    initial = make_model("nmc").initial
    volts = [NMC.plant_circuit(soc, ROOM_K, initial).open_v for soc in (-1, 0, 0.25, 1, 2)]
    assert volts == approx([2.970, 2.970, 3.689, 4.187, 4.187])
