import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.flexibility import Flexibility
from plant.orders import Dispatch, Limit, Orders, Override
from plant.plans import Plan, Step
from plant.times import HOUR
from tests.sites import make_site

SITE = make_site("battery.charge_efficiency=1.0", "battery.discharge_efficiency=1.0")
QUARTER = HOUR / 4


def resting(soc, loads_kw, pv_kw=0.0, orders=None, override=None):
    steps = [
        Step(k * QUARTER, (k + 1) * QUARTER, 0, 0, 0, "", load, pv_kw, 0, load - pv_kw, soc, 1, 1)
        for k, load in enumerate(loads_kw)
    ]
    return Flexibility(SITE, Plan("rubpc", steps, soc, 0.0), orders or Orders(), override)


def test_an_offer_lasts_as_long_as_the_battery():
    room = resting(0.6, [1.0] * 12).rooms(now=0)[0]
    assert (room.start, room.grid_kw) == (QUARTER, 1)
    assert (room.down_kw, room.down_s) == (5, HOUR)
    assert (room.up_kw, room.up_s) == (5, HOUR / 2)


def test_limits_bound_an_offer_and_curtailment_adds_to_it():
    orders = Orders((Limit("cap", 0, HOUR, export_limit_kw=4),))
    room = resting(0.9, [1.0] * 4, pv_kw=3.0, orders=orders).rooms(now=0)[0]
    assert (room.up_kw, room.down_kw) == (3, 2)


def test_an_override_leaves_nothing_to_offer():
    room = resting(0.5, [1.0] * 4, override=Override(0, 0, HOUR)).rooms(now=0)[0]
    assert (room.up_kw, room.up_s, room.down_kw, room.down_s) == (0, 0, 0, 0)


def test_a_dispatch_falls_short_once_the_battery_is_empty():
    delivery = resting(0.5, [1.0] * 8).delivery(Dispatch("d", 0, 3 * HOUR, -3), now=0)
    assert delivery.grid_kw == pytest.approx(-1)
    assert delivery.shortfall_kwh == pytest.approx(4)
    assert (delivery.full_until, delivery.assessed_until) == (HOUR, 2 * HOUR)


@settings(max_examples=30)
@given(st.floats(0.1, 0.9), st.lists(st.floats(0, 8), min_size=2, max_size=10), st.floats(0, 6))
def test_every_offer_can_be_dispatched_in_full(soc, loads_kw, pv_kw):
    flexibility = resting(soc, loads_kw, pv_kw)
    for room in flexibility.rooms(now=0):
        for move_kw, seconds in ((room.up_kw, room.up_s), (-room.down_kw, room.down_s)):
            if move_kw:
                dispatch = Dispatch("d", room.start, room.start + seconds, room.grid_kw + move_kw)
                assert flexibility.delivery(dispatch, now=0).full_until == dispatch.end
