import pytest

from tests.devices import (
    LIMIT_123,
    SunSpec,
    ac,
    battery_124,
    battery_704,
    image,
    inverter,
    rating,
    wait_until,
)

CURTAILED = ("pv.curtailable=true", "grid.export_limit_kw=3")


def window(unit):
    return unit["124.StorCtl_Mod"], unit["124.InWRte"], unit["124.OutWRte"]


def test_124_is_armed_first_and_switched_on_last_and_scaled(bench):
    unit = bench.add("battery", battery_124())
    bench.start()
    bench.run_until(lambda: window(unit) == (3, 100, -100), battery_kw=-5)
    assert unit.get(unit.address("124.OutWRte"), "h") == -10000
    names = ["InOutWRte_RvrtTms", "ChaGriSet", "OutWRte", "InWRte", "StorCtl_Mod"]
    assert [w.address for w in unit.writes[:5]] == [unit.address(f"124.{n}") for n in names]
    assert (unit["124.InOutWRte_RvrtTms"], unit["124.ChaGriSet"]) == (20, 1)


def test_the_window_is_never_turned_inside_out(bench):
    unit = bench.add("battery", battery_124())
    bench.start()
    for power_kw in (-2.5, 0, 3, 1, -1, -4, 5, -5):
        bench.run_until(lambda p=20 * power_kw: window(unit) == (3, -p, p), power_kw)
    bench.run_until(lambda: window(unit) == (0, 100, 100))
    assert not bench.told("write_failed") + bench.told("release_failed")


def test_a_leftover_timer_is_replaced_refreshed_and_put_back(bench):
    unit = bench.add("battery", battery_124(InOutWRte_RvrtTms=3600), 'revert = "1s"')
    driver = bench.start()
    bench.run_until(lambda: len(unit.writes_to(unit.address("124.OutWRte"))) >= 3, battery_kw=0)
    assert unit["124.InOutWRte_RvrtTms"] == 1
    driver.close()
    assert window(unit) == (0, 100, 100)
    assert (unit["124.InOutWRte_RvrtTms"], unit["124.ChaGriSet"]) == (3600, 0)


def test_fronius_is_steered_at_its_real_addresses_in_steps_of_10_w(bench):
    unit = bench.add("pv battery", image("fronius-gen24-composite")[0], 'profile = "fronius"')
    bench.start()
    bench.run_until(lambda: unit.get(40358) == 3, battery_kw=-1.234)
    assert (unit.get(40365, "h"), unit.get(40366, "h"), unit.get(40368)) == (-2460, 2460, 20)


def test_an_empty_124_is_not_a_battery(bench):
    unit = bench.add("battery", image("sma-sunnyboy36-day")[0])
    bench.start()
    bench.run_until(lambda: bench.told("device_uncontrolled"), battery_kw=1)
    assert not unit.writes


@pytest.mark.parametrize(
    ("keys", "points", "expected"),
    [
        ("", {}, {"WSetMod": 1, "WSet": -2000, "WSetRvrt": 0}),
        ('battery_control = "704-percent"', {}, {"WSetMod": 0, "WSetPct": -40, "WSetPctRvrt": 0}),
        ("", {"WSet": None}, {"WSetMod": 0, "WSetPct": -40}),
    ],
)
def test_704_in_watts_or_percent(bench, keys, points, expected):
    unit = bench.add("battery", battery_704(**points), keys)
    driver = bench.start()
    bench.run_until(lambda: unit["704.WSetEna"] == 1, battery_kw=-2)
    expected = expected | {"WSetRvrtTms": 20, "WSetEnaRvrt": 0}
    assert {name: unit[f"704.{name}"] for name in expected} == expected
    driver.close()
    assert unit["704.WSetEna"] == 0


def test_704_on_a_hybrid_adds_the_pv(bench):
    unit = battery_704({160: {"DCW_SF": 0, "module[1].DCW": 3000}})
    bench.add("pv battery", unit)
    bench.start()
    bench.run_until(lambda: unit["704.WSetEna"] == 1, battery_kw=-2)
    assert unit["704.WSet"] == 1000


BANK = {"SoC": 40, "SoC_SF": 0, "Hb": 1, "CtrlHb": 65534, "V": 400, "V_SF": 0, "AMax_SF": 0}


def test_the_bms_limit_is_reported_and_kept(bench):
    unit = bench.add("battery", battery_704({802: BANK | {"AChaMax": 3, "ADisChaMax": 10}}))
    bench.start()
    reading = bench.run_until(lambda: unit["704.WSetEna"] == 1, battery_kw=-4)
    assert (reading.charge_limit_kw, reading.discharge_limit_kw, reading.soc) == (1.2, 4, 0.4)
    assert unit["704.WSet"] == -1200


def test_heartbeats_count_and_wrap_and_a_stopped_one_loses_the_battery(bench):
    unit = battery_704({802: BANK, 715: {"ControllerHb": 7}})
    bench.add("battery", unit, 'revert = "2s"\nmax_age = "200ms"')
    bench.start()
    bench.run_until(lambda: len(unit.writes) >= 2)
    assert [write.words for write in unit.writes[:2]] == [(0,), (0, 8)]
    unit.change(802, Hb=2)
    assert bench.run_until(lambda: bench.told("device_lost")).battery_kw is None
    assert "heartbeat" in bench.told("device_lost")[0]


