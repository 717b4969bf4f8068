"""Cases that users of other systems have reported. Each gets a sensible plan."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.outlook import CannotPlan
from controllers.plan_check import check_plan
from plant.battery import drain_kw
from plant.series import Series
from plant.times import DAY
from tests.outlooks import START, backtest, checked_plan, column, outlook_of, recording_of
from tests.sites import make_site

HOURLY = "control.step=1h"


def stored_by_net_power(site, plan):
    """The SoC that follows from each step's net power. Burning energy would depart from it."""
    drains = [
        drain_kw(site.battery, step.battery_kw) * (step.end - step.start) / 3600
        for step in plan.steps
    ]
    return plan.initial_soc - np.cumsum(drains) / site.battery.capacity_kwh


def test_buys_in_the_cheap_hour_for_the_dear_ones():
    site = make_site(HOURLY)
    plan = checked_plan(site, outlook_of(site, 0.1, load=2, buy=[0.1, 0.5, 0.5, 0.1, 0.1], sell=0))
    assert column(plan, "battery_kw")[:3] == pytest.approx([-4 / 0.95**2, 2, 2], abs=1e-4)


def test_a_spread_below_the_losses_and_wear_is_left_alone():
    site = make_site(HOURLY, "battery.wear_per_kwh=0.05")
    plan = checked_plan(site, outlook_of(site, 0.1, buy=[0.30, 0.37, 0.30, 0.30], sell=0))
    assert column(plan, "battery_kw") == pytest.approx(0)


def test_the_battery_is_not_dumped_at_the_end_of_the_horizon():
    site = make_site(HOURLY)
    plan = checked_plan(site, outlook_of(site, 0.9, load=0.2, buy=0.3, sell=0.1))
    assert column(plan, "grid_kw").min() >= 0


def test_soc_below_its_minimum_is_restored_and_named():
    site = make_site("battery.soc_min=0.15")
    plan = checked_plan(site, outlook_of(site, 0.14, steps=96))
    assert column(plan, "soc").min() >= 0.15 - 1e-6
    assert [breach.kind for breach in plan.breaches] == ["soc_min"]


def test_a_load_beyond_limit_and_battery_gets_all_the_help_there_is():
    site = make_site("grid.import_limit_kw=5")
    plan = checked_plan(site, outlook_of(site, 0.9, load=12, steps=16))
    assert column(plan, "battery_kw")[:6] == pytest.approx(5)
    assert plan.steps[-1].soc == pytest.approx(0.1)
    (breach,) = plan.breaches
    assert (breach.kind, breach.message) == (
        "import_limit",
        "Import is up to 7.0 kW over its limit.",
    )


def test_zero_export_with_a_full_battery_curtails():
    site = make_site("grid.export_limit_kw=0", "supervisor.grid_margin_kw=0.5")
    plan = checked_plan(site, outlook_of(site, 0.9, pv=6))
    assert column(plan, "grid_kw") == pytest.approx(0)
    assert column(plan, "pv_kw") == pytest.approx(1)
    assert plan.steps[0].reason == "The battery is full."
    assert not plan.breaches


def test_zero_export_without_curtailment_names_the_breach_and_burns_nothing():
    site = make_site("grid.export_limit_kw=0", "pv.curtailable=false")
    plan = checked_plan(site, outlook_of(site, 0.9, pv=6))
    assert column(plan, "soc") == pytest.approx(stored_by_net_power(site, plan), abs=1e-5)
    assert [breach.kind for breach in plan.breaches] == ["export_limit"]


def test_an_island_lives_on_pv_and_battery():
    site = make_site(HOURLY, "grid.import_limit_kw=0", "grid.export_limit_kw=0")
    pv = [0, 0, 8, 8, 8, 0, 0, 0]
    assert column(checked_plan(site, outlook_of(site, pv=pv)), "grid_kw") == pytest.approx(0)
    recording = recording_of(load_kw=[1] * 8, pv_kw=pv, price_per_kwh=[0.1] * 8)
    assert backtest(site, recording).columns["grid_kw"] == pytest.approx(0)


