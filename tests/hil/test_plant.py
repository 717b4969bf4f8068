"""`gridhelm plant` over its socket, to other clients and to `scan` and `check`."""

import socket
import struct

import pytest
from pytest import approx

from tests.plants import BATTERY, INVERTER, METER, plant_running
from tests.processes import gridhelm, wait_for

QUIET = {"load_kw": 2, "pv_kw": 1}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder, lag = tmp_path_factory.mktemp("plant"), "simulation.inverter_lag=0s"
    with plant_running(folder, "site.toml", "--set", lag, **QUIET) as plant:
        yield plant


def ask(plant, unit, request, seconds=30):
    """The reply after its header, or None if there is none in time."""
    with socket.create_connection(("127.0.0.1", plant.port), seconds) as connection:
        connection.sendall(struct.pack(">HHHB", 7, 0, len(request) + 1, unit) + request)
        try:
            return connection.recv(512)[7:]
        except TimeoutError:
            return None


def reading(address, count):
    return struct.pack(">BHH", 3, address, count)


@pytest.mark.parametrize(
    ("model_id", "points"),
    [
        (704, {"WSet": -2000, "WSetRvrtTms": 1, "WSetEna": 1}),
        (124, {"OutWRte": -40, "InWRte": 40, "InOutWRte_RvrtTms": 1, "StorCtl_Mod": 3}),
    ],
)
def test_pysunspec2_steers_the_battery_until_the_timer_runs_out(plant, model_id, points):
    def charging():
        controls = plant.model(BATTERY, model_id)
        for name, value in points.items():
            getattr(controls, name).cvalue = value
        controls.write()
        return plant.grid_kw() == approx(3)

    wait_for(charging)
    wait_for(lambda: plant.grid_kw() == approx(0))
    assert plant.battery_kw() == plant.model(INVERTER, 103).W.cvalue / 1000 == 1
    assert f"The revert timer {model_id}." in plant.log.read_text()


@pytest.mark.parametrize(
    ("unit", "request_", "exception"),
    [
        (9, reading(40000, 2), 11),
        (METER, reading(0, 2), 2),
        (METER, reading(40000, 126), 3),
        (METER, b"\x03\x9c", 3),
        (METER, b"\x2b\x0e\x01\x00", 1),
        (METER, struct.pack(">BHH", 6, 40088, 1), 2),
        (BATTERY, struct.pack(">BHHB", 16, 40127, 1, 2), 3),
    ],
)
def test_a_wrong_request_gets_its_exception(plant, unit, request_, exception):
    assert ask(plant, unit, request_) == bytes([request_[0] | 0x80, exception])


def test_what_is_not_modbus_is_hung_up_on(plant):
    with socket.create_connection(("127.0.0.1", plant.port), 30) as connection:
        connection.sendall(b"GET / H")
        assert connection.recv(512) == b""
    assert "Traceback" not in plant.log.read_text()


def test_faults_on_the_wire_hit_only_the_device_named(plant):
    request = reading(40000, 20)
    sound = {unit: ask(plant, unit, request) for unit in (METER, BATTERY)}
    plant.set_faults(**QUIET, short_replies=["meter"])
    wait_for(lambda: ask(plant, METER, request) == b"\x03\x14" + sound[METER][2:22])
    plant.set_faults(**QUIET, garbage=["meter"])
    wait_for(lambda: len(ask(plant, METER, request)) == len(sound[METER]))
    garbled = ask(plant, METER, request)
    assert garbled[:10] == sound[METER][:10]
    assert garbled[10:] != sound[METER][10:]
    plant.set_faults(**QUIET, silent=["meter"])
    wait_for(lambda: ask(plant, METER, request, seconds=0.3) is None)
    assert ask(plant, BATTERY, request) == sound[BATTERY]
    plant.set_faults(**QUIET)
    wait_for(lambda: ask(plant, METER, request, seconds=1) == sound[METER])


def test_a_newcomer_can_init_scan_and_check(plant, tmp_path):
    site = tmp_path / "site.toml"
    assert gridhelm(tmp_path, "init", site).returncode == 0
    scanned = gridhelm(tmp_path, "scan", f"127.0.0.1:{plant.port}").stdout
    site.write_text(site.read_text() + scanned)
    checked = gridhelm(tmp_path, "check", site)
    assert checked.returncode == 0, checked.stderr
    assert checked.stdout.count(": ok") == 3
    assert "PV 1.00 kW, battery 1.00 kW, load 2.00 kW" in checked.stdout


def test_a_port_in_use_is_named(plant, tmp_path):
    second = gridhelm(tmp_path, "plant", plant.site, "--port", plant.port)
    assert second.returncode == 2
    assert second.stderr.startswith(f"error: cannot listen on 127.0.0.1 port {plant.port}: ")
