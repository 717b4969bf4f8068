from dataclasses import replace

import numpy as np
import pytest

from controllers.outlook import CannotPlan, Knowledge, look_ahead
from controllers.past import KEPT_S, Past
from controllers.state import ControlState
from controllers.supplies import PUT_SOURCE, Supplies
from controllers.tracking import Tracker
from plant.orders import Dispatch, Limit, Orders
from plant.readings import HeatReading, Reading
from plant.series import Series, Supplied
from plant.times import DAY, HOUR
from tests.outlooks import START
from tests.sites import make_site


def hourly(name, values, source="feed", received=START, start=START):
    return Supplied(name, Series.regular(start, HOUR, values), source, received)


def look(*supplied, site=None, now=START, **more):
    site = site or make_site("control.step=1h")
    supplies = Supplies(site.control.forecast_max_age_s, supplied)
    latest = {"load_kw": 0.7, "pv_kw": 0.0}
    return look_ahead(site, Knowledge(Reading(now, soc=0.5), latest, {}, supplies, **more))


PRICES = hourly("price_per_kwh", np.full(48, 0.1))


def test_the_very_first_reading_gives_a_forecast():
    assert look(PRICES).load.mean == pytest.approx(0.7)


def test_the_first_step_starts_now_and_ends_on_the_grid():
    assert (look(PRICES, now=START + 1000).edges[:3] - START).tolist() == [1000, 3600, 7200]


def test_a_put_forecast_wins_over_a_feed_and_the_sites_own_where_it_has_values():
    put = hourly("load_kw", [5, np.nan], PUT_SOURCE, START - HOUR)
    assert look(PRICES, put, hourly("load_kw", [2, 2])).load.mean[:3] == pytest.approx([5, 2, 0.7])


def test_a_forecast_48_hours_stale_is_not_used_but_a_price_is():
    stale = hourly("load_kw", np.full(24, 5.0), PUT_SOURCE, START - 48 * HOUR)
    outlook = look(hourly("price_per_kwh", np.full(24, 0.4), received=START - 48 * HOUR), stale)
    assert outlook.load.mean == pytest.approx(0.7)
    assert outlook.sell.mean == pytest.approx(0.4)


def test_prices_that_end_before_the_horizon_go_on_like_past_days():
    day = np.arange(24) / 100
    outlook = look(hourly("price_per_kwh", np.r_[day, day, np.full(6, 0.5)], start=START - 2 * DAY))
    assert outlook.sell.mean[:6] == pytest.approx(0.5)
    assert outlook.sell.mean[12:] == pytest.approx(day[12:], abs=0.1)
    assert outlook.buy.mean == pytest.approx(outlook.sell.mean + 0.2)


def test_a_market_tariff_without_prices_says_so_and_a_flat_one_needs_none():
    with pytest.raises(CannotPlan, match="no prices"):
        look()
    assert look(site=make_site("tariff.buy=0.3", "tariff.sell=0.1")).buy.mean == pytest.approx(0.3)


def test_orders_bind_each_step_that_they_touch_and_never_loosen():
    limits = (Limit("a", START + 1800, START + 4000, 5, 99), Limit("b", START, START + HOUR, 3))
    dispatches = (Dispatch("d", START + 2 * HOUR, START + 3 * HOUR, -2),)
    outlook = look(PRICES, orders=Orders(limits, dispatches))
    assert outlook.import_limit_kw[:3].tolist() == [3, 5, 17]
    assert outlook.export_limit_kw.max() == 17
    np.testing.assert_equal(outlook.target_kw[:4], [np.nan, np.nan, -2, np.nan])


def test_the_past_holds_means_of_finished_slots_and_gaps_stay_gaps():
    past = Past(900)
    past.add(START, START + 300, {"load_kw": 3.0})
    past.add(START + 300, START + 900, {"load_kw": 0.0})
    past.add(START + 900, START + 1800, {"load_kw": None})
    past.add(START + 1800, START + 2000, {"load_kw": 9.0})
    assert past.until(START + 2000)["load_kw"].intervals() == [(START, START + 900, 1.0)]


def test_the_past_slides_along_and_survives_a_clock_set_back():
    past, days = Past(3600), int(KEPT_S / DAY) + 5
    for day in range(days):
        past.add(START + day * DAY, START + (day + 1) * DAY, {"pv_kw": float(day)})
    now = START + days * DAY
    assert past.until(now)["pv_kw"].values[[0, -1]].tolist() == [5, days - 1]
    assert past.until(now - 2 * DAY)["pv_kw"].values[-1] == days - 3


def test_heat_demand_that_a_tracker_derives_reaches_the_past():
    class Deriving(Tracker):
        def refine(self, reading):
            return replace(reading, heat=HeatReading(demand_kw=2.5))

    state = ControlState(make_site(), {}, settled=False)
    state.trackers["heat"] = Deriving(state.site, {})
    state.observe(Reading(START, heat=HeatReading()))
    state.record(Reading(START + 900, heat=HeatReading()), 900)
    assert state.past.until(START + 900)["heat_kw"].at(START) == 2.5
