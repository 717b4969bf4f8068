import asyncio

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from drivers.hardware.survey import find_sunspec
from drivers.modbus.link import Endpoint
from drivers.sunspec.models import decode_model, encode_model
from tests.devices import SunSpec, ac, image, meter

WALKABLE = [
    "sma-sunnyboy36-day",
    "sma-sunnyboy36-night",
    "fimer-pvs",
    "solaredge-se17k-with-meter",
    "kostal-ksem-meter",
    "fronius-gen24-composite",
    "dersec-der-emulator",
]


def scan(server):
    serial = getattr(server, "path", None)
    end = Endpoint(serial=serial, baud=115200) if serial else Endpoint("127.0.0.1", server.port)
    return asyncio.run(find_sunspec(end, [1]))[0].models


def flat(models):
    points, seen = {}, []
    for model, own in models:
        seen.append(model.id)
        prefix = f"{model.id}#{seen.count(model.id)}".removesuffix("#1")
        points |= {f"{prefix}.{name}": value for name, value in own.items()}
    return points


@pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu"])
@pytest.mark.parametrize("name", WALKABLE)
def test_a_real_image_decodes_to_its_expected_values(bench, name, rtu):
    unit, facts = image(name)
    models = scan(bench.serve({1: unit}, rtu))
    chain = [{"id": m.id, "address": m.address, "length": m.length} for m, _ in models]
    assert chain == facts["models"]
    points = flat(models)
    assert {key: points[key] for key in facts["expected"]} == pytest.approx(facts["expected"])


def test_nested_curves_agree_with_pysunspec2s_own_client(bench):
    server = bench.serve({1: image("dersec-der-emulator")[0]})
    theirs = SunSpecModbusClientDeviceTCP(ipaddr="127.0.0.1", ipport=server.port)
    theirs.scan()
    theirs.close()
    ours = flat(scan(server))
    assert ours["705.Crv[3].Pt[4].V"] == theirs.models[705][0].Crv[2].Pt[3].V.cvalue
    assert ours["705.Crv[1].Pt[2].V"] == theirs.models[705][0].Crv[0].Pt[1].V.cvalue > 0
    assert (
        ours["707.Crv[1].MustTrip.Pt[2].V"] == theirs.models[707][0].Crv[0].MustTrip.Pt[1].V.cvalue
    )


@pytest.mark.parametrize("base", [40000, 0, 50000])
def test_the_map_is_found_at_each_base(bench, base):
    assert flat(scan(bench.serve({1: SunSpec({101: ac(700)}, base)})))["101.W"] == 700


def test_a_device_that_is_silent_at_a_wrong_base_is_found(bench):
    unit = SunSpec({101: ac(700)}, base=0)
    unit.silent_in_gaps = True
    bench.add("pv", unit, 'timeout = "300ms"')
    bench.start()
    assert bench.read().pv_kw == 0.7


@pytest.mark.parametrize("missing", [1, 2], ids=["its length", "all of it"])
def test_the_end_marker_may_lack(bench, missing):
    unit = meter()
    for address in sorted(unit.holding)[-missing:]:
        del unit.holding[address]
    assert [model.id for model, _ in scan(bench.serve({1: unit}))] == [1, 203]


def test_a_device_that_takes_only_small_reads(bench):
    unit = image("fimer-pvs")[0]
    unit.most = 40
    assert flat(scan(bench.serve({1: unit})))["160.module[12].DCW"] == 11980


def test_a_long_model_is_read_again_if_a_factor_changes_between_its_requests(bench):
    modules = {f"module[{n}].DCW": 1000 for n in range(1, 10)}
    unit = SunSpec({160: {"DCW_SF": 0, **modules}})

    def rescale(address, count):
        if address > unit.starts[160] + 100 and count > 2:
            unit.change(160, DCW_SF=-1)

    unit.before_read = rescale
    assert flat(scan(bench.serve({1: unit})))["160.module[9].DCW"] == 1000


def test_points_beyond_a_short_model_have_no_value():
    points = decode_model(encode_model(103, {"W": 5, "W_SF": 0, "St": 4}, length=20))
    assert (points["W"], points["St"]) == (5, None)


@given(
    st.sampled_from([1, 11, 16, 103, 113, 124, 126, 160, 203, 701, 704, 705, 707, 714, 802, 64001]),
    st.lists(st.integers(0, 0xFFFF) | st.sampled_from([0, 1, 2, 0x8000, 0xFFFF]), max_size=150),
)
def test_any_registers_decode_to_finite_values(model_id, body):
    for value in decode_model([model_id, len(body), *body]).values():
        assert value is None or isinstance(value, str) or abs(value) < 1e60