def test_704_reverts_to_the_safe_cap_and_is_left_at_it(bench):
    unit = bench.add("pv", inverter(8000, 10000))
    driver = bench.start(*CURTAILED)
    bench.run_until(lambda: unit["704.WMaxLimPct"] == 65, pv_limit_kw=6.5)
    names = ("WMaxLimPctEna", "WMaxLimPctRvrt", "WMaxLimPctEnaRvrt", "WMaxLimPctRvrtTms")
    assert [unit[f"704.{name}"] for name in names] == [1, 30, 1, 20]
    bench.run_until(lambda: unit["704.WMaxLimPct"] == 100, pv_limit_kw=99)
    driver.close()
    assert (unit["704.WMaxLimPct"], unit["704.WMaxLimPctEna"]) == (30, 1)


def test_123_is_used_where_there_is_no_704_and_its_safe_cap_does_not_time_out(bench):
    unit = bench.add("pv", inverter(8000, 10000, model=123))
    driver = bench.start(*CURTAILED)
    bench.run_until(lambda: unit["123.WMaxLimPct"] == 50, pv_limit_kw=5)
    assert unit["123.WMaxLimPct_RvrtTms"] == 20
    driver.close()
    assert [unit[f"123.{n}"] for n in ("WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_RvrtTms")] == [
        30,
        1,
        0,
    ]


@pytest.mark.parametrize("model", [123, 704])
def test_a_grid_operators_cap_is_what_a_stop_leaves_and_a_start_lifts(bench, model):
    unit = bench.add("pv", inverter(8000, 10000, model))
    driver = bench.start(*CURTAILED)
    percent = f"{model}.WMaxLimPct"
    bench.run_until(lambda: unit[percent] == 65, pv_limit_kw=6.5, safe_pv_limit_kw=1)
    driver.close()
    assert unit[percent] == 10
    bench.start(*CURTAILED)
    wait_until(lambda: unit[percent] == 30)


def test_704_reverts_to_a_grid_operators_cap_but_never_above_the_sites(bench):
    unit = bench.add("pv", inverter(8000, 10000))
    bench.start(*CURTAILED)
    for safe_kw, percent in [(1, 10), (9, 30), (0, 0)]:
        bench.run_until(
            lambda p=percent: unit["704.WMaxLimPctRvrt"] == p,
            pv_limit_kw=6.5,
            safe_pv_limit_kw=safe_kw,
        )


def test_a_setpoint_that_names_no_safe_cap_is_bound_by_the_last(bench):
    unit = bench.add("pv", inverter(8000, 10000))
    bench.start(*CURTAILED)
    bench.run_until(lambda: unit["704.WMaxLimPct"] == 65, pv_limit_kw=6.5, safe_pv_limit_kw=1)
    bench.run_until(lambda: unit["704.WMaxLimPct"] == 10, pv_limit_kw=3)


def test_a_switch_with_no_timer_behind_it_is_not_written_again_and_again(bench):
    unit = bench.add("pv", image("sma-sunnyboy36-day")[0], "accept_no_watchdog = true")
    driver = bench.start(*CURTAILED)
    for limit_kw, stored in [(1.84, 5000), (0.92, 2500)]:
        bench.run_until(lambda s=stored: unit.get(40348) == s, pv_limit_kw=limit_kw)
    driver.close()
    assert {write.address for write in unit.writes} == {40348}  # 123.WMaxLimPct


def test_without_a_binding_export_limit_release_lifts_the_limit(bench):
    unit = bench.add("pv", inverter(8000, 10000, model=123))
    bench.start("pv.curtailable=true")
    bench.run_until(lambda: unit["123.WMaxLim_Ena"] == 1, pv_limit_kw=0)
    bench.run_until(lambda: unit["123.WMaxLim_Ena"] == 0)


def test_inverters_add_up_and_share_what_an_unlimited_one_leaves(bench):
    small, large = bench.add("pv", inverter(1000, 2000)), bench.add("pv", inverter(5000, 8000, 123))
    bench.add("pv", SunSpec({101: ac(700)}))
    bench.start(*CURTAILED)
    reading = bench.run_until(
        lambda: (small["704.WMaxLimPct"], large["123.WMaxLimPct"]) == (40, 40), pv_limit_kw=4.7
    )
    assert reading.pv_kw == 6.7


def test_a_hybrids_ac_limit_makes_room_for_its_battery(bench):
    strings = {"DCW_SF": 0, "module[1].DCW": 6000}
    unit = battery_124({160: strings, 702: rating(10000), 123: LIMIT_123})
    bench.add("pv battery", unit)
    bench.start(*CURTAILED)
    wait_until(lambda: unit["123.WMaxLimPct"] == 30)
    bench.run_until(lambda: unit["123.WMaxLimPct"] == 20, battery_kw=-3, pv_limit_kw=5)
    bench.run_until(lambda: unit["123.WMaxLimPct"] == 40, battery_kw=4, pv_limit_kw=0)
