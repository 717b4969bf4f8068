import json
import sys

import pytest

from drivers.hardware import inspect_devices
from service.cli import main
from tests.devices import SunSpec, ac, battery_704, bench, image, inverter, meter  # noqa: F401
from tests.sites import make_site


@pytest.fixture
def scan(bench, monkeypatch, capsys):  # noqa: F811
    def run(units, *arguments, rtu=False):
        if isinstance(units, dict):
            server = bench.serve(units, rtu)
            units = server.path if rtu else f"127.0.0.1:{server.port}"
        monkeypatch.setattr(sys, "argv", ["gridhelm", "scan", units, *arguments])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu"])
def test_json_is_by_the_book(scan, rtu):
    code, out, _ = scan({1: image("solaredge-se17k-with-meter")[0]}, "--json", rtu=rtu)
    _, inverter, _, meter = json.loads(out)["models"]
    assert (code, inverter["id"], inverter["address"]) == (0, 103, 40069)
    assert (inverter["points"]["W"], inverter["points"]["TmpCab"]) == (865.0, None)
    assert meter["points"]["W"] == -58


def test_the_output_is_a_working_part_of_a_site_file(scan):
    units = {1: meter(700), 2: inverter(2000, 5000), 3: battery_704()}
    site = make_site(extra=scan(units)[1])
    assert [device.roles for device in site.devices] == [("grid",), ("pv",), ("battery",)]
    assert inspect_devices(site).reading.load_kw == 2.7
    assert not any(unit.writes for unit in units.values())


@pytest.mark.parametrize(
    ("name", "profile", "roles"),
    [
        ("sma-sunnyboy36-night", "sunspec", ("pv",)),
        ("fronius-gen24-composite", "fronius", ("pv", "battery")),
        ("kostal-ksem-meter", "sunspec", ("grid",)),
        ("solaredge-se17k-with-meter", "sunspec", ("grid", "pv")),
        ("dersec-der-emulator", "sunspec", ("pv",)),
    ],
)
def test_real_devices_are_found_at_their_usual_unit(scan, name, profile, roles):
    unit, facts = image(name)
    (device,) = make_site(extra=scan({facts["unit"]: unit})[1]).devices
    assert (device.unit, device.profile, device.roles) == (facts["unit"], profile, roles)


def test_a_solaredge_battery_is_found_although_sunspec_does_not_list_it(scan):
    unit = image("solaredge-se17k-with-meter")[0]
    battery = image("solaredge-se10000h-battery-partial")[0].holding
    unit.holding |= {address: word for address, word in battery.items() if address > 57400}
    (device,) = make_site(extra=scan({1: unit})[1]).devices
    assert (device.profile, device.roles) == ("solaredge-storedge", ("grid", "pv", "battery"))


def test_a_device_that_answers_to_every_unit_is_listed_once(scan):
    assert scan(dict.fromkeys(range(256), inverter(1, 5000)))[1].count("[[devices]]") == 1


def test_an_unusual_base_and_a_makers_name_stay_harmless(scan):
    unit = SunSpec({101: ac(5)}, base=1000, maker="A\n[control]\nwrite=true\x1b")
    site = make_site(extra=scan({1: unit}, "--base", "1000")[1])
    assert (site.devices[0].sunspec_base, site.control.write) == (1000, False)


def test_a_device_without_sunspec_is_read_through_a_profile(scan):
    units = {1: image("eastron-sdm630")[0]}
    code, _, error = scan(units)
    assert code == 1
    assert "no SunSpec map" in error
    assert "eastron-sdm630" in error
    out = scan(units, "--profile", "eastron-sdm630")[1]
    assert "grid_w: 1820.89" in out
    assert make_site(extra=out).devices[0].roles == ("grid",)


@pytest.mark.parametrize("target", ["127.0.0.1:0", "127.0.0.1:70000", "127.0.0.1:x", "a b", ""])
def test_a_bad_address_is_bad_input(scan, target):
    code, _, error = scan(target)
    assert (code, "HOST:PORT" in error) == (2, True)


def test_a_serial_port_that_is_not_there(scan, tmp_path):
    code, _, error = scan(str(tmp_path / "tty"))
    assert (code, "cannot" in error) == (1, True)
