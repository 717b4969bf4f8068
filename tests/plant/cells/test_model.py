import subprocess
import sys

import casadi
import numpy as np
import pytest
from pytest import approx

from plant.cells import Condition
from tests.packs import CELLS, THERMAL, make_model, make_pack


@pytest.mark.parametrize(
    ("cell", "capacity_kwh", "layout"),
    [
        ("lco", 26.93, (100, 40)),
        ("nmc", 20, (100, 10)),
        ("nmc", 50, (100, 25)),
        ("lfp", 20, (110, 25)),
        ("lfp", 50, (110, 61)),
    ],
)
def test_the_papers_layouts(cell, capacity_kwh, layout):
    model = make_model(cell, capacity_kwh=capacity_kwh)
    assert (model.series, model.parallel) == layout


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("capacity_kwh", [0.5, 2.4, 5, 7.7, 13.5, 26.93, 77, 1000])
def test_any_size_is_met_closely(cell, capacity_kwh):
    model = make_model(cell, capacity_kwh=capacity_kwh)
    assert model.capacity_kwh == approx(capacity_kwh, rel=0.03)


def test_the_cost_of_lost_capacity():
    priced = make_model("lco", price=4000, end_of_life=0.6)
    assert priced.wear_cost(0.4 * 4000 * 1.747, 100) == approx(4000)
    assert make_model("nmc", wear_per_kwh=9).wear_cost(10, 100) == approx(12)


def test_a_store_with_no_cell_has_only_efficiencies_and_wear_per_kwh():
    model = make_model(None, wear_per_kwh=0.05, charge_efficiency=0.9, health=0.8)
    out, into = (model.step(0.5, 25, kw, 0, 25, 3600, rounding_kw=0) for kw in (3.8, -4))
    assert (out.soc, out.wear_cost, out.lost_ah) == approx((0.3, 0.19, 0))
    assert (into.soc, into.wear_cost) == approx((0.68, 0))


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("ageing", ["none", "empirical", "physics"])
@pytest.mark.parametrize("kind", [casadi.SX, casadi.MX])
def test_symbols_agree_with_floats_and_have_finite_curvature(cell, ageing, kind):
    model = make_model(cell, ageing, thermal=THERMAL, wear_per_kwh=0.02)

    def outputs(soc, temperature_c, power_kw, current_a, age_s, capacity_ah, ohm):
        condition = Condition(age_s, capacity_ah, ohm)
        step = model.step(soc, temperature_c, power_kw, 0.05, 10, 900, condition)
        return [*step, *model.flow(soc, current_a, current_a / 2, 900, capacity_ah, ohm, 0.08)]

    x = kind.sym("x", 7)
    y = casadi.vertcat(*outputs(*casadi.vertsplit(x)))
    function = casadi.Function("f", [x], [y, casadi.hessian(casadi.sum1(y), x)[0]])
    for point in [(0.5, 25, 0, 0), (0.3, 31, 7, 0.6), (-0.4, -90, 500, 9), (1.3, 200, -500, 9)]:
        values, curvature = function([*point, *model.initial])
        assert values.full().ravel() == approx(outputs(*point, *model.initial), rel=1e-7)
        assert np.isfinite(curvature.full()).all()


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("seconds", [900, 3600])
@pytest.mark.parametrize("power_kw", [-5, 0, 5])
def test_a_planned_step_foresees_the_plant(cell, seconds, power_kw):
    pack = make_pack(cell, 0.55, THERMAL, wear_per_kwh=0.02)
    step = pack.model.step(0.55, 25, power_kw, -0.02, 15, seconds)
    pack.run(power_kw, seconds, 15, -0.02)
    assert step.soc == approx(pack.soc, abs=0.003)
    assert step.temperature_c == approx(pack.temperature_c, abs=0.6)
    assert step.wear_cost == approx(pack.wear_cost, rel=0.1, abs=3e-4 if cell is None else 0)


def test_temperature_settles_without_overshoot_however_long_the_step():
    light = THERMAL.model_copy(update={"capacity_kwh_per_k": 1e-4})
    step = make_model("nmc", thermal=light).step(0.5, 25, 0, 0.01, 5, 3600)
    assert step.temperature_c == approx(5 + 200 * 7 * 0.01)


def test_without_a_thermal_section_the_temperature_stays():
    assert make_model("lco").step(0.5, 21, 10, 0.1, -5, 900).temperature_c == 21


def test_importing_cells_does_not_load_casadi():
    code = "import sys, plant.cells, controllers.wear; sys.exit('casadi' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
