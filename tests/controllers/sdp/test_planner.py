from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.forecast.result import Forecast
from controllers.outlook import CannotPlan
from plant.battery import power_range_kw
from tests.outlooks import checked_plan, column, outlook_of
from tests.sites import make_site

LOSSLESS = ("battery.charge_efficiency=1", "battery.discharge_efficiency=1")


def hourly_site(*settings):
    return make_site("control.step=1h", "battery.wear_per_kwh=0", *settings)


def sdp(site, outlook):
    return checked_plan(site, outlook, "sdp")


def random_day(site, seed, **more):
    rng = np.random.default_rng(seed)
    sell = rng.normal(0.05, 0.15, 24)
    pv = rng.uniform(0, 9) * np.sin(np.linspace(-np.pi / 2, 3 * np.pi / 2, 24)).clip(0)
    return outlook_of(site, load=rng.uniform(0, 3, 24), pv=pv, buy=sell + 0.1, sell=sell, **more)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "settings",
    [
        (),
        ("pv.curtailable=false",),
        ("inverter.ac_limit_kw=4", "pv.curtailable=false"),
        ("grid.import_limit_kw=3.5", "grid.export_limit_kw=0"),
        ("battery.charge_taper_kw=6", "battery.discharge_taper_kw=8"),
        ("control.step=15min", "supervisor.soc_margin=0.1", "reserve.minimum_kwh=1"),
    ],
)
def test_with_a_certain_forecast_it_is_as_good_as_the_linear_programme(settings, seed):
    site = hourly_site(*settings)
    outlook = random_day(site, seed)
    # A last price that empties the battery, so that both end alike.
    outlook.buy.mean[-6:], outlook.sell.mean[-6:] = 0.6, 0.5
    assert sdp(site, outlook).cost <= checked_plan(site, outlook).cost + 0.06


def test_it_buys_against_a_risk_that_the_mean_hides():
    site = hourly_site(*LOSSLESS)
    certain = outlook_of(site, 0.1, load=[0, 3, 0, 0, 0], buy=[0.1, 1, 1, 1, 1], sell=0)
    certain = replace(certain, pv=Forecast.certain(np.array([0, 3, 0.1, 0.1, 0.1])))
    errors = np.outer(np.linspace(-3, 3, 28), [0, 1, 0, 0, 0])
    risky = replace(certain, pv=Forecast(certain.pv.mean, errors, 0.0))
    assert sdp(site, certain).steps[0].battery_kw == pytest.approx(0, abs=0.01)
    assert sdp(site, risky).steps[0].battery_kw < -2


def test_errors_that_last_are_feared_more_than_errors_that_cancel():
    site = hourly_site(*LOSSLESS)
    outlook = outlook_of(
        site, 0.1, load=[0] + [1] * 6, pv=[0] + [1] * 6, buy=[0.1] + [1] * 6, sell=0
    )

    def bought_kw(pattern):
        errors = np.outer(np.linspace(-1, 1, 28), pattern)
        risky = replace(outlook, pv=Forecast(outlook.pv.mean, errors, 0.0))
        return -sdp(site, risky).steps[0].battery_kw

    assert bought_kw([0, 1, 1, 1, 1, 1, 1]) > bought_kw([0, 1, -1, 1, -1, 1, -1]) + 1.5


def test_windows_follow_the_meter_only_where_that_pays():
    site = hourly_site()
    plan = sdp(site, outlook_of(site, 0.3, load=[1, 3, 3, 3], buy=[0.5, 0.52, 0.52, 0.52], sell=0))
    cheap, dear = plan.steps[0], plan.steps[-1]
    assert (cheap.battery_low_kw, cheap.battery_high_kw) == pytest.approx((-5, 0))
    assert (dear.battery_low_kw, dear.battery_high_kw) == pytest.approx((-5, 5))


def test_it_makes_room_for_a_negative_price_and_drops_its_own_pv():
    site = hourly_site()
    prices = np.array([0.1, 0.1, -0.3, -0.3])
    plan = sdp(site, outlook_of(site, 0.9, pv=2, buy=prices, sell=prices - 0.02))
    assert plan.steps[1].soc == pytest.approx(0.1)
    assert plan.steps[-1].soc == pytest.approx(0.9)
    assert [step.pv_limit_kw for step in plan.steps] == [None, None, 0, 0]


