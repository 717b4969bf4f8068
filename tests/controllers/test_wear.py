import json
import math

import pytest
from pytest import approx

from controllers.wear import WearTracker, pack_condition
from plant.cells import Pack, PackModel
from plant.readings import CarReading, Reading
from tests.packs import THERMAL
from tests.sites import make_site

CAR = """
[ev]
name = "van"
capacity_kwh = 50
charge_kw = 11
cell = "nmc"
"""
SITE = make_site("battery.cell=nmc", extra=CAR)


def follow(tracker, pack, seen=lambda reading: reading):
    """A day of two cycles."""
    for index in range(96):
        power_kw = pack.run(-1.5 * math.sin(index * math.pi / 24), 900, 15)
        reading = {"battery_kw": power_kw, "soc": pack.soc, "battery_c": pack.temperature_c}
        tracker.record(Reading(900.0 * (index + 1), **seen(reading)), 900)


@pytest.mark.parametrize("cell", ["lco", "nmc", "lfp"])
def test_it_finds_what_the_plant_lost(cell):
    site = make_site(f"battery.cell={cell}", "battery.price=5000")
    tracker, pack = WearTracker(site, {}), Pack(site.battery, site.ageing, 0.2, THERMAL)
    follow(tracker, pack)
    expected = {f"battery_{mechanism}_lost_ah": ah for mechanism, ah in pack.lost_ah.items()} | {
        "battery_lost_ah": sum(pack.lost_ah.values()),
        "battery_wear_cost": pack.wear_cost,
        "battery_health": pack.health,
        "battery_cycles": pack.cycles,
    }
    assert tracker.figures() == approx(expected, rel=0.02)
    assert pack_condition(tracker.state(), pack.model) == approx(pack.condition, rel=1e-5)


@pytest.mark.parametrize("missing", [None, math.nan])
def test_soc_stands_in_for_missing_power(missing):
    tracker, pack = WearTracker(SITE, {}), Pack(SITE.battery, SITE.ageing, 0.2)
    follow(tracker, pack, lambda reading: reading | {"battery_kw": missing})
    assert tracker.figures()["battery_lost_ah"] == approx(sum(pack.lost_ah.values()), rel=0.1)


def test_power_stands_in_for_missing_soc():
    tracker, pack = WearTracker(SITE, {}), Pack(SITE.battery, SITE.ageing, 0.2)
    tracker.record(Reading(0.0, battery_kw=0.0, soc=0.2), 1)
    follow(tracker, pack, lambda reading: reading | {"soc": None})
    assert tracker.figures()["battery_lost_ah"] == approx(sum(pack.lost_ah.values()), rel=0.02)


def test_with_no_readings_only_the_calendar_counts():
    tracker = WearTracker(SITE, {})
    tracker.record(Reading(900.0), 900)
    figures = tracker.figures()
    assert figures["ev_van_lost_ah"] == figures["ev_van_sei_lost_ah"] > 0
    json.dumps(tracker.state(), allow_nan=False)


def test_soc_noise_is_not_use():
    tracker = WearTracker(SITE, {})
    for second in range(100):
        tracker.record(Reading(second, soc=0.5 + 0.01 * (second % 2)), 1)
    assert tracker.figures()["battery_cycles"] == 0


def test_a_trip_is_counted_when_the_car_is_back():
    tracker = WearTracker(SITE, {})
    states = [CarReading(True, 0.0, 0.8), CarReading(False, 0.0), CarReading(True, 0.0, 0.6)]
    for index, car in enumerate(states):
        tracker.record(Reading(900.0 * index, cars=(car,)), 900)
    assert tracker.figures()["ev_van_cycles"] == approx(0.1, rel=1e-3)


def test_a_restart_forgets_nothing():
    first = WearTracker(SITE, {})
    follow(first, Pack(SITE.battery, SITE.ageing, 0.2))
    second = WearTracker(SITE, json.loads(json.dumps(first.state())))
    for tracker in (first, second):
        tracker.record(Reading(87300.0, battery_kw=1.0), 900)
    assert second.state() == first.state()


@pytest.mark.parametrize(("pause_s", "aged_s"), [(86400, 86401), (50 * 365 * 86400, 2), (-500, 2)])
def test_the_pack_ages_through_a_pause_but_not_when_the_clock_is_set(pause_s, aged_s):
    tracker, model = WearTracker(SITE, {}), PackModel(SITE.battery, SITE.ageing)
    for time in (1000.0, 1000.0 + pause_s):
        tracker.record(Reading(time, battery_kw=0.0, soc=0.5), 1)
    assert pack_condition(tracker.state(), model).age_s - model.initial.age_s == aged_s


def test_another_pack_starts_a_new_count():
    old = WearTracker(SITE, {})
    old.record(Reading(900.0), 900)
    site = make_site("battery.cell=lfp", extra=CAR)
    figures = WearTracker(site, old.state()).figures()
    assert figures["battery_lost_ah"] == 0 < figures["ev_van_lost_ah"]
    model = PackModel(site.battery, site.ageing)
    assert pack_condition(old.state(), model) == model.initial


def test_a_pack_with_no_cell_is_not_counted():
    tracker = WearTracker(make_site(), {})
    tracker.record(Reading(900.0, battery_kw=1.0, soc=0.5), 900)
    assert (tracker.figures(), tracker.state()) == ({}, {})
