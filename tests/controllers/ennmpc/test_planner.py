import json
from dataclasses import replace

import numpy as np
import pytest

from controllers.ennmpc import planner, sequential, shooting
from controllers.ennmpc.ensemble import draw
from controllers.outlook import CannotPlan
from controllers.plan_check import check_plan
from plant.cells import Pack
from plant.times import HOUR
from service.backtest.period import lay_out
from service.backtest.score import score
from tests.ennmpc_sites import THERMAL, prosumer, uncertain
from tests.outlooks import START, backtest, checked_plan, column, outlook_of, recording_of
from tests.sites import make_site

METHODS = ["ennmpc.method=priced", "ennmpc.method=published"]
CHEAP_THEN_DEAR = np.repeat([0.2, 0.2, 0.1, 0.5, 0.9, 0.2], 4)
MARKET = {"buy": CHEAP_THEN_DEAR, "sell": CHEAP_THEN_DEAR}


def planned(site, outlook):
    return checked_plan(site, outlook, "ennmpc")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cell", [None, "lco", "nmc", "lfp"])
def test_it_keeps_the_firm_hours_then_trades_by_whole_intervals(method, cell):
    site = prosumer(method, *([f"battery.cell={cell}", "battery.price=1000"] if cell else []))
    plan = planned(site, uncertain(site, spread_kw=0.2, firm_kw=1.5, **MARKET))
    grid_kw = column(plan, "grid_kw").reshape(-1, 4)
    assert grid_kw[:2] == pytest.approx(1.5)
    # Cells ease off a little at their current limit, and just before empty and full.
    assert np.ptp(grid_kw, axis=1).max() < (0.15 if cell else 1e-3)
    assert grid_kw[2].mean() > 2
    assert grid_kw[4].mean() < -2
    assert all(step.conditioning_kw is None for step in plan.steps)


@pytest.mark.parametrize("method", METHODS)
def test_an_ensemble_promises_less_of_a_nearly_empty_battery(method):
    prices = np.repeat([0.2, 0.2, 0.3, 0.25, 0.2, 0.2], 4)

    def promised_kw(members):
        site = prosumer(method, f"ennmpc.members={members}")
        outlook = uncertain(site, 0.5, firm_kw=1.0, soc=0.4, buy=prices, sell=prices)
        return planned(site, outlook).steps[8].grid_kw

    assert promised_kw(1) + 0.2 < promised_kw(10) < 1.0
    assert promised_kw(25) == pytest.approx(promised_kw(10), abs=0.3)


def test_a_price_spike_is_worth_the_risk_of_a_miss():
    def promised_kw(spike):
        site, prices = prosumer(), np.repeat([0.2, 0.2, spike, 0.2, 0.2, 0.2], 4)
        outlook = uncertain(site, 0.5, firm_kw=1.0, soc=0.4, buy=prices, sell=prices)
        return planned(site, outlook).steps[8].grid_kw

    assert promised_kw(20.0) == pytest.approx(1 - 0.3 * 10 * 0.95, abs=0.01)
    assert promised_kw(0.3) > promised_kw(20.0) + 0.3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("air_c", "sign"), [(-10.0, 1), (60.0, -1)])
def test_it_heats_in_frost_and_cools_in_heat(method, air_c, sign):
    site = prosumer(method, "battery.cell=lco", extra=THERMAL)
    plan = planned(site, uncertain(site, 0.2, firm_kw=1.0, battery_c=25.0, air_c=air_c, **MARKET))
    assert sign * column(plan, "conditioning_kw").mean() > 0.01
    assert np.abs(column(plan, "battery_c") - 25).max() < 2.2


def test_a_heater_is_left_alone_while_the_temperature_is_unknown():
    site = prosumer("battery.cell=lco", extra=THERMAL)
    plan = planned(site, uncertain(site, air_c=-10.0))
    assert {step.conditioning_kw for step in plan.steps} == {None}


