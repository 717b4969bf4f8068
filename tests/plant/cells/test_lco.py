import numpy as np
import pytest
from pytest import approx

from plant.cells.cell import ROOM_K, Circuit
from tests.packs import make_model

# SoC, K, DC kW, A, V, ohm, side reaction A, Joule kW, reversible kW. Charging is positive here.
CHECKS = [
    (0.1, 298.15, 0, 0, 3.6345, 0.053134, -8.1706e-7, 0, 0),
    (0.5, 298.15, 0, 0, 3.8488, 0.048653, -5.7930e-6, 0, 0),
    (0.9, 298.15, 0, 0, 4.0886, 0.050583, -1.2422e-5, 0, 0),
    (0.5, 298.15, 12, 0.77194, 3.8863, 0.048653, -6.0507e-6, 0.11597, -0.22052),
    (0.5, 298.15, -12, -0.78730, 3.8105, 0.048653, -5.5415e-6, 0.12063, 0.22491),
    (0.9, 308.15, 6, 0.36512, 4.1082, 0.044539, -1.6725e-5, 0.023751, 0.15106),
    (0.2, 288.15, -6, -0.40415, 3.7115, 0.058379, -1.8690e-6, 0.038142, 0.20585),
]


@pytest.mark.parametrize("check", CHECKS)
def test_check_values(check):
    soc, kelvin, charge_kw, *expected = check
    model = make_model("lco", charge_efficiency=1, discharge_efficiency=1)
    step = model.step(soc, kelvin - 273.15, -charge_kw, 0, 25, 1e-3)
    circuit = model.cell.plant_circuit(soc, kelvin, model.initial)
    joule_w = Circuit(circuit.open_v, circuit.resistance_ohm).heat_w(step.current_a, kelvin)
    found = [
        -step.current_a,
        step.voltage_v,
        circuit.resistance_ohm,
        -step.lost_ah / 4000 * 3600 / 1e-3,
        model.pack_kw(joule_w),
        model.pack_kw(circuit.heat_w(step.current_a, kelvin) - joule_w),
    ]
    assert found == approx(expected, rel=1e-3)


def test_a_resting_cell_loses_three_percent_a_year():
    lost_ah = make_model("lco").step(0.5, 25, 0, 0, 25, 365 * 86400).lost_ah
    assert lost_ah / (4000 * 1.747) == approx(0.029, abs=2e-4)


def test_the_film_grows_by_the_ah_and_not_by_the_coulomb():
    cell = make_model("lco").cell
    assert cell.resistance_ohm(0.9) - cell.resistance_ohm(1) == approx(8.62e-3, rel=1e-3)


@pytest.mark.parametrize("health", [1, 0.8, 0.5])
@pytest.mark.parametrize("kelvin", [243.15, ROOM_K, 343.15])
def test_the_fits_behave_past_both_ends(health, kelvin):
    model = make_model("lco", health=health)
    circuit = model.cell.circuit(np.linspace(-0.5, 1.5, 2001), kelvin, *model.initial[1:])
    assert np.all((circuit.open_v > 3) & (circuit.open_v < 4.3))
    assert np.all((circuit.resistance_ohm > 0.02) & (circuit.resistance_ohm < 0.5))


def test_frost_does_not_heal_the_cell():
    assert make_model("lco").step(0.5, -20, 0, 0, -20, 900).lost_ah > 0
