import json
import math
from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from controllers.adaptive.tracker import make
from plant.errors import InputError
from plant.readings import Reading
from plant.times import DAY, HOUR
from tests.batteries import Bench, noisy, whole_percent
from tests.sites import make_site

SITE = make_site()
METHODS = ["memory", "published", "fixed"]


def trained(bms=whole_percent):
    bench = Bench(SITE, bms).cycle(2).go_to(0.5)
    bench.worst_error()
    return bench


@pytest.mark.parametrize("cycle_s", [60.0, 900.0, 3600.0])
def test_an_exact_reading_is_followed_and_not_backed_off_from(cycle_s):
    bench = Bench(SITE, cycle_s=cycle_s, efficiencies=(0.95, 0.95)).cycle(6)
    assert bench.worst_error() < 1e-6
    assert bench.tracker.back_off() < 1e-4
    assert bench.learned == approx((0.95, 0.95))


@pytest.mark.parametrize("std", [0.005, 0.02, 0.04])
def test_the_noise_is_learned_and_filtered(std):
    bench = Bench(SITE, noisy(std), cycle_s=300.0).cycle(8)
    assert bench.figures["soc_noise"] == approx(std, rel=0.2)
    assert bench.learned == approx((0.9, 0.9), abs=0.012)
    assert np.std(bench.errors[200:]) < std / 3
    assert std / 10 < bench.tracker.back_off() < std
    assert bench.kinds == []


def test_whole_percent_steps_at_one_second_with_missing_values():
    random = np.random.default_rng(1)
    bench = Bench(SITE, lambda soc: None if random.random() < 0.1 else whole_percent(soc), 1.0)
    bench.meter = lambda power_kw: None if random.random() < 0.1 else power_kw
    bench.go_to(0.85, 5).go_to(0.3, 5).go_to(0.6, 5)
    assert bench.worst_error() < 0.01
    assert bench.learned == approx((0.9, 0.9), abs=0.01)
    bench.run(0.3, 1)
    assert bench.worst_error() < 0.003
    assert bench.kinds == []
    assert len(json.dumps(bench.tracker.state())) < 1500


def test_a_drifting_bms_is_followed_and_its_recalibration_recovers_the_truth():
    bench = trained()
    start = bench.time
    bench.bms = lambda soc: whole_percent(soc - 0.05 * (bench.time - start) / DAY)
    bench.cycle(4)
    assert bench.worst_error() < 0.06
    assert bench.learned == approx((0.9, 0.9), abs=0.02)
    bench.bms = whole_percent
    bench.run(0, 0.1).worst_error()
    assert bench.cycle(1).worst_error() < 0.01


@pytest.mark.parametrize("bms", [float, whole_percent, noisy(0.01)])
def test_a_jump_near_full_resets_the_energy_and_leaves_the_efficiencies(bms):
    bench = trained(bms).go_to(0.85)
    before = bench.learned
    bench.soc += 0.1
    bench.run(-1, 3 / 60)
    assert abs(bench.errors[-1]) < 0.015
    assert bench.kinds == ["soc_jumped"]
    assert bench.tracker.wants_plan()
    assert bench.go_to(0.7).learned == approx(before, abs=0.003)
    bench.tracker.adopt(None, {"jumps": 0})
    assert bench.tracker.wants_plan()
    bench.tracker.adopt(None, {"jumps": 1})
    assert not bench.tracker.wants_plan()


def test_one_wild_reading_teaches_nothing():
    bench = trained()
    before = bench.learned
    bench.bms = lambda soc: 0.0
    bench.run(2, 1 / 60).worst_error()
    bench.bms = whole_percent
    assert bench.run(2, 0.5).worst_error() < 0.005
    assert bench.learned == approx(before, abs=0.002)
    assert bench.kinds == []


@pytest.mark.parametrize("method", METHODS)
def test_a_stuck_bms_raises_one_event_and_the_metered_energy_takes_over(method):
    site = make_site(f"adaptive.method={method}", "battery.charge_efficiency=0.9")
    bench = Bench(site, whole_percent, efficiencies=(0.9, 0.95)).cycle(2).go_to(0.5)
    bench.worst_error()
    before, std_kwh = bench.learned, bench.figures["energy_std_kwh"]
    bench.bms = lambda soc: 0.5
    bench.go_to(0.15).go_to(0.85).restart().go_to(0.3)
    assert [(it.kind, it.level) for it in bench.events] == [("soc_stuck", "warning")]
    assert bench.worst_error() < 0.03
    assert bench.learned == approx(before, abs=0.01)
    assert bench.figures["energy_std_kwh"] >= std_kwh
    bench.bms = whole_percent
    bench.run(-2, 0.5)
    assert bench.kinds == ["soc_stuck", "soc_moving"]
    assert abs(bench.errors[-1]) < 0.01


