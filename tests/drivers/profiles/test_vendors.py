import pytest
from pytest import approx

from tests.devices import LIMIT_123, SunSpec, ac, image, rating, wait_until
from tests.modbus_servers import Registers

ALL = "grid pv battery"
ACCEPTED = "\naccept_no_watchdog = true"


def zeros(*spans):
    return {address: 0 for first, last in spans for address in range(first, last + 1)}


def powers(reading):
    return approx((reading.grid_kw, reading.pv_kw, reading.battery_kw, reading.soc))


def quick(bench, name, more=""):
    """The profile with no pause between orders, so that a test need not wait for one."""
    path = bench.folder / "quick.toml"
    path.write_text(f'extends = "{name}"\n{more}\n[battery]\ninterval = "0s"')
    return f'profile = "{path}"'


@pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu"])
def test_eastron_sdm630(bench, rtu):
    unit = image("eastron-sdm630")[0]
    bench.add("grid", unit, 'profile = "eastron-sdm630"', server=bench.serve({1: unit}, rtu))
    bench.start()
    reading = bench.read()
    assert reading.grid_kw == approx(1.820892)
    assert reading.phase_currents_a == approx((3.503253, 3.134988, 4.037914))
    assert set(unit.reads) == {(0, 54)}


def test_eastron_sdm120(bench):
    unit = Registers(inputs=zeros((0, 13)))
    unit.put(6, "f", 2.1, table=unit.inputs).put(12, "f", -460, table=unit.inputs)
    bench.add("grid", unit, 'profile = "eastron-sdm120"')
    bench.start("grid.phases=1")
    reading = bench.read()
    assert (reading.grid_kw, reading.phase_currents_a) == (-0.46, (-2.1,))


def solaredge():
    unit = image("solaredge-se10000h-battery-partial")[0]
    return unit.put(0xE174, "f", 2000, low_first=True)


@pytest.mark.parametrize("gaps_read_zero", [False, True])
def test_the_partial_solaredge_exports_with_two_full_batteries(bench, gaps_read_zero):
    unit = image("solaredge-se10000h-battery-partial")[0]
    unit.holding = (
        zeros((40000, 40300), (0xE000, 0xE300)) if gaps_read_zero else {}
    ) | unit.holding
    bench.add(ALL, unit, 'profile = "solaredge-storedge"')
    bench.start("control.write=false")
    assert powers(bench.read()) == (-5.279, 9.635, 0, (0.9994781 + 0.9921702) / 2)


def test_solaredge_adds_a_charging_battery_to_pv_and_skips_an_absent_one(bench):
    unit = solaredge().put(0xE242, "f", -3.4028235e38, low_first=True).put(0xE284, "f", 0)
    bench.add(ALL, unit, 'profile = "solaredge-storedge"')
    bench.start("control.write=false")
    assert powers(bench.read()) == (-5.279, 11.635, -2, 0.9994781)


def test_a_value_read_apart_from_its_factor_is_dropped_if_that_changes(bench):
    unit = solaredge()
    flips = iter(range(10**6))
    unit.before_read = lambda at, _: at == 40210 and unit.put(40210, "h", -(next(flips) % 2))
    bench.add("grid", unit, 'profile = "solaredge-storedge"')
    bench.start()
    assert bench.read().grid_kw is None


def test_solaredge_writes_stored_registers_once_and_restores_them(bench):
    unit = bench.add("battery", solaredge(), quick(bench, "solaredge-storedge"))
    driver = bench.start()
    for power_kw, mode, limit in [(-2, 3, 0xE00E), (3, 4, 0xE010), (-1, 3, 0xE00E)]:
        bench.run_until(lambda mode=mode: unit.get(0xE00D) == mode, power_kw)
        assert unit.get(limit, "f", low_first=True) == 1000 * abs(power_kw)
    assert (unit.get(0xE004), unit.get(0xE00A), unit.get(0xE00B, "I", True)) == (4, 7, 20)
    assert [len(unit.writes_to(address)) for address in (0xE004, 0xE00A, 0xE00B)] == [1, 1, 1]
    driver.close()
    assert (unit.get(0xE004), unit.get(0xE005), unit.get(0xE00D)) == (1, 0, 7)
    assert unit.get(0xE00E, "f", True) == unit.get(0xE010, "f", True) == 11400


