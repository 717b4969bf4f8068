import pytest

from plant.times import HOUR, MINUTE
from tests.desks import NOON, Bench
from tests.loopback import Reply
from tests.vtn import event, serving_vtn


@pytest.fixture
def vtn(monkeypatch):
    with serving_vtn(monkeypatch) as running:
        yield running


@pytest.fixture
def bench(sqlite_url, vtn):
    with Bench(sqlite_url, *vtn.settings, "grid_operator.silence=10min") as running:
        running.tick()
        yield running


def go_down(vtn):
    vtn.intercept = lambda _: Reply(status=503)


def test_a_limit_joins_those_of_the_api_and_outlasts_a_restart_with_no_server(bench, vtn):
    vtn.put(event("cap", NOON, "PT1H", EXPORT_CAPACITY_LIMIT=[2]))
    bench.put("/dso/limits/rest", 0, HOUR, import_limit_kw=3)
    for _ in range(2):
        bench.desk.openadr.tick()
    assert [it.actor for it in bench.events("openadr_changed")] == ["openadr"]

    go_down(vtn)
    bench.restart()
    assert bench.state.orders.tightest(17, 17, NOON, NOON + 60) == (3, 2)
    bench.desk.openadr.tick()
    bench.jump(MINUTE)
    status = bench.status()
    assert status["export_limit_kw"] == 2
    assert "503" in status["grid_operator"]["openadr"]["failure"]

    vtn.intercept = lambda _: None
    vtn.delete("cap")
    bench.desk.openadr.tick()
    bench.jump(5)
    assert bench.status()["export_limit_kw"] == 17
    assert [it["export_limit_kw"] for it in bench.get("/dso/compliance")["intervals"]] == [2]


def test_prices_start_a_plan_when_they_change_and_go_with_their_event(bench, vtn):
    vtn.put(event("price", NOON, "PT1H", PRICE=[7.0, 8.0], SIMPLE=[1, 1]))
    bench.desk.openadr.tick()
    bench.tick()
    assert bench.state.plan.steps[0].buy_per_kwh == 7
    assert "SIMPLE" in bench.status()["grid_operator"]["openadr"]["notes"][0]
    bench.clock.moment += 5
    bench.desk.openadr.tick()
    assert not bench.service.shared.plan_wanted.is_set()
    vtn.delete("price")
    bench.desk.openadr.tick()
    bench.tick()
    assert bench.state.plan.steps[0].buy_per_kwh < 1


def test_the_subscription_holds_while_the_server_is_silent(bench, vtn):
    vtn.put(event("contract", NOON, "P9999Y", IMPORT_CAPACITY_SUBSCRIPTION=[4]))
    bench.desk.openadr.tick()
    bench.jump(9 * MINUTE)
    assert bench.status()["import_limit_kw"] == 17
    bench.jump(2 * MINUTE)
    assert bench.status()["import_limit_kw"] == 4
    assert bench.get("/dso/limits")["limits"][0]["end"] is None
    bench.desk.openadr.tick()
    assert bench.status()["import_limit_kw"] == 17


def test_reports_tell_what_was_metered_once(bench, vtn):
    wanted = [{"payloadType": "READING", "units": "KW"}]
    vtn.put(event("d", NOON + 60, "PT2M", {"reportDescriptors": wanted}, DISPATCH_SETPOINT=[2]))
    bench.desk.openadr.tick()
    bench.run(4 * MINUTE)
    bench.service.shared.recorder.flush()
    bench.desk.openadr.tick()
    bench.restart()
    bench.desk.openadr.tick()
    (report,) = vtn.reports
    (payload,) = report["resources"][0]["intervals"][0]["payloads"]
    (row,) = bench.get("/dso/compliance")["intervals"]
    assert payload["values"][0] == pytest.approx(row["metered_kw"], abs=1e-3)
    assert row["metered_kw"] == pytest.approx(2, abs=0.5)


def test_retry_after_is_honoured(bench, vtn):
    vtn.intercept = lambda _: Reply(status=429, headers={"Retry-After": "600"})
    bench.desk.openadr.tick()
    asked = len(vtn.requests)
    bench.desk.openadr.tick()
    assert len(vtn.requests) == asked


def test_a_start_at_the_end_of_the_calendar_can_be_shown(bench, vtn):
    vtn.put(event("far", "9999-12-31T23:59:59-23:00", "PT1H", IMPORT_CAPACITY_LIMIT=[4]))
    bench.desk.openadr.tick()
    assert bench.get("/dso/limits")["limits"][0]["import_limit_kw"] == 4
