from dataclasses import replace

import numpy as np
import pytest

from controllers.ageing.planner import plan as make
from controllers.outlook import CannotPlan
from plant.orders import Departure
from tests.buildings import CAR, HEAT, TWO_CARS, building, building_outlook
from tests.outlooks import START, checked_plan, column

HOUR = 3600
DAY_PRICES = np.array([0.05] * 6 + [0.15] * 11 + [0.3] * 4 + [0.15] * 3)


def planned(site, **outlook):
    return checked_plan(site, building_outlook(site, **outlook), "ageing")


def kinds(plan):
    return {breach.kind for breach in plan.breaches}


def papers_building(model):
    pack = ("cell=nmc", "charge_kw=12.5", "discharge_kw=12.5", "soc_min=0.15", "soc_max=1.0")
    return building(
        *(f"{name}.{setting}" for name in ("battery", "ev") for setting in pack),
        *("battery.capacity_kwh=20", "ev.departure_soc=0.85", f"ageing.model={model}"),
        *("grid.import_limit_kw=10", "grid.export_limit_kw=10", "pv.curtailable=false"),
        *("control.step=15min", "control.horizon=48h"),
    )


@pytest.mark.parametrize(
    ("model", "objective", "grid_cost"),
    [("none", -16.48, -16.56), ("empirical", -15.35, -16.00), ("physics", -12.60, -15.99)],
)
def test_check_values_of_the_papers_building(model, objective, grid_cost):
    buy = np.tile(DAY_PRICES.repeat(4), 2)
    plan = planned(
        papers_building(model), soc=0.6, car_soc=0.6, load=0.5, heat_kw=1, buy=buy, sell=0.95 * buy
    )
    grid_kw = column(plan, "grid_kw")
    cost = (grid_kw * np.where(grid_kw > 0, buy, 0.95 * buy)).sum() / 4
    assert cost == pytest.approx(grid_cost, rel=0.01)
    assert plan.cost == pytest.approx(objective, rel=0.01)
    assert plan.steps[23].soc == pytest.approx(plan.steps[119].soc, abs=1e-4)
    assert plan.steps[-1].heat_store_soc == pytest.approx(0.1, abs=0.06)
    assert not plan.breaches


def test_a_charge_only_car_charges_in_the_cheap_hours_and_never_discharges():
    buy = np.array([0.9, 0.9, 0.1, 0.1] + [0.9] * 20)
    plan = planned(building(), buy=buy, sell=0.9 * buy)
    car_kw = column(plan, "car_kw")[:, 0]
    assert car_kw.max() <= 0
    assert np.flatnonzero(car_kw).tolist() == [2, 3]
    assert plan.steps[7].car_soc[0] == pytest.approx(0.8, abs=0.01)
    assert plan.steps[17].car_soc[0] == pytest.approx(plan.steps[7].car_soc[0] - 0.2, abs=1e-3)


@pytest.mark.parametrize("currency", [1, 1000])
def test_no_price_outweighs_a_departure(currency):
    buy = currency * np.array([3.0] * 8 + [0.01] * 16)
    plan = planned(building("ev.discharge_kw=11"), buy=buy, sell=0.9 * buy)
    assert plan.steps[7].car_soc[0] == pytest.approx(0.8, abs=0.002)


def test_an_unreachable_departure_gets_all_the_time_there_is_and_names_the_shortfall():
    order = Departure("car", START + 1.5 * HOUR, 0.9)
    plan = planned(building(), car_soc=0.2, departures=(order,))
    assert column(plan, "car_kw")[:3, 0] == pytest.approx([-11, -11, 0], abs=1e-3)
    (breach,) = plan.breaches
    assert breach.kind == "departure"
    assert breach.message == 'Car "car" reaches 51% by Mon 01:30, 19.3 kWh short of the 90% wanted.'


def test_a_departure_past_the_horizon_is_prepared_for():
    site = building("control.horizon=6h", "ev.charge_kw=5")
    plan = planned(site, car_soc=0.2)
    assert plan.steps[-1].car_soc[0] + 2 * 5 * 0.95 / 50 >= 0.8


