"""The emulated devices, register by register, on a clock of the test's own."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from drivers.emulator.faults import Faults
from drivers.emulator.rig import Rig
from drivers.emulator.unit import BadValue, NoSuchRegister
from drivers.modbus.codec import decode, decode_text, encode
from drivers.simulated.recording import load_recording
from drivers.sunspec.models import decode_model, exponent, layout
from plant.site import load_site
from tests.plants import BATTERY, EXAMPLES, INVERTER, METER
from tests.sites import at, make_site, shared

RELAYS, ALFEN, KEBA = 4, 10, 11


class Bench:
    def __init__(self, site, **faults):
        self.now, self._usual = at("2026-03-07T12:00:00Z"), faults
        self.rig = Rig(site, load_recording(site), self.now, Faults(**faults))
        self.units = self.rig.units

    def run(self, seconds, **faults):
        switched = Faults(**self._usual | faults)
        for _ in range(round(seconds * 2)):
            self.now += 0.5
            self.rig.run_until(self.now, switched)

    def _find(self, unit, model_id):
        address = 40002
        while (header := self.units[unit].read("holding", address, 2))[0] != model_id:
            address += 2 + header[1]
        return address, self.units[unit].read("holding", address, 2 + header[1])

    def get(self, unit, model_id):
        return decode_model(self._find(unit, model_id)[1])

    def set(self, unit, model_id, **values):
        start, words = self._find(unit, model_id)
        for name, value in values.items():
            point = layout(model_id, words[1])[name]
            stored = value / 10 ** exponent(point, decode_model(words))
            self.units[unit].write("holding", start + point.offset, encode(point.kind, stored))

    def number(self, unit, address, kind, table="holding"):
        return decode(kind, self.units[unit].read(table, address, int(kind[-2:]) // 16))

    @property
    def watts(self):
        """Of grid, PV and battery."""
        models = ((METER, 203), (INVERTER, 103), (BATTERY, 103))
        return approx([self.get(*model)["W"] for model in models], abs=3)


def home(*settings, **faults):
    return Bench(make_site(*settings), **{"load_kw": 2, "pv_kw": 1} | faults)


def building():
    return Bench(load_site(EXAMPLES / "building.toml"), load_kw=1, pv_kw=0, plugged=True)


def test_left_alone_the_battery_covers_the_load():
    bench = home()
    bench.run(10)
    assert bench.watts == [0, 1000, 1000]


@pytest.mark.parametrize(
    ("model_id", "points", "battery_w"),
    [
        (704, {"WSet": -3000, "WSetEna": 1}, -3000),
        (704, {"WSetMod": 0, "WSetPct": 50, "WSetEna": 1}, 2500),
        (704, {"WSet": 99_000, "WSetEna": 1}, 5000),
        (704, {"WSet": -3000}, 1000),
        (124, {"InWRte": 40, "OutWRte": -40, "StorCtl_Mod": 3}, -2000),
        (124, {"OutWRte": 0, "StorCtl_Mod": 2}, 0),
        (124, {"InWRte": 0, "StorCtl_Mod": 1}, 1000),
        (124, {"ChaGriSet": 0, "OutWRte": -40, "StorCtl_Mod": 2}, 0),
    ],
)
def test_the_battery_follows_either_model(model_id, points, battery_w):
    bench = home()
    bench.set(BATTERY, model_id, **points)
    bench.run(10)
    assert bench.watts == [1000 - battery_w, 1000, battery_w]


@pytest.mark.parametrize(
    ("model_id", "timer", "switch", "setpoint"),
    [
        (704, "WSetRvrtTms", {"WSetEna": 1}, {"WSet": -2000}),
        (124, "InOutWRte_RvrtTms", {"StorCtl_Mod": 2}, {"OutWRte": -40}),
    ],
)
def test_the_revert_timer_restarts_at_a_write_and_not_at_a_read(model_id, timer, switch, setpoint):
    bench = home()
    bench.set(BATTERY, model_id, **{timer: 20}, **setpoint, **switch)
    bench.run(15)
    bench.set(BATTERY, model_id, **setpoint)
    bench.run(19.5)
    assert bench.watts == [3000, 1000, -2000]
    bench.run(0.5)
    points = bench.get(BATTERY, model_id)
    assert (points[timer], points[next(iter(switch))]) == (20, 0)
    bench.run(10)
    assert bench.watts == [0, 1000, 1000]


def test_model_704_counts_down_to_its_revert_value():
    bench = home()
    bench.set(BATTERY, 704, WSetRvrt=500, WSetEnaRvrt=1, WSetRvrtTms=5, WSet=-2000, WSetEna=1)
    bench.run(2)
    assert bench.get(BATTERY, 704)["WSetRvrtRem"] == 3
    bench.run(30)
    assert bench.watts == [500, 1000, 500]


def test_pv_reverts_to_a_cap_through_704_and_to_full_power_through_123():
    bench = home("pv.curtailable=false", pv_kw=5)
    rated_w = bench.get(INVERTER, 702)["WMaxRtg"]
    bench.set(INVERTER, 123, WMaxLimPct=10, WMaxLimPct_RvrtTms=5, WMaxLim_Ena=1)
    for seconds, power_w in ((1, 0.1 * rated_w), (5, 5000)):
        bench.run(seconds)
        assert bench.get(INVERTER, 103)["W"] == approx(power_w)
    bench.set(INVERTER, 704, WMaxLimPctRvrt=50, WMaxLimPctEnaRvrt=1, WMaxLimPctRvrtTms=5)
    bench.set(INVERTER, 704, WMaxLimPct=20, WMaxLimPctEna=1)
    for seconds, power_w in ((1, 0.2 * rated_w), (60, 0.5 * rated_w)):
        bench.run(seconds)
        assert bench.get(INVERTER, 103)["W"] == approx(power_w)


def test_a_hybrids_rating_is_stated_and_binds_pv_and_battery_together():
    bench = home("inverter.ac_limit_kw=6", pv_kw=5)
    assert [bench.get(unit, 702)["WMaxRtg"] for unit in (INVERTER, BATTERY)] == [6000, 6000]
    bench.set(BATTERY, 704, WSet=4000, WSetEna=1)
    bench.run(10)
    assert bench.watts == [-4000, 5000, 1000]


@pytest.mark.parametrize(
    ("model_id", "points", "refusal"),
    [
        (124, {"OutWRte": -50, "StorCtl_Mod": 3, "InWRte": 0}, BadValue),
        (124, {"InWRte": 101}, BadValue),
        (704, {"WSetEna": 2}, BadValue),
        (124, {"ChaState": 99}, NoSuchRegister),
        (103, {"W": 1}, NoSuchRegister),
    ],
)
def test_a_wrong_write_is_refused_and_changes_nothing(model_id, points, refusal):
    bench, name = home(), list(points)[-1]
    before = bench.get(BATTERY, model_id)[name]
    with pytest.raises(refusal):
        bench.set(BATTERY, model_id, **points)
    assert bench.get(BATTERY, model_id)[name] == before


@pytest.fixture(scope="module")
def abused():
    return building()


@settings(max_examples=150)
@given(data=st.data(), words=st.lists(st.integers(0, 0xFFFF), min_size=1, max_size=2))
def test_no_write_breaks_the_plant(abused, data, words):
    unit = abused.units[data.draw(st.sampled_from([INVERTER, BATTERY, ALFEN, KEBA]))]
    controls = [*range(40122, 40176), *range(40355, 40450), 1210, 5004, 5014, 5016, 5018]
    for address in controls:
        with suppress(BadValue, NoSuchRegister):
            unit.write("holding", address, tuple(words))
    abused.run(0.5)
    assert -12_000 < abused.get(METER, 203)["W"] < 21_000


@pytest.mark.parametrize(
    ("setting", "faults", "currents_a"),
    [
        ("grid.phases=3", {"extra_load_kw": 2.3, "extra_load_phase": 2}, [10, 20, 10]),
        ("battery.phase=3", {"ignores_setpoint": "battery"}, [10, 10, 10 - 5000 / 230]),
    ],
)
def test_the_meter_shows_each_phase(setting, faults, currents_a):
    bench = home(setting, load_kw=6.9, pv_kw=0)
    bench.set(BATTERY, 704, WSetEna=1)
    bench.run(15, **faults)
    meter = bench.get(METER, 203)
    assert [meter[f"Aph{phase}"] for phase in "ABC"] == approx(currents_a, abs=0.02)
    assert sum(meter[f"Wph{phase}"] for phase in "ABC") == approx(meter["W"], abs=2)


def test_the_meter_is_late_or_frozen_only_when_told():
    bench = home()
    bench.set(BATTERY, 704, WSetEna=1)

    def shown(seconds, **faults):
        for _ in range(2 * seconds):
            bench.run(0.5, **faults)
            meter = bench.get(METER, 203)
            yield meter["W"], meter["PhVphA"], meter["Hz"]

    assert len(set(shown(3))) > 3
    late = [power_w for power_w, *_ in shown(3, meter_delay="2s", extra_load_kw=4)]
    assert late == [1000] * 4 + [5000] * 2
    assert len(set(shown(3, meter_frozen=True, extra_load_kw=9))) == 1
    assert next(shown(1))[0] == 1000


def test_a_changing_scale_factor_leaves_the_value():
    bench = home()
    bench.set(BATTERY, 704, WSetEna=1)
    seen = set()
    for _ in range(4):
        bench.run(1, changing_scale=True)
        seen.add((bench.get(METER, 203)["W_SF"], bench.get(INVERTER, 103)["W_SF"]))
        assert bench.watts == [1000, 1000, 0]
    assert seen == {(0, 1), (1, 0)}


@pytest.mark.parametrize(
    ("fault", "held_w", "battery_w"),
    [({"ignores_setpoint": "battery"}, -2000, 1000), ({"zeroes_setpoint": True}, 0, 0)],
)
def test_a_battery_can_disobey(fault, held_w, battery_w):
    bench = home()
    bench.set(BATTERY, 704, WSet=-2000, WSetEna=1)
    bench.run(10, **fault)
    assert bench.get(BATTERY, 704)["WSet"] == held_w
    assert bench.watts == [1000 - battery_w, 1000, battery_w]


def test_powers_beyond_16_bits_are_scaled():
    sizes = ("battery.capacity_kwh=2000", "battery.charge_kw=900", "battery.discharge_kw=900")
    bench = home(*sizes, "grid.phases=1", load_kw=700, pv_kw=0)
    bench.set(BATTERY, 704, WSet=-800_000, WSetEna=1)
    bench.run(15)
    assert bench.get(METER, 201)["W"] == 1_500_000
    assert bench.get(BATTERY, 802)["W"] == -800_000


def test_every_reference_case_can_be_served():
    files = sorted(shared("cases").glob("*/site.toml"))
    assert files
    for file in files:
        bench = Bench(load_site(file))
        bench.run(1)
        reading = bench.rig.reading
        model_id = bench.units[METER].read("holding", 40070, 1)[0]
        assert bench.get(METER, model_id)["W"] == approx(1000 * reading.grid_kw, abs=50)
        assert bench.get(BATTERY, 713)["SoC"] == approx(100 * reading.soc, abs=0.01)


def test_a_plain_home_has_three_units():
    assert list(home().units) == [METER, INVERTER, BATTERY]


@pytest.mark.parametrize(("asked_a", "power_w"), [(10, 6900), (6, 4140), (5.9, 0), (32, 11_000)])
def test_alfen_gives_nothing_below_6_a_and_falls_to_its_safe_current(asked_a, power_w):
    bench = building()
    bench.units[ALFEN].write("holding", 1210, encode("float32", asked_a))
    bench.run(9)
    assert bench.number(ALFEN, 344, "float32") == approx(power_w)
    bench.run(2)
    assert bench.number(ALFEN, 344, "float32") == approx(4140)
    bench.run(1, plugged=False)
    assert decode_text(bench.units[ALFEN].read("holding", 1201, 5)) == "A"
    assert bench.number(ALFEN, 344, "float32") == 0


def test_keba_keeps_its_current_until_a_failsafe_is_set():
    bench = building()
    keba = bench.units[KEBA]
    keba.write("holding", 5004, (10_000,))
    bench.run(36)
    assert bench.number(KEBA, 1020, "uint32") == approx(6_900_000)
    assert bench.number(KEBA, 1036, "uint32") == approx(690, rel=0.03)
    keba.write("holding", 5016, (7000,))
    keba.write("holding", 5018, (10,))
    bench.run(11)
    assert bench.number(KEBA, 1602, "uint32") == 10
    assert bench.number(KEBA, 1020, "uint32") == approx(4_830_000)
    with pytest.raises(BadValue):
        keba.write("holding", 5004, (5000,))
    with pytest.raises(NoSuchRegister):
        keba.write("holding", 1602, (10,))
    with pytest.raises(NoSuchRegister):
        keba.read("holding", 1000, 6)


def test_relays_steer_the_heat_pump_and_the_store_warms():
    bench = building()
    relays = bench.units[RELAYS]
    assert bench.number(RELAYS, 0, "int16", "input") == 430
    relays.write("coil", 0, (0, 1))
    bench.run(120)
    assert bench.number(RELAYS, 1, "uint32", "input") == 3000
    assert bench.number(RELAYS, 0, "int16", "input") > 430
    assert relays.read("discrete", 0, 1) == (0,)
    relays.write("coil", 0, (1, 0))
    bench.run(1, draw_capped=True)
    assert bench.number(RELAYS, 1, "uint32", "input") == 0
    assert relays.read("discrete", 0, 1) == (1,)
