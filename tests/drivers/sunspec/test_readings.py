import pytest
from pytest import approx

from tests.devices import WINDOW, SunSpec, ac, battery_704, chained_image, image, meter


@pytest.mark.parametrize(
    ("name", "roles", "expected"),
    [
        ("sma-sunnyboy36-day", "pv", {"pv_kw": 3.68}),
        ("sma-sunnyboy36-night", "pv", {"pv_kw": 0.0}),
        ("fimer-pvs", "pv", {"pv_kw": 141.38}),
        ("dersec-der-emulator", "pv", {"pv_kw": 9.8}),
        ("kostal-ksem-meter", "grid", {"grid_kw": 3.07, "phase_currents_a": (10.3, 2.08, 1.6)}),
        (
            "solaredge-se17k-with-meter",
            "grid pv",
            {"grid_kw": 0.058, "pv_kw": 0.865, "phase_currents_a": (-4.8, 0.8, 4.6)},
        ),
        (
            "fronius-gen24-composite",
            "pv battery",
            {"pv_kw": 3.2967, "battery_kw": -2.6098, "soc": 0.55, "charge_limit_kw": 5},
        ),
        ("fronius-gen24-composite", "pv", {"pv_kw": 3.2967, "battery_kw": None}),
    ],
)
def test_real_images_give_the_right_reading(bench, name, roles, expected):
    bench.add(roles, image(name)[0])
    bench.start("control.write=false")
    reading = bench.read()
    for field, value in expected.items():
        assert getattr(reading, field) == approx(value), field


def test_the_partial_fronius_inverter_is_charging(bench):
    bench.add("pv battery", chained_image("fronius-gen24-partial"), 'profile = "fronius"')
    bench.start()
    assert bench.read().battery_kw == approx(-2.6098)


def test_the_partial_fronius_meter_keeps_its_signed_currents(bench):
    bench.add("grid", chained_image("fronius-smartmeter-partial"), 'profile = "fronius"')
    bench.start()
    reading = bench.read()
    assert reading.phase_currents_a == approx((-0.94, -3.363, -4.117))
    assert reading.grid_kw is None


def test_the_partial_kostal_gives_its_pv_power(bench):
    bench.add("pv", chained_image("kostal-plenticore-partial"), 'profile = "kostal-plenticore"')
    bench.start()
    assert bench.read().pv_kw == approx(0.047)


def test_a_scale_factor_that_changes_between_polls(bench):
    unit = bench.add("grid", meter(2000, W_SF=-1))
    bench.start()
    assert bench.read().grid_kw == 2
    unit.put(unit.address("203.W_SF"), "h", -2)
    assert bench.run_until(lambda: bench.reading.grid_kw != 2).grid_kw == 0.2


def test_a_sentinel_is_missing_and_not_minus_3276_and_the_value_may_return(bench):
    unit = bench.add("pv", SunSpec({103: ac(None) | {"W_SF": -1}}))
    bench.start()
    assert bench.read().pv_kw is None
    assert bench.told("reading_missing") == ["device1: pv_w has no value"]
    unit.change(103, W=1500)
    assert bench.run_until(lambda: bench.reading.pv_kw).pv_kw == 1.5


@pytest.mark.parametrize("model_id", [201, 202, 203, 204, 211, 212, 213, 214])
def test_whichever_meter_model_is_listed_is_used(bench, model_id):
    factor = {"W_SF": 0} if model_id < 210 else {}
    bench.add("grid", SunSpec({model_id: {"W": -1150, **factor}}))
    bench.start("grid.phases=1")
    reading = bench.read()
    assert (reading.grid_kw, reading.phase_currents_a) == (-1.15, (-5,))


def test_a_unit_without_a_meter_says_what_it_has(bench):
    bench.add("grid", SunSpec({103: ac(5)}))
    bench.start()
    bench.run_until(lambda: bench.told("device_lost"))
    assert "no SunSpec meter no. 1; models: 1, 103" in bench.told("device_lost")[0]


def modules(powers_w):
    points = {"DCW_SF": 0}
    for n, (label, power_w) in enumerate(powers_w.items(), start=1):
        points |= {f"module[{n}].IDStr": label, f"module[{n}].DCW": power_w}
    return points


@pytest.mark.parametrize(("into", "out"), [("StCha 4", "StDisCha 5"), ("ST CHA", "ST DISCHA")])
def test_pv_is_every_module_that_is_not_labelled_as_storage(bench, into, out):
    inputs = modules({"MPPT 1": 3000, "MPPT 2": 3500, "MPPT 3": 25200, into: 0, out: 900})
    bench.add("pv battery", SunSpec({103: ac(32000), 160: inputs, 124: WINDOW}))
    bench.start()
    reading = bench.read()
    assert (reading.pv_kw, reading.battery_kw) == (31.7, 0.9)


@pytest.mark.parametrize(("ac_w", "battery_kw"), [(2300, 0.8), (700, -0.8)])
def test_a_symo_hybrids_second_string_is_its_battery(bench, ac_w, battery_kw):
    common = {"Mn": "Fronius", "Md": "Symo Hybrid 5.0-3-S"}
    inputs = modules({"String 1": 1500, "String 2": 800})
    bench.add("pv battery", SunSpec({1: common, 103: ac(ac_w), 160: inputs, 124: WINDOW}))
    bench.start()
    reading = bench.read()
    assert (reading.pv_kw, reading.battery_kw) == (1.5, battery_kw)


def test_a_hybrid_is_told_apart_by_its_dc_ports(bench):
    ports = {"NPrt": 2, "DCW_SF": 0, "Prt[1].PrtTyp": 0, "Prt[1].DCW": 4000}
    ports |= {"Prt[2].PrtTyp": 1, "Prt[2].DCW": -1500}
    bench.add("pv battery", battery_704({714: ports}))
    bench.start()
    reading = bench.read()
    assert (reading.pv_kw, reading.battery_kw, reading.soc) == (4, -1.5, 0.55)


def test_a_map_that_moves_is_found_again_and_the_old_place_is_not_written(bench):
    unit = bench.add("battery", SunSpec({103: ac(0), 124: WINDOW}))
    bench.start()
    bench.run_until(lambda: unit["124.StorCtl_Mod"] == 3, battery_kw=1)
    unit.lay_out({113: {"W": 0}, 124: WINDOW})
    moved = len(unit.writes)
    bench.run_until(lambda: unit["124.OutWRte"] == 40, battery_kw=2)
    assert unit["124.WChaMax"] == 5000
    assert all(write.address > unit.starts[124] + 4 for write in unit.writes[moved + 3 :])


def test_floats_sent_low_word_first_are_known_by_the_frequency(bench):
    unit = SunSpec({213: {"W": 0, "Hz": 0}})
    unit.put(unit.address("213.W"), "f", -1234.5, low_first=True)
    bench.add("grid", unit.put(unit.address("213.Hz"), "f", 49.98, low_first=True))
    bench.start()
    assert bench.read().grid_kw == -1.2345


def test_a_battery_inverter_that_lists_empty_pv_inputs_is_no_hybrid(bench):
    empty = {"DCW_SF": 0, "module[1].DCW": None}
    bench.add("battery", SunSpec({103: ac(-800), 160: empty, 124: WINDOW}))
    bench.start()
    assert bench.read().battery_kw == -0.8