def test_an_absent_car_is_not_counted_on():
    plan = planned(building("ev.discharge_kw=11"), plugged=False, car_soc=None, buy=DAY_PRICES)
    assert not column(plan, "car_kw")[:18].any()
    assert plan.steps[17].car_soc == pytest.approx((0.6,), abs=1e-4)


def test_a_trip_longer_than_the_battery_still_gets_a_plan():
    trips = 'ev.trips=[{leave="08:00", back="18:00", energy_kwh=70}]'
    plan = planned(building(trips, "ev.cell=nmc"))
    assert plan.steps[18].car_kw[0] == pytest.approx(-11, abs=0.01)


@pytest.mark.parametrize("departure_soc", [0.55, 0.8, 0.95])
def test_no_step_charges_below_the_chargers_least(departure_soc):
    site = building("ev.min_charge_kw=4.14", "ev.cell=nmc", f"ev.departure_soc={departure_soc}")
    plan = planned(site, sell=0.0)
    charge_kw = -column(plan, "car_kw")[:, 0]
    assert ((charge_kw == 0) | (charge_kw > 4.13)).all()
    assert not plan.breaches


def test_two_cars_share_a_tight_connection():
    plan = planned(building("grid.import_limit_kw=7", assets=TWO_CARS))
    assert column(plan, "grid_kw").max() <= 7.01
    assert plan.steps[7].car_soc[0] >= 0.795
    assert plan.steps[6].car_soc[1] >= 0.795


def test_no_store_burns_energy_at_negative_prices():
    site = building("ev.discharge_kw=11", "ev.trips=[]")
    buy = np.array([-0.4] * 12 + [0.1] * 12)
    outlook = building_outlook(site, soc=0.9, car_soc=0.9, store_soc=0.94, heat_kw=1, buy=buy)
    plan, memory = make(site, outlook, {})

    def drained_kwh(given_kw):
        return np.where(given_kw > 0, given_kw / 0.95, given_kw * 0.95)

    stores = (
        (column(plan, "battery_kw"), [0.9, *column(plan, "soc")], 10),
        (column(plan, "car_kw")[:, 0], [0.9, *column(plan, "car_soc")[:, 0]], 50),
        (1 - 3 * column(plan, "heat_pump_kw"), [0.94, *column(plan, "heat_store_soc")], 200),
    )
    for given_kw, soc, capacity_kwh in stores:
        assert -np.diff(soc) * capacity_kwh == pytest.approx(drained_kwh(given_kw), abs=0.02)
    assert memory["overlap_kw"] <= 0.01


def test_heat_is_made_when_power_is_cheap_and_a_small_pump_is_named():
    site = building("battery.discharge_kw=0", assets=HEAT)
    plan = planned(site, heat_kw=3, store_soc=0.1, buy=DAY_PRICES, sell=0.0)
    pump_kw = column(plan, "heat_pump_kw")
    assert pump_kw[:6] == pytest.approx((3 + 5 / 0.95) / 3, abs=0.01)
    assert not pump_kw[17:21].any()
    assert kinds(planned(building(assets=HEAT), heat_kw=20)) == {"heat"}


def test_without_a_heat_forecast_the_pump_runs_itself():
    assert {step.heat_pump_kw for step in planned(building()).steps} == {None}


def test_solar_heat_spares_the_pump():
    site = building("heat.solar_factor=0.5", "heat.store_kwh=0", assets=HEAT)
    plan = planned(site, pv=[0] * 12 + [4] * 6 + [10] * 6, heat_kw=3)
    assert column(plan, "heat_pump_kw")[[0, 12, 18]] == pytest.approx([1, 1 / 3, 0], abs=0.01)


def test_physics_keeps_a_battery_emptier_than_no_model_does():
    buy = np.array([0.1] * 18 + [0.4] * 6)

    def mean_soc(model):
        site = building("battery.cell=nmc", f"ageing.model={model}", assets="")
        return column(planned(site, soc=0.1, buy=buy, sell=0.0), "soc").mean()

    assert mean_soc("physics") < mean_soc("none") - 0.1


