import time

import pytest

from drivers.hardware import inspect_devices
from plant.errors import InputError
from tests.devices import SunSpec, ac, battery_124, battery_704, inverter, meter
from tests.modbus_servers import Registers


@pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu"])
def test_units_at_one_address_share_a_connection(bench, rtu):
    units = {1: meter(1200), 2: inverter(3000, 5000), 3: battery_124()}
    server = bench.serve(units, rtu)
    for (unit_id, unit), role in zip(units.items(), ("grid", "pv", "battery"), strict=True):
        bench.add(role, unit, unit_id=unit_id, server=server)
    bench.start()
    reading = bench.run_until(lambda: units[3]["124.OutWRte"] == 30, battery_kw=1.5)
    assert (bench.read().load_kw, reading.soc) == (4.2, 0.55)
    assert rtu or len(server.connections) == 1


def test_a_site_without_pv_has_none_and_one_without_a_meter_has_no_reading(bench):
    bench.add("battery", battery_124())
    bench.start()
    reading = bench.read()
    assert (reading.pv_kw, reading.grid_kw, reading.draw_capped) == (0.0, None, None)


def test_a_slow_device_holds_up_nobody(bench):
    grid = bench.add("grid", meter(100))
    slow = bench.add("pv", inverter(3000, 5000), 'timeout = "30s"')
    bench.start()
    bench.read()
    slow.delay_s = 15
    grid.change(203, W=900)
    started = time.monotonic()
    for _ in range(20):
        bench.cycle()
    assert time.monotonic() - started < 2.5, "the budget of 0.15 s is spent once, not each cycle"
    assert bench.run_until(lambda: bench.reading.grid_kw == 0.9).pv_kw == 3


def test_a_lost_device_is_missing_and_told_once_and_control_resumes_on_its_return(bench):
    bench.add("battery", battery_704(), 'max_age = "200ms"')
    bench.start()
    bench.run_until(lambda: bench.reading.soc == 0.55)
    bench.server.close()
    assert bench.run_until(lambda: bench.told("device_lost"), battery_kw=1).soc is None
    bench.run_for(0.2, battery_kw=1)
    assert bench.driver.health()[0].state == "lost"
    restarted = battery_704()
    bench.serve({1: restarted}, port=bench.server.port)
    bench.run_until(lambda: restarted["704.WSetEna"] and bench.told("device_back"), battery_kw=1)
    assert (len(bench.told("device_lost")), restarted["704.WSetRvrtTms"]) == (1, 20)


def test_a_reply_cut_short_never_becomes_a_reading(bench):
    unit = bench.add("grid", meter(700), 'max_age = "100ms"')
    bench.start()
    bench.read()
    unit.cut_short = True
    seen = set()
    bench.run_until(lambda: seen.add(bench.reading.grid_kw) or bench.reading.grid_kw is None)
    assert seen <= {0.7, None}


def test_a_silent_unit_on_a_bus_leaves_the_others_working(bench):
    server = bench.serve({1: meter(400)}, rtu=True)
    bench.add("grid", None, 'timeout = "200ms"', server=server)
    bench.add("pv", None, 'timeout = "200ms"', unit_id=9, server=server)
    bench.start()
    reading = bench.run_until(lambda: bench.told("device_lost") and bench.reading.grid_kw)
    assert (reading.grid_kw, reading.pv_kw) == (0.4, None)


@pytest.mark.parametrize(("last_w", "pv_kw"), [(20, 0.0), (3000, None)])
def test_an_inverter_that_sleeps_gives_zero_only_after_dusk(bench, last_w, pv_kw):
    bench.add(
        "pv", SunSpec({101: ac(last_w)}), 'sleeps = true\nmax_age = "100ms"\ntimeout = "200ms"'
    )
    bench.start()
    bench.read()
    bench.server.close()
    bench.run_for(0.5)
    bench.run_until(lambda: bench.reading.pv_kw == pv_kw)


@pytest.mark.parametrize(("one_of", "when_closed"), [("[]", True), ("[0]", False)])
def test_the_limit_input_is_any_coil(bench, one_of, when_closed):
    keys = f'read.draw_capped = {{ address = 3, table = "coil", one_of = {one_of} }}'
    unit = bench.add("limit_input", Registers(coils={3: 1}), keys)
    bench.start()
    assert bench.read().draw_capped is when_closed
    unit.coils[3] = 0
    bench.run_until(lambda: bench.reading.draw_capped is not when_closed)


@pytest.mark.parametrize(
    ("roles", "keys", "message"),
    [
        ("grid", 'profile = "eastron-sdm63"', "did you mean eastron-sdm630"),
        ("battery", 'profile = "alfen"', "needs battery_w and soc"),
        ("limit_input", "", "needs draw_capped"),
        ("car", 'profile = "alfen"', r"the site has no \[ev\]"),
        ("heat_pump", 'profile = "sg-ready"', r"needs a \[heat\] section"),
    ],
)
def test_a_device_that_does_not_suit_the_site_is_refused(bench, roles, keys, message):
    bench.add(roles, Registers(), keys)
    with pytest.raises(InputError, match=f'device "device1": .*{message}'):
        bench.start()


def inspected(bench, grid_w, pv_w, *settings, model=704, battery=None, meter_keys=""):
    units = [
        bench.add("grid", meter(grid_w), meter_keys),
        bench.add("pv", inverter(pv_w, 8000, model)),
        bench.add("battery", battery or battery_124(StorCtl_Mod=3)),
    ]
    findings = inspect_devices(bench.site(*settings))
    assert not any(unit.writes for unit in units)
    return findings


def test_inspection_of_a_sound_site_warns_of_nothing(bench):
    findings = inspected(bench, -2500, 3000, "pv.curtailable=true", "grid.export_limit_kw=4")
    assert (findings.reading.load_kw, findings.warnings) == (0.5, [])
    assert findings.devices[2].detail == "battery through SunSpec model 124, watchdog 20s"


@pytest.mark.parametrize(
    ("grid_w", "pv_w", "warning"),
    [(-2000, 0, "sign looks wrong"), (4500, 5000, "sign may be wrong"), (100, 0, None)],
)
def test_inspection_judges_the_meters_sign(bench, grid_w, pv_w, warning):
    warnings = inspected(bench, grid_w, pv_w).warnings
    assert [warning in text for text in warnings] == ([True] if warning else [])


def test_an_inverted_meter_mends_the_sign(bench):
    findings = inspected(bench, -2000, 0, meter_keys="invert_grid = true")
    assert (findings.reading.grid_kw, findings.warnings) == (2, [])


def test_inspection_warns_of_a_balance_that_no_meter_sign_explains(bench):
    battery = battery_124()
    battery.change(103, W=-4000)
    assert "power balance" in inspected(bench, 100, 0, battery=battery).warnings[0]


def test_inspection_warns_of_hardware_that_cannot_fail_safe(bench):
    settings = ("pv.curtailable=true", "grid.export_limit_kw=4")
    battery = battery_704(WSetRvrtTms=None)
    cap, watchdog = inspected(bench, 100, 0, *settings, model=123, battery=battery).warnings
    assert "device2 cannot revert to the safe PV cap of 4 kW" in cap
    assert "device3 has no watchdog" in watchdog


def test_inspection_names_a_device_that_cannot_be_reached(bench):
    bench.add("grid", meter())
    bench.server.close()
    (health,) = inspect_devices(bench.site()).devices
    assert (health.state, health.detail) == (
        "lost",
        f"cannot connect to 127.0.0.1:{bench.server.port}",
    )