@pytest.mark.parametrize("cell", ["lco", "nmc"])
def test_the_simulated_pack_can_do_what_is_planned(cell):
    """The converter is far stronger than the cells, so current and voltage bind."""
    strong = ("battery.charge_kw=15", "battery.discharge_kw=15", "battery.soc_max=0.99")
    site = make_site(f"battery.cell={cell}", "battery.price=500", *strong)
    prices = np.repeat([0.0, 2.0, 0.0], 8)
    plan = planned(site, outlook_of(site, buy=prices, sell=prices))
    pack = Pack(site.battery, site.ageing, 0.5)
    for step in plan.steps:
        assert pack.run(step.battery_kw, 900) == pytest.approx(step.battery_kw, abs=0.6)
        assert pack.soc == pytest.approx(step.soc, abs=0.03)
    assert column(plan, "soc").max() > 0.95
    assert plan.steps[15].soc < 0.2


RANDOM = np.random.default_rng(3)
DAY = {
    "load": RANDOM.uniform(0.5, 4, 24),
    "pv": 9 * np.sin(np.linspace(0, np.pi, 24)),
    "buy": np.repeat([0.3, 0.25, 0.2, 0.1, 0.4, 0.5], 4) + RANDOM.uniform(0, 0.01, 24),
    "sell": np.repeat([0.1, 0.05, -0.02, -0.1, 0.2, 0.3], 4),
}
LATE = np.arange(24) >= 20


@pytest.mark.parametrize(
    ("settings", "orders"),
    [
        ((), {}),
        (("battery.wear_per_kwh=0.05", "inverter.ac_limit_kw=4"), {}),
        (("battery.charge_taper_kw=8", "battery.discharge_taper_kw=8"), {}),
        (("reserve.minimum_kwh=3", "supervisor.soc_margin=0.05"), {}),
        (("tariff.peak_per_kw=5",), {}),
        ((), {"export_limit_kw": np.where(LATE, 0.0, 2.0), "import_limit_kw": 2.0 - LATE}),
        ((), {"dispatch_kw": np.where(LATE, 2.0, np.nan)}),
    ],
)
def test_with_no_schedule_and_no_cell_it_matches_the_linear_planner(settings, orders):
    site = make_site(*settings)
    outlook = outlook_of(site, **DAY, **orders)
    plan, linear = planned(site, outlook), checked_plan(site, outlook)
    assert not plan.breaches
    assert plan.cost == pytest.approx(linear.cost, abs=0.02)
    assert plan.steps[-1].soc == pytest.approx(linear.steps[-1].soc, abs=0.005)


def test_paid_to_draw_it_drops_the_pv_and_charges():
    site, prices = make_site("battery.cell=lfp"), np.repeat([-0.5, 0.4], 4)
    step = planned(site, outlook_of(site, soc=0.1, pv=3.0, buy=prices, sell=prices)).steps[0]
    assert (step.pv_limit_kw, step.battery_kw) == pytest.approx((0, -5))


@pytest.mark.parametrize("method", METHODS)
def test_a_promise_gives_way_to_limits_and_dispatches(method):
    site = prosumer(method)
    limit_kw, dispatch_kw = np.full(24, 17.0), np.full(24, np.nan)
    limit_kw[8:12], dispatch_kw[18:20] = 2.0, 0.5
    outlook = uncertain(site, 0.2, 1.0, import_limit_kw=limit_kw, dispatch_kw=dispatch_kw, **MARKET)
    plan = planned(site, outlook)
    assert not plan.breaches
    assert column(plan, "grid_kw")[8:12] == pytest.approx(2.0, abs=0.01)
    assert column(plan, "grid_kw")[18:20] == pytest.approx(0.5)


@pytest.mark.parametrize("method", METHODS)
def test_a_load_beyond_the_limit_still_gets_a_plan(method):
    site = prosumer(method)
    plan = planned(site, uncertain(site, load=25.0, soc=0.05))
    assert {"import_limit", "soc_min"} <= {breach.kind for breach in plan.breaches}
    assert column(plan, "soc").min() >= 0.05