def test_the_write_budget_ends_control_and_survives_a_restart(bench):
    keys = quick(bench, "solaredge-storedge") + "\nwrites_per_day = 4"
    unit = bench.add("battery", solaredge(), keys)
    bench.start()
    for _ in range(2):
        bench.run_until(lambda: unit.get(0xE00D) == 4, battery_kw=1)
        bench.run_until(lambda: unit.get(0xE004) == 1)
    bench.driver.close()
    bench.start()
    bench.run_until(lambda: bench.told("write_budget_spent"), battery_kw=1)
    assert (len(unit.writes_to(0xE004)), unit.get(0xE004)) == (4, 1)


@pytest.mark.parametrize("operators_cap_kw", [None, 1])
def test_solaredge_pv_falls_back_to_the_sites_cap_which_it_keeps_in_flash(bench, operators_cap_kw):
    unit = solaredge()
    unit.holding |= zeros((0xF300, 0xF323))
    bench.add("pv", unit.put(0xF304, "f", 10000, low_first=True), 'profile = "solaredge-storedge"')
    bench.start("pv.curtailable=true", "grid.export_limit_kw=5")
    bench.run_until(
        lambda: unit.get(0xF322, "f", True) == 70, pv_limit_kw=7, safe_pv_limit_kw=operators_cap_kw
    )
    assert unit.get(0xF312, "f", True) == 50
    assert (unit.get(0xF310, "I", True), unit.get(0xF300)) == (20, 1)


def victron():
    unit = Registers(zeros((808, 851), (2716, 2717)) | {2902: 1})
    unit.put(820, "3h", 300, -100, 200).put(811, "H", 1000).put(850, "H", 500)
    return unit.put(842, "hH", 600, 64)


def test_victron_holds_the_grid_power_that_gives_the_battery_power(bench):
    unit = bench.add(ALL, victron(), 'profile = "victron-gx"' + ACCEPTED, unit_id=100)
    driver = bench.start()
    assert powers(bench.read()) == (0.4, 1.5, -0.6, 0.64)
    bench.run_until(lambda: unit.get(2716, "i") == 400 - 600 - 1000, battery_kw=1)
    driver.close()
    assert unit.get(2716, "i") == 0
    assert {write.address for write in unit.writes} == {2716}


def test_victron_external_control_is_refreshed_and_gets_its_own_mode_back(bench):
    system, bus = victron(), Registers({12: 50, 37: 0})
    server = bench.serve({100: system, 227: bus})
    bench.add("battery", bus, 'profile = "victron-gx-external"', unit_id=227, server=server)
    bench.start()
    bench.run_until(lambda: len(bus.writes) == 2, battery_kw=1)
    assert bus.writes[1].time - bus.writes[0].time < 10
    assert (system.get(2902), bus.get(37, "h")) == (3, 500 - 600 - 1000)
    bench.crash(system)
    bench.start()
    wait_until(lambda: system.get(2902) == 1)


def sungrow():
    unit = Registers(zeros((13049, 13051)), zeros((13009, 13022)) | {13021: 0xFD69, 13022: 473})
    for address, value in {5016: 4200, 13009: 2500, 5213: -663}.items():
        unit.put(address, "i", value, low_first=True, table=unit.inputs)
    return unit


def test_sungrow(bench):
    unit = bench.add(ALL, sungrow(), quick(bench, "sungrow-sh") + ACCEPTED)
    bench.start()
    assert powers(bench.read()) == (-2.5, 4.2, -0.663, 0.473)
    for power_kw, held in [(-2, [2, 0xAA, 2000]), (1, [2, 0xBB, 1000]), (None, [0, 0xCC, 1000])]:
        bench.run_until(lambda held=held: list(unit.holding.values()) == held, power_kw)


def test_a_signed_power_read_unsigned_is_missing_and_not_tens_of_kw(bench):
    keys = 'profile = "sungrow-sh"\nread.battery_w = { address = 13021, table = "input" }'
    bench.add("battery", sungrow(), keys)
    bench.start()
    assert bench.read().battery_kw is None
    assert "impossible 64873" in bench.told("reading_missing")[0]


