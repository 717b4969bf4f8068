import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from plant.cells import Pack
from plant.site.ageing import Ageing
from tests.packs import CELLS, THERMAL, make_pack, make_storage


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(("soc", "power_kw"), [(0.7, 8), (0.2, -8), (0.8, -12), (0.2, 12)])
def test_an_hour_is_the_same_in_one_call_or_by_the_second(cell, soc, power_kw):
    whole, fine = make_pack(cell, soc, THERMAL), make_pack(cell, soc, THERMAL)
    mean_kw = sum(fine.run(power_kw, 1, 10, 0.02) for _ in range(3600)) / 3600
    assert whole.run(power_kw, 3600, 10, 0.02) == approx(mean_kw, rel=5e-3)
    assert whole.soc == approx(fine.soc, abs=1e-3)
    assert whole.temperature_c == approx(fine.temperature_c, abs=0.15)
    assert whole.lost_ah == approx(fine.lost_ah, rel=0.02)


@pytest.mark.parametrize("cell", CELLS)
def test_a_slow_discharge_gives_the_real_energy_and_then_nothing(cell):
    pack = make_pack(cell, 1.0)
    capacity_kwh = pack.capacity_kwh
    assert 100 * pack.run(0.4, 100 * 3600) == approx(0.95 * capacity_kwh, rel=4e-3)
    assert (pack.soc, pack.cycles) == approx((0, 0.5), abs=1e-3)
    assert pack.run(5, 900) == 0


def test_the_voltage_limit_tapers_the_charge():
    pack = make_pack("nmc", 0.95)
    current_a = (4.2 - 4.135) / 0.06168
    assert pack.run(-12.5, 1) == approx(-current_a * 4.2 / 0.95, rel=1e-3)


def test_the_current_limit_holds():
    pack = make_pack("lco", charge_kw=50)
    pack.run(-50, 900)
    assert pack.soc == approx(0.5 + 0.873 / 4 / 1.747, rel=1e-5)


def test_the_converter_and_the_conditioner_have_ratings():
    pack = make_pack(None, thermal=THERMAL)
    assert pack.run(99, 60) == 12.5
    pack.run(0, 1e6, ambient_c=-120, conditioning_kw=5)
    assert pack.temperature_c == approx(-120 + 200 * 7 * 0.1)


def test_a_car_away_spends_dc_energy_and_ages():
    car = make_pack("nmc", 0.85, capacity_kwh=50, discharge_kw=0)
    assert car.run(5, 900) == 0
    assert car.drive(1, 36000) == 1
    assert car.soc == approx(0.85 - 10 / (2500 * 5.29 * 3.98e-3), abs=2e-3)
    assert min(car.lost_ah.values()) > 0
    assert car.temperature_c is None


def test_the_plant_ages_by_physics_whatever_the_planner_prices():
    pack = Pack(make_storage("nmc", age_days=0), Ageing(model="none"), 0.9)
    pack.run(0, 365 * 86400)
    assert 1 - pack.health == approx(0.04958, rel=0.01)
    assert pack.wear_cost == approx(1.2 * 5290 * (1 - pack.health))
    assert pack.condition.resistance_ohm - 0.06168 == approx(7.5e-6, rel=0.1)


def test_a_store_with_no_cell_pays_for_each_discharged_kwh():
    pack = make_pack(None, wear_per_kwh=0.1)
    pack.run(-3, 3600)
    pack.run(4, 1800)
    assert (pack.wear_cost, pack.lost_ah) == (approx(0.2), {})


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    cell=st.sampled_from(CELLS),
    soc=st.floats(0, 1),
    health=st.floats(0.5, 1),
    calls=st.lists(st.tuples(st.floats(-300, 300), st.floats(0, 7200)), max_size=5),
)
def test_no_request_breaks_the_pack(cell, soc, health, calls):
    pack = make_pack(cell, soc, THERMAL, health=health, charge_kw=200, discharge_kw=200)
    for power_kw, seconds in calls:
        before = pack.health
        assert min(power_kw, 0) <= pack.run(power_kw, seconds, -10) <= max(power_kw, 0)
        assert 0 <= pack.soc <= 1
        assert pack.health <= before