@pytest.mark.parametrize("curtailable", ["true", "false"])
@pytest.mark.parametrize(("buy", "sell"), [(0.1, -0.2), (-0.1, -0.3), (-0.2, -0.2), (0.05, 0.2)])
def test_odd_prices_never_charge_and_discharge_at_once(curtailable, buy, sell):
    site = make_site(f"pv.curtailable={curtailable}")
    outlook = outlook_of(site, 0.9, pv=4, buy=buy, sell=sell, steps=48)
    plan = checked_plan(site, outlook)
    assert column(plan, "soc") == pytest.approx(stored_by_net_power(site, plan), abs=1e-5)
    assert 0 <= column(plan, "pv_kw").min() <= column(plan, "pv_kw").max() <= 4
    if curtailable == "true" and sell < 0 < buy:
        assert column(plan, "grid_kw").min() >= 0


def test_being_paid_to_draw_switches_the_pv_off():
    site = make_site(HOURLY)
    recording = recording_of(load_kw=[1] * 3, pv_kw=[4] * 3, price_per_kwh=[-0.5, 0.1, 0.1])
    columns = backtest(site, recording).columns
    assert columns["pv_kw"] == pytest.approx([0, 4, 4])
    assert columns["grid_kw"][0] > 4


def test_a_feed_in_tariff_above_the_night_price_is_no_free_money():
    site = make_site(HOURLY, "battery.charge_kw=0", "battery.discharge_kw=0")
    plan = checked_plan(site, outlook_of(site, buy=0.05, sell=0.2))
    assert plan.cost == pytest.approx(4 * 0.05)


def test_kinetic_limits_hold():
    site = make_site("battery.charge_taper_kw=10", "battery.discharge_taper_kw=10")
    plan = checked_plan(
        site, outlook_of(site, buy=[0.0] * 12 + [1.0] * 12, sell=[0] * 12 + [0.9] * 12)
    )
    before, power = np.r_[0.5, column(plan, "soc")[:-1]], column(plan, "battery_kw")
    assert power[0] == pytest.approx(-4)
    assert np.all(-power <= 10 * (0.9 - before) + 1e-4)
    assert np.all(power <= 10 * (before - 0.1) + 1e-4)


def test_pv_and_battery_share_a_hybrid_inverters_rating():
    site = make_site(HOURLY, "inverter.ac_limit_kw=5")
    price = [0.9] * 3 + [0.1] * 4
    plan = checked_plan(site, outlook_of(site, pv=[4, 7, 4, 0, 0, 0, 0], buy=price, sell=price))
    assert (column(plan, "pv_kw") + column(plan, "battery_kw"))[:3] == pytest.approx(5)
    assert plan.steps[1].battery_kw == pytest.approx(-2)


@pytest.mark.parametrize(("peak_kw", "reserved"), [(3, False), (8, True)])
def test_a_reserve_is_kept_only_where_past_peaks_near_the_limit(peak_kw, reserved):
    site = make_site(HOURLY, "grid.import_limit_kw=5")
    load = np.ones(7 * 24)
    load[3 * 24 + 18] = peak_kw
    past = {"load_kw": Series.regular(START - 7 * DAY, 3600, load)}
    plan = checked_plan(site, outlook_of(site, 0.1, steps=24, past=past))
    spare_kwh = (plan.steps[17].soc - 0.1) * 10
    assert spare_kwh > 3 / 0.95 if reserved else column(plan, "reserve_kwh").max() == 0
    assert plan.steps[3].reserve_kwh == 0