@pytest.mark.parametrize("power_too", [False, True])
def test_an_hour_of_missing_readings(power_too):
    bench = trained()
    before = bench.learned
    bench.bms = lambda soc: None
    bench.meter = bench.bms if power_too else float
    assert bench.run(3, 1).refined.soc is None
    bench.bms, bench.meter = whole_percent, float
    assert bench.run(-2, 1).worst_error() < 0.007
    assert bench.learned == approx(before, abs=0.004)
    assert bench.kinds == []


@pytest.mark.parametrize(("power_kw", "leak_kw"), [(0, 0), (0, 0.02), (-0.03, 0.027)])
def test_a_day_of_idling_with_self_discharge_or_the_inverters_own_use(power_kw, leak_kw):
    bench = trained()
    before = bench.learned
    assert bench.run(power_kw, 24, leak_kw).worst_error() < 0.012
    assert bench.learned == approx(before, abs=0.005)
    assert bench.figures["energy_std_kwh"] < 0.1
    assert bench.kinds == []
    assert bench.cycle(1).worst_error() < 0.012


@pytest.mark.parametrize("capacity_kwh", [6.0, 8.0, 12.0])
@pytest.mark.parametrize(("std", "cycle_s"), [(0.0, 3600.0), (0.02, 300.0)])
def test_capacity_is_learned_slowly(capacity_kwh, std, cycle_s):
    bench = Bench(SITE, noisy(std), cycle_s, capacity_kwh).cycle(1)
    assert abs(bench.figures["capacity_kwh"] - 10) < abs(capacity_kwh - 10) / 3
    bench.cycle(16)
    assert bench.figures["capacity_kwh"] == approx(capacity_kwh, rel=0.02)
    assert bench.learned == approx((0.9, 0.9), abs=0.015)


def test_capacity_waits_for_both_directions():
    bench = Bench(SITE, capacity_kwh=7.0).go_to(0.95)
    assert bench.figures["capacity_kwh"] == 10


@pytest.mark.parametrize("efficiencies", [(0.86, 0.86), (0.88, 0.96)])
def test_what_efficiency_can_explain_is_not_taken_for_capacity(efficiencies):
    bench = Bench(SITE, noisy(0.01), 300.0, efficiencies=efficiencies).cycle(10)
    assert bench.figures["capacity_kwh"] == approx(10, abs=0.03)
    assert bench.learned == approx(efficiencies, abs=0.01)


def test_a_lost_module_is_learned():
    bench = trained()
    bench.capacity_kwh = 7.5
    assert bench.cycle(12).worst_error() < 0.03
    assert bench.figures["capacity_kwh"] == approx(7.5, rel=0.03)
    assert bench.learned == approx((0.9, 0.9), abs=0.01)


@pytest.mark.parametrize("method", ["memory", "published"])
def test_estimates_keep_their_bounds(method):
    site = make_site(f"adaptive.method={method}", "adaptive.efficiency_min=0.88")
    bench = Bench(site, noisy(0.005), 300.0, efficiencies=(0.7, 0.7)).cycle(5)
    assert all(0.88 - 1e-9 <= efficiency < 0.9 for efficiency in bench.learned)


def test_bounds_out_of_order_are_refused():
    with pytest.raises(InputError, match=r"efficiency_min .* is above efficiency_max"):
        make_site("adaptive.efficiency_min=0.95", "adaptive.efficiency_max=0.9")


@pytest.mark.parametrize("method", METHODS)
def test_a_restart_forgets_nothing(method):
    site = make_site(f"adaptive.method={method}")
    steady, restarted = (Bench(site, noisy(0.02), 20.0) for _ in range(2))
    for power_kw in (-3, 2, 0, 1):
        steady.run(power_kw, 0.41)
        restarted.run(power_kw, 0.41).restart()
    assert restarted.errors == steady.errors
    assert restarted.figures == steady.figures


@pytest.mark.parametrize("pause_s", [30 * DAY, HOUR, -HOUR, -365 * DAY])
def test_after_a_pause_or_a_clock_step_the_reading_is_believed(pause_s):
    bench = trained().restart()
    before = bench.learned
    bench.time, bench.soc = bench.time + pause_s, 0.8
    assert bench.tracker.refine(Reading(bench.time, soc=0.8)).soc == 0.8
    assert bench.go_to(0.5).worst_error() < 0.007
    assert bench.learned == approx(before, abs=0.003)
    assert bench.kinds == []


