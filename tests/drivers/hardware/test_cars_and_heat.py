from itertools import pairwise

import pytest
from pytest import approx

from drivers.hardware.ledger import RelayRecord
from drivers.hardware.sg_ready import next_state
from plant.site.devices import Relays
from plant.times import HOUR, MINUTE
from tests.modbus_servers import Registers

CAR = "\n[ev]\ncapacity_kwh = 50\ncharge_kw = 11\ncharge_efficiency = 0.9\n"
HEAT = "\n[heat]\npump_kw = 3\n"


def alfen():
    unit = Registers(dict.fromkeys([*range(300, 426), *range(1200, 1216)], 0))
    return unit.put(1201, "2s", b"C2").put(344, "f", 6900).put(374, "d", 1_000_000)


def keba():
    unit = Registers(dict.fromkeys([5004, 5014, 5016, 5018], 0))
    unit.put(1004, "I", 7).put(1020, "I", 4_140_000).put(1036, "I", 10_000).put(1602, "I", 0)
    unit.most, unit.functions, unit.read_only = 2, {3, 6}, {1602, 1603}
    return unit


@pytest.mark.parametrize(
    ("car_kw", "amps"), [(-6.9, 10), (-4.14, 6), (-4.0, 0), (0, 0), (3, 0), (-22, 16)]
)
def test_a_charger_gets_nothing_between_0_and_6_a(bench, car_kw, amps):
    unit = bench.add("car", alfen().put(1210, "f", 32), 'profile = "alfen"')
    driver = bench.start(extra=CAR)
    bench.run_until(lambda: unit.writes, car_kw=(car_kw,))
    assert unit.get(1210, "f") == amps
    driver.close()
    assert unit.get(1210, "f") == 6


def test_the_soc_is_counted_from_the_stated_start_across_a_restart(bench):
    unit = bench.add("car", alfen(), 'profile = "alfen"\ncharger.arrival_soc = 0.2')
    bench.start(extra=CAR)
    (car,) = bench.read().cars
    assert (car.plugged, car.power_kw, car.soc) == (True, -6.9, 0.2)
    bench.driver.close()
    unit.put(374, "d", 1_010_000)
    bench.start(extra=CAR)
    assert bench.read().cars[0].soc == approx(0.2 + 10 * 0.9 / 50)
    unit.put(1201, "2s", b"A")
    assert bench.run_until(lambda: not bench.reading.cars[0].plugged).cars[0].soc is None
    unit.put(1201, "2s", b"B1")
    assert bench.run_until(lambda: bench.reading.cars[0].plugged).cars[0].soc == 0.2
    assert not unit.writes


def test_without_a_counter_the_power_is_summed(bench):
    unit = bench.add("car", alfen(), 'profile = "alfen"')
    del unit.holding[374]
    bench.start(extra=CAR)
    bench.read()
    assert bench.run_until(lambda: bench.reading.cars[0].soc > 0.3).cars[0].soc < 0.301


def test_keba_is_given_its_failsafe_first_and_never_at_the_read_only_address(bench):
    unit = bench.add("car", keba(), 'profile = "keba-p30"\ncharger.phases = 1')
    bench.start(extra=CAR)
    reading = bench.run_until(lambda: unit.get(5014) == 1, car_kw=(-2.3,))
    written = [(write.address, *write.words) for write in unit.writes]
    assert written == [(5016, 6000), (5018, 20), (5004, 10000), (5014, 1)]
    assert reading.cars[0].power_kw == approx(-4.14)
    assert not bench.told("write_failed")


@pytest.mark.parametrize(("profile", "switch"), [("keba-p30", 5014), ("keba-p40", 5004)])
def test_each_keba_pauses_in_its_own_way(bench, profile, switch):
    unit = bench.add("car", keba().put(switch, "H", 1), f'profile = "{profile}"')
    bench.start(extra=CAR)
    bench.run_until(lambda: unit.get(switch) == 0, car_kw=(0,))


def test_a_keba_p30_with_no_failsafe_current_is_released_by_its_switch(bench):
    unit = bench.add("car", keba(), 'profile = "keba-p30"\ncharger.failsafe_a = 0')
    driver = bench.start(extra=CAR)
    bench.run_until(lambda: unit.get(5014) == 1, car_kw=(-6.9,))
    driver.close()
    assert (unit.get(5004), unit.get(5014), unit.get(5016)) == (6000, 0, 0)


def test_relays_follow_the_heat_pump_and_pass_through_no_other_active_state(bench):
    keys = 'profile = "sg-ready"\naccept_no_watchdog = true\n'
    keys += 'relays = { coils = [4, 5], dwell = "0s", force = true }'
    unit = bench.add("heat_pump", Registers(coils={4: 0, 5: 0}), keys)
    driver = bench.start(extra=HEAT)
    steps = [(2, (0, 1)), (0, (1, 0)), (2, (0, 1)), (1, (0, 0)), (3, (1, 1))]
    for power_kw, contacts in steps:
        bench.run_until(lambda c=contacts: tuple(unit.coils.values()) == c, heat_pump_kw=power_kw)
    driver.close()
    switched = [(write.address, *write.words) for write in unit.writes]
    assert switched[:5] == [(5, 1), (5, 0), (4, 1), (4, 0), (5, 1)]
    assert switched[6:] == [(5, 1), (4, 1), (4, 0), (5, 0)]


def states(shares, step_s):
    record = RelayRecord()
    return [next_state(record, Relays(), s, 1e9 + n * step_s) for n, s in enumerate(shares)]


def test_a_state_is_held_for_its_dwell_time():
    held = states([n % 2 * 0.6 + 0.3 for n in range(60)], MINUTE)
    changes = [n for n, (a, b) in enumerate(pairwise(held)) if a != b]
    assert len(changes) > 3
    assert min(b - a for a, b in pairwise(changes)) >= 10


def test_a_block_lasts_two_hours_at_most_and_is_followed_by_as_long_a_run():
    assert states([0] * 6, HOUR) == ["block", "block", "normal", "normal", "block", "block"]


def test_the_store_temperature_is_any_register(bench):
    keys = 'read.store_c = { address = 7, table = "input", type = "int16", scale = 0.1 }\n'
    bench.add(
        "heat_store", Registers(inputs={7: 500}), keys + "store = { empty_c = 30, full_c = 55 }"
    )
    bench.add("heat_pump", Registers({1: 1800}), "read.heat_pump_w = { address = 1 }")
    bench.start(extra=HEAT)
    heat = bench.read().heat
    assert (heat.store_soc, heat.pump_kw) == (approx(0.8), 1.8)