def test_a_reused_solver_gives_the_plan_of_a_fresh_one():
    site, random = make_site(), np.random.default_rng(1)
    outlooks = [
        outlook_of(site, soc, random.random(96), 6 * random.random(96), price + 0.1, price)
        for soc in (0.2, 0.9, 0.5)
        for price in [np.repeat(random.normal(0.05, 0.15, 24).round(1), 4)]
    ]
    reused = [checked_plan(site, outlook) for outlook in outlooks]
    for outlook, plan in zip(outlooks, reused, strict=True):
        # Each thread has a solver of its own.
        with ThreadPoolExecutor(1) as thread:
            assert thread.submit(checked_plan, site, outlook).result() == plan


def test_no_sequence_of_powers_is_cheaper():
    site = make_site(HOURLY, "battery.wear_per_kwh=0.02", "pv.curtailable=false")
    load, buy = (
        np.array([1, -3, 2, 3, 0, 0, 0, 0, 0]),
        np.array([0.1, 0.3, 0.2, 0.6, 0, 0, 0, 0, 0]),
    )
    plan = checked_plan(site, outlook_of(site, 0.3, load, buy=buy, sell=buy / 2))
    best = np.inf
    for powers in itertools.product(range(-5, 6), repeat=4):
        soc = 0.3 - np.cumsum([drain_kw(site.battery, power) for power in powers]) / 10
        if soc.min() >= 0.1 and soc.max() <= 0.9:
            grid = load[:4] - powers
            cost = (
                grid @ np.where(grid > 0, buy[:4], buy[:4] / 2) + 0.02 * np.clip(powers, 0, 5).sum()
            )
            best = min(best, cost)
    assert best - 0.2 < plan.cost <= best


def values(low, high):
    return st.lists(st.floats(low, high).map(lambda it: round(it, 3)), min_size=8, max_size=8)


@settings(max_examples=150)
@given(
    st.floats(0, 1),
    *(values(0, 15), values(0, 15), values(-1, 2), values(-1, 2)),
    *(st.sampled_from([0, 3, 17]), st.sampled_from([0, 3, 17]), st.booleans()),
    st.sampled_from(["battery.charge_taper_kw=20", "inverter.ac_limit_kw=6", "battery.soc_min=0"]),
)
def test_any_outlook_gets_a_physical_plan(soc, load, pv, buy, sell, most, least, curtail, more):
    limits = f"grid.import_limit_kw={most}", f"grid.export_limit_kw={least}"
    site = make_site(*limits, f"pv.curtailable={str(curtail).lower()}", more)
    plan = checked_plan(site, outlook_of(site, soc, load, pv, buy, sell))
    assert column(plan, "soc") == pytest.approx(stored_by_net_power(site, plan), abs=1e-4)


@pytest.mark.parametrize(
    ("field", "value", "fault"),
    [
        ("battery_kw", float("nan"), "not a number"),
        ("battery_low_kw", -50.0, "window beyond"),
        ("grid_kw", 9.0, "does not balance"),
        ("pv_kw", 3.0, "PV that is not there"),
        ("soc", 0.8, "more or less than its power can"),
        ("start", START, "does not follow"),
    ],
)
def test_a_wrong_plan_is_refused(field, value, fault):
    site = make_site()
    outlook = outlook_of(site)
    plan = checked_plan(site, outlook)
    setattr(plan.steps[2], field, value)
    with pytest.raises(CannotPlan, match=fault):
        check_plan(site, outlook, plan)


@pytest.mark.parametrize("peak_kw", [3, 6])
def test_a_full_battery_rests_while_pv_that_cannot_be_curtailed_earns_nothing(peak_kw):
    site = make_site("pv.curtailable=false")
    pv = peak_kw * np.cos(np.linspace(0, 2 * np.pi, 96)).clip(0)
    plan = checked_plan(site, outlook_of(site, 0.9, load=0.5, pv=pv, sell=0))
    assert column(plan, "battery_kw")[:16] == pytest.approx(0, abs=1e-4)
    assert column(plan, "grid_kw").max() == pytest.approx(0, abs=1e-4)