@pytest.mark.parametrize("site", [make_site("battery.cell=lco"), prosumer("battery.cell=lco")])
@pytest.mark.parametrize("late_s", [-0.5, 433.0, 899.0])
def test_a_plan_may_start_at_any_second(site, late_s):
    outlook = uncertain(site, **MARKET)
    on_time = planned(site, outlook)
    plan = planned(site, replace(outlook, edges=np.append(START + late_s, outlook.edges[1:])))
    assert plan.steps[0].start == START + late_s
    assert plan.steps[17].grid_kw == pytest.approx(on_time.steps[17].grid_kw, abs=0.05)


def test_a_battery_with_no_power_promises_the_forecast():
    site = prosumer("battery.cell=nmc", "battery.charge_kw=0", "battery.discharge_kw=0")
    assert column(planned(site, uncertain(site, **MARKET)), "grid_kw") == pytest.approx(1.0)


def test_with_every_step_firm_it_only_follows():
    site = prosumer()
    plan = planned(site, uncertain(site, firm_kw=2.0, steps=8))
    assert column(plan, "battery_kw") == pytest.approx(-1.0)


def test_the_plan_depends_on_its_arguments_alone():
    site = prosumer("battery.cell=lco", extra=THERMAL)
    outlook = uncertain(site, firm_kw=1.0, battery_c=25.0, **MARKET)
    _, memory = planner.plan(site, outlook, {})
    first = planner.plan(site, outlook, memory)
    planner.plan(site, uncertain(site, soc=0.8, battery_c=20.0), {})
    assert planner.plan(site, outlook, json.loads(json.dumps(memory, allow_nan=False))) == first


def test_ipopt_stands_in_for_the_tuned_solver(monkeypatch):
    site = make_site("battery.cell=nmc")
    outlook = outlook_of(site, **DAY)
    tuned = planned(site, outlook)
    monkeypatch.setattr(sequential, "solve", lambda programme: None)
    plain, _ = planner.plan(site, outlook, {})
    check_plan(site, outlook, plain)
    assert plain.cost == pytest.approx(tuned.cost, abs=0.02)
    assert plain.steps[0].battery_high_kw == pytest.approx(tuned.steps[0].battery_high_kw, abs=0.1)

    monkeypatch.setattr(shooting, "solve", lambda programme: None)
    with pytest.raises(CannotPlan, match="neither solver"):
        planner.plan(site, outlook, {})


@pytest.mark.parametrize("method", METHODS)
def test_the_tuned_solver_is_within_a_hundredth_of_ipopt(method):
    site = prosumer(method, "ennmpc.members=4", "battery.cell=lco", extra=THERMAL)
    outlook = uncertain(site, 0.3, firm_kw=1.0, battery_c=25.0, **MARKET)
    _, programme = planner.open_problem(site, outlook, draw(site, outlook), {}, np.zeros(24))
    assert sequential.solve(programme).cost == pytest.approx(shooting.solve(programme).cost, 0.01)


@pytest.mark.parametrize("method", METHODS)
def test_on_its_first_day_it_keeps_its_promises_and_the_pack_warm(method):
    cells = ("battery.cell=lco", "simulation.battery_model=cell", 'control.horizon="14h"')
    site = prosumer(method, "control.controller=ennmpc", *cells, extra=THERMAL)
    recording = recording_of(
        step_s=HOUR,
        load_kw=1 + 0.1 * np.sin(np.arange(8)),
        ambient_c=np.zeros(8),
        price_per_kwh=np.tile([0.1, 0.1, 0.3, 0.5], 6),
    )
    result = backtest(site, recording)
    assert not result.failures
    assert score(site, lay_out(site, recording), result)["missed_share"] <= 1 / 8
    assert result.columns["conditioning_kw"].mean() > 0.01
    assert result.columns["battery_c"].min() > 22