def test_the_shortest_interval_is_kept_but_not_by_a_release(bench):
    unit = bench.add("battery", sungrow(), 'profile = "sungrow-sh"' + ACCEPTED)
    bench.start()
    bench.run_until(lambda: unit.get(13049) == 2, battery_kw=1)
    bench.run_for(0.2, battery_kw=2)
    bench.run_until(lambda: unit.get(13049) == 0)
    assert unit.get(13051) == 1000


def test_sma_writes_its_whole_window_and_notices_power_that_does_not_follow(bench):
    unit = Registers(zeros((40236, 40237), (40793, 40802)))
    unit.put(30865, "II", 0, 700).put(30773, "i", -(2**31)).put(31393, "II", 0, 900)
    bench.add(ALL, unit.put(30845, "I", 61), quick(bench, "sma-storage") + '\nrevert = "1s"')
    driver = bench.start()

    def window():
        return [unit.get(address, "I") for address in (40236, 40793, 40795, 40797, 40799)]

    assert powers(bench.read()) == (-0.7, 0, 0.9, 0.61)
    bench.run_until(lambda: bench.told("power_not_following"), battery_kw=-2)
    assert window() == [2289, 2000, 2000, 0, 0]
    driver.close()
    assert window() == [2424, 0, 5000, 0, 5000]


def test_huawei(bench):
    unit = Registers(zeros((37046, 37114), (37760, 37766), (47083, 47100), (47246, 47250)))
    unit.put(32064, "i", 3000).put(37113, "i", -400).put(37765, "i", 1500).put(37760, "H", 805)
    unit.most = 64
    keys = quick(bench, "huawei-luna", 'connect_pause = "50ms"\nrequest_pause = "1ms"')
    bench.add(ALL, unit.put(37046, "II", 2500, 5000), keys)
    driver = bench.start()
    assert powers(bench.read()) == (0.4, 3, -1.5, 0.805)
    bench.run_until(lambda: unit.get(47100) == 1, battery_kw=-4)
    assert (unit.get(47247, "I"), unit.get(47083), unit.get(47087)) == (2500, 1, 1)
    driver.close()
    assert (unit.get(47100), unit.get(47087)) == (0, 0)


def kostal(low_first, says_so=True):
    strings = {"DCW_SF": 0, "module[1].DCW": 1000, "module[2].DCW": 1200}
    unit = SunSpec({103: ac(2900), 702: rating(10000), 123: LIMIT_123, 160: strings})
    unit.holding |= {5: int(not low_first)} if says_so else {}
    unit.put(252, "f", 1500, low_first=low_first).put(582, "h", 800).put(514, "H", 42)
    return unit.put(1034, "f", 0)


@pytest.mark.parametrize("low_first", [True, False])
def test_kostal_in_either_word_order_is_released_by_silence(bench, low_first):
    unit = bench.add(ALL, kostal(low_first), 'profile = "kostal-plenticore"')
    driver = bench.start("pv.curtailable=true")
    assert powers(bench.read()) == (1.5, 2.2, 0.8, 0.42)
    bench.run_until(lambda: unit["123.WMaxLim_Ena"], battery_kw=-2, pv_limit_kw=5)
    driver.close()
    assert unit.get(1034, "f", low_first) == -2000
    assert {write.function for write in unit.writes if write.address > 40000} == {6}


def test_a_flipped_word_order_gives_no_reading_until_the_site_file_names_it(bench):
    bench.add("grid", kostal(low_first=False, says_so=False), 'profile = "kostal-plenticore"')
    bench.start()
    assert bench.read().grid_kw is None
    bench.start("devices.0.word_order=high-first")
    assert bench.read().grid_kw == 1.5


def test_huaweis_mark_for_no_value_is_no_reading(bench):
    unit = Registers().put(37107, "4i", *[0x7FFFFFFF] * 4)
    bench.add("grid", unit, quick(bench, "huawei-luna", 'connect_pause = "0s"'))
    bench.start()
    reading = bench.read()
    assert (reading.grid_kw, reading.phase_currents_a) == (None, None)