def test_limits_dispatches_and_commitments_bind_all_assets():
    limit_kw, dispatch_kw, committed_kw = np.full((3, 24), [[17], [np.nan], [np.nan]])
    limit_kw[:4], dispatch_kw[5], committed_kw[6] = 2, -2, 6
    plan = planned(
        building(),
        heat_kw=2,
        buy=DAY_PRICES,
        sell=0.0,
        import_limit_kw=limit_kw,
        dispatch_kw=dispatch_kw,
        committed_kw=committed_kw,
    )
    grid_kw = column(plan, "grid_kw")
    assert grid_kw[:4].max() <= 2.01
    assert grid_kw[5:7] == pytest.approx([-2, 6], abs=0.01)
    assert not plan.breaches


def test_a_load_beyond_the_limit_gets_the_best_plan_and_a_breach():
    plan = planned(building(assets=""), load=[1, 1, 25] + [1] * 21, soc=0.1)
    assert plan.steps[2].battery_kw == pytest.approx(5, abs=0.01)
    assert kinds(plan) == {"import_limit"}


def test_pv_is_curtailed_at_negative_prices_and_clipped_by_a_hybrid():
    plan = planned(building(assets=""), pv=8, buy=-0.1, sell=-0.2)
    assert column(plan, "pv_limit_kw") == pytest.approx(0, abs=1e-3)
    site = building("inverter.ac_limit_kw=5", "pv.curtailable=false", assets="")
    plan = planned(site, pv=[8] * 6 + [0] * 18, sell=0.25)
    assert (column(plan, "pv_kw") + column(plan, "battery_kw")).max() <= 5.01


def test_the_reserve_the_taper_and_a_peak_charge_are_kept():
    settings = ("reserve.minimum_kwh=3", "battery.charge_taper_kw=5", "tariff.peak_per_kw=10")
    plan = planned(building(*settings, assets=""), buy=DAY_PRICES, sell=0.0)
    soc = np.array([0.5, *column(plan, "soc")])
    assert soc.min() >= 0.399
    assert (-column(plan, "battery_kw") <= 5 * (0.9 - soc[:-1]) + 0.01).all()
    assert column(plan, "grid_kw").max() <= plan.steps[0].import_cap_kw < 1.1


def test_a_short_plan_does_not_dump_its_stores():
    site = building("control.horizon=4h", "ev.discharge_kw=11", "ev.trips=[]")
    last = planned(site, car_soc=0.8, heat_kw=0, sell=0.28).steps[-1]
    assert last.car_soc[0] > 0.7
    assert last.heat_store_soc == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("cell", ["nmc", "lfp", "lco"])
@pytest.mark.parametrize("soc", [0.0, 1.0])
def test_a_first_step_of_seconds_from_outside_the_limits(cell, soc):
    site = building(f"battery.cell={cell}", f"ev.cell={cell}", "ev.discharge_kw=11")
    outlook = building_outlook(site, soc=soc, car_soc=soc, store_soc=soc, heat_kw=2, buy=DAY_PRICES)
    outlook.edges[0] += HOUR - 2
    plan = checked_plan(site, replace(outlook), "ageing")
    assert 0.099 <= plan.steps[4].soc <= 0.901
    assert plan.steps[7].car_soc[0] == pytest.approx(0.8, abs=0.02)


def test_a_plan_depends_on_its_arguments_alone():
    site = building(assets=CAR)
    first = planned(site, buy=DAY_PRICES)
    planned(site, buy=DAY_PRICES[::-1], car_soc=0.2)
    assert planned(site, buy=DAY_PRICES) == first


def test_a_forecast_that_is_no_number_is_refused():
    with pytest.raises(CannotPlan, match="not a number"):
        planned(building(), load=np.nan)


def test_a_peak_charge_costs_no_departure_and_no_heat():
    site = building("tariff.peak_per_kw=50", "control.step=15min", "control.horizon=4h")
    order = Departure("car", START + 2 * HOUR, 0.8)
    plan = planned(site, car_soc=0.4, heat_kw=6, store_soc=0.1, departures=(order,))
    assert not plan.breaches
    assert column(plan, "import_cap_kw") == pytest.approx(column(plan, "grid_kw").max(), abs=0.01)
