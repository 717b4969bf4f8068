from dataclasses import replace

import numpy as np
import pytest

from controllers.ennmpc.ensemble import draw
from controllers.forecast.result import Forecast
from tests.ennmpc_sites import prosumer, uncertain
from tests.outlooks import outlook_of
from tests.sites import make_site

METHODS = ["ennmpc.method=priced", "ennmpc.method=published"]


def linked(site, days=6):
    """Dull days had more load, higher prices and colder air. All errors begin after two hours."""
    outlook = outlook_of(site, steps=16, load=5.0, pv=5.0)
    dullness = np.random.default_rng(1).normal(size=(days, 16)) * (np.arange(16) >= 8)
    return replace(
        outlook,
        load=Forecast(outlook.load.mean, 0.5 * dullness),
        pv=Forecast(outlook.pv.mean, -dullness),
        buy=Forecast(outlook.buy.mean, 0.01 * dullness),
        ambient=Forecast(np.full(16, 10.0), -2 * dullness),
    )


@pytest.mark.parametrize("method", METHODS)
def test_members_keep_the_covariance_and_the_time_of_day(method):
    site = prosumer(method, "ennmpc.members=30")
    ensemble = draw(site, linked(site))
    dullness = 5.0 - ensemble.pv_kw
    assert ensemble.members == 30
    assert not dullness[:, :8].any()
    assert dullness[:, 8:].std() > 0.5
    assert ensemble.load_kw == pytest.approx(5 + 0.5 * dullness)
    assert ensemble.buy_per_kwh == pytest.approx(0.3 + 0.01 * dullness)
    assert ensemble.ambient_c == pytest.approx(10 - 2 * dullness)
    assert (ensemble.sell_per_kwh == 0.1).all()


def test_published_members_have_the_moments_of_the_last_two_days():
    site = prosumer("ennmpc.method=published", "ennmpc.members=200")
    errors = np.array([[1.0] * 8, [3.0] * 8, [50.0] * 8])
    outlook = replace(outlook_of(site, steps=8), load=Forecast(np.ones(8), errors))
    load_kw = draw(site, outlook).load_kw
    assert load_kw.mean() == pytest.approx(1 + 2, abs=0.1)
    assert load_kw.std() == pytest.approx(errors[:2].std(ddof=1), abs=0.1)


def test_priced_members_span_the_past_days_around_the_forecast():
    site = prosumer("ennmpc.members=5")
    load_kw = draw(site, uncertain(site, spread_kw=1.0, load=3.0)).load_kw
    assert load_kw[:, 0] == pytest.approx(3 + 1.2 * np.array([-0.86, -0.46, 0.04, 0.44, 0.84]))


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_decides_the_members(method):
    first, again, other = (
        np.array(draw(site, linked(site)))
        for site in (prosumer(method, f"simulation.seed={seed}") for seed in (1, 1, 2))
    )
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize("site", [prosumer("ennmpc.members=1"), make_site()])
def test_one_member_or_no_schedule_leaves_the_forecast(site):
    assert draw(site, uncertain(site, load=2.0)).load_kw.tolist() == [[2.0] * 24]