def test_another_battery_in_the_site_file_starts_afresh():
    bench = trained().restart(make_site("battery.capacity_kwh=15"))
    assert bench.learned == approx((0.95, 0.95))
    assert bench.figures["capacity_kwh"] == 15


def test_refining_changes_nothing():
    bench = trained(noisy(0.02))
    reading, state = Reading(bench.time, soc=0.52), bench.tracker.state()
    assert bench.tracker.refine(reading) == bench.tracker.refine(reading)
    assert bench.tracker.refine(reading).soc == approx(0.5, abs=0.007)
    assert bench.tracker.state() == state


@pytest.mark.parametrize("method", METHODS)
def test_the_bms_has_the_last_word(method):
    bench = Bench(make_site(f"adaptive.method={method}"), noisy(0.15)).run(0, 2)
    refine, reading = bench.tracker.refine, Reading(bench.time, soc=0.5)
    limited = refine(replace(reading, charge_limit_kw=1.0, discharge_limit_kw=0.0))
    assert (limited.charge_limit_kw, limited.discharge_limit_kw) == (1.0, 0.0)
    empty, full = refine(replace(reading, soc=0.0)), refine(replace(reading, soc=1.0))
    assert 0.3 < empty.soc <= full.soc < 0.7
    assert (empty.charge_limit_kw, empty.discharge_limit_kw) == (None, 0.0)
    assert (full.charge_limit_kw, full.discharge_limit_kw) == (0.0, None)


def test_between_plans_the_battery_stops_short_of_its_limit():
    bench = trained(noisy(0.02))
    while bench.refined.charge_limit_kw != 0 and bench.soc < 1:
        bench.run(-0.5, 1 / 60)
    assert bench.refined.soc == approx(0.9 - bench.tracker.back_off(), abs=0.002)
    assert bench.soc < 0.9


def test_the_published_fit_is_least_squares_over_its_window():
    random, socs, powers_kw = np.random.default_rng(3), [], []
    tracker, soc = make(make_site("adaptive.method=published"), {}), 0.5
    for k, power_kw in zip(range(60), cycle([-4.0] * 12 + [3.0] * 12)):
        soc -= (power_kw / 0.92 if power_kw > 0 else power_kw * 0.9) / 120
        socs.append(soc + random.normal(0, 0.002))
        powers_kw.append(power_kw)
        reading = Reading(300.0 * k, battery_kw=power_kw, soc=socs[-1])
        tracker.record(reading, 300.0)
    moved = np.array([0, *powers_kw[-36:]]) / 120
    design = np.c_[np.ones(37), -moved.clip(max=0).cumsum(), -moved.clip(0).cumsum()]
    fit = np.linalg.lstsq(design, socs[-37:])[0]
    assert tracker.refine(reading).soc == approx(design[-1] @ fit, abs=1e-6)
    assert tracker.figures()["charge_efficiency"] == approx(fit[1], abs=1e-5)
    assert tracker.figures()["discharge_efficiency"] == approx(1 / fit[2], abs=1e-5)


def test_the_published_fit_holds_an_efficiency_that_its_window_does_not_show():
    bench = Bench(make_site("adaptive.method=published"), cycle_s=300.0).go_to(0.9).run(0.8, 8)
    assert bench.learned == approx((0.9, 0.9), abs=1e-3)
    assert "charge_efficiency_std" not in bench.figures


_VALUES = st.none() | st.sampled_from([0.0, 1.0, math.nan])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.sampled_from(METHODS),
    st.lists(
        st.tuples(
            _VALUES | st.floats(0, 1),
            _VALUES | st.floats(-50, 50),
            st.sampled_from([-5.0, 0.0, 1.0, 60.0, 300.0, 3600.0, 1e6]),
            st.sampled_from([0.0, 0.0, 0.0, -1e5, 1e7]),
        ),
        min_size=10,
        max_size=40,
    ),
)
def test_any_readings_leave_the_estimates_bounded(method, readings):
    tracker, now = make(make_site(f"adaptive.method={method}"), {}), 0.0
    for soc, power_kw, seconds, step_s in readings:
        now += seconds + step_s
        reading = Reading(now, battery_kw=power_kw, soc=soc)
        tracker.record(reading, seconds)
        if soc is not None and not math.isnan(soc):
            assert 0 <= tracker.refine(reading).soc <= 1
        figures = tracker.figures()
        json.dumps([figures, tracker.state()], allow_nan=False)
        assert 0.85 - 1e-6 <= figures["charge_efficiency"] <= 0.98 + 1e-6
        assert 0.85 - 1e-6 <= figures["discharge_efficiency"] <= 0.98 + 1e-6