@pytest.mark.parametrize("order", ["dispatch_kw", "committed_kw"])
def test_it_charges_ahead_of_a_grid_power_that_is_asked_for(order):
    site = hourly_site()
    asked = {order: np.array([np.nan, np.nan, -3, np.nan])}
    plan = sdp(site, outlook_of(site, 0.1, sell=0, **asked))
    assert plan.steps[2].grid_kw == pytest.approx(-3)
    assert plan.steps[2].grid_target_kw == -3


def test_it_charges_ahead_of_a_tighter_limit():
    site = hourly_site()
    limit_kw = np.array([17, 17, 1, 1.0])
    plan = sdp(site, outlook_of(site, 0.1, load=4, import_limit_kw=limit_kw))
    assert (column(plan, "grid_kw") <= limit_kw + 1e-6).all()


def test_a_load_beyond_limit_and_battery_gets_the_best_plan_and_a_breach():
    site = hourly_site("grid.import_limit_kw=5")
    plan = sdp(site, outlook_of(site, 0.9, load=[12, 1, 1, 1]))
    assert plan.steps[0].battery_kw == pytest.approx(5)
    assert [breach.kind for breach in plan.breaches] == ["import_limit"]


@pytest.mark.parametrize(("soc", "back_at"), [(0.04, 0.15), (0.99, 0.85)])
def test_it_returns_to_the_white_band_at_once(soc, back_at):
    site = hourly_site("supervisor.soc_margin=0.05")
    plan = sdp(site, outlook_of(site, soc, load=0, buy=[0.4, 0.3, 0.3, 0.3], sell=-0.1))
    assert plan.steps[0].soc == pytest.approx(back_at)


def test_a_price_that_is_not_a_number_is_refused():
    site = hourly_site()
    with pytest.raises(CannotPlan, match="price"):
        sdp(site, outlook_of(site, buy=[0.1, np.nan, 0.1, 0.1]))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    soc=st.floats(0, 1),
    first_s=st.sampled_from([1, 100, 900]),
    changes=st.sets(
        st.sampled_from(
            [
                *("pv.curtailable=false", "inverter.ac_limit_kw=3", "battery.charge_kw=0"),
                *("grid.import_limit_kw=0", "grid.export_limit_kw=0", "control.step=15min"),
                *("battery.charge_taper_kw=5", "battery.discharge_taper_kw=5"),
                *("supervisor.soc_margin=0.1", "reserve.minimum_kwh=3", "tariff.peak_per_kw=5"),
            ]
        )
    ),
)
def test_every_plan_keeps_to_the_battery_and_is_what_its_steps_do(seed, soc, first_s, changes):
    site = hourly_site(*sorted(changes))
    outlook = random_day(site, seed, soc=soc)
    outlook.edges[0] = outlook.edges[1] - first_s
    errors = np.random.default_rng(seed).normal(size=(seed % 28 + 1, 24))
    plan = sdp(site, replace(outlook, load=Forecast(outlook.load.mean, errors, 0.0)))
    for step, net_kw, hours in zip(plan.steps, outlook.net_kw, outlook.hours, strict=True):
        low_kw, high_kw = power_range_kw(site.battery, soc, hours, (0.1, 0.9))
        assert low_kw - 0.05 <= step.battery_kw <= high_kw + 0.05
        assert abs(step.pv_kw + step.battery_kw) <= (site.inverter.ac_limit_kw or 99) + 1e-4
        assert step.battery_low_kw - 1e-5 <= step.battery_kw <= step.battery_high_kw + 1e-5
        ruled_kw = np.clip(net_kw, step.battery_low_kw, step.battery_high_kw)
        assert ruled_kw * step.battery_kw >= -1e-4
        soc = step.soc


@pytest.mark.parametrize("curtailable", ["true", "false"])
@pytest.mark.parametrize("buy", [0.3, 0.0])
def test_a_surplus_that_earns_nothing_is_not_cycled_through_the_battery(curtailable, buy):
    site = hourly_site(f"pv.curtailable={curtailable}")
    plan = sdp(site, outlook_of(site, 0.9, pv=[5] * 10 + [0] * 14, buy=buy, sell=0))
    assert column(plan, "battery_kw")[:10] == pytest.approx(0, abs=1e-6)
