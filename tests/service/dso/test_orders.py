import threading

import pytest

from plant.times import DAY, HOUR, MINUTE, format_time
from service.dso import compliance, ordering
from tests.desks import NOON, Bench, period

FULL = "simulation.initial_soc=0.9"


@pytest.fixture
def bench(sqlite_url):
    with Bench(sqlite_url, FULL) as running:
        running.run(30)
        yield running


@pytest.fixture(autouse=True)
def no_waiting_for_plans(monkeypatch):
    monkeypatch.setattr("service.dso.desk._REPLAN_PATIENCE_S", 0.0)


def test_a_limit_is_kept_from_the_first_cycle_after_a_restart_and_lifts(database_url):
    with Bench(database_url, FULL) as bench:
        bench.run(30)
        assert bench.grid_kw < -1
        assert bench.put("/dso/limits/cap", 0, 120, export_limit_kw=0.5).status_code == 200
        bench.run(15)
        assert bench.grid_kw >= -0.55
        bench.restart()
        assert bench.state.orders.limits[0].export_limit_kw == 0.5
        bench.run(30)
        assert bench.grid_kw >= -0.55
        bench.run(120)
        assert bench.grid_kw < -1
        assert bench.get("/dso/limits") == {"limits": []}
        (row,) = bench.get("/dso/compliance")["intervals"]
        assert (row["kind"], row["id"], row["export_limit_kw"]) == ("limit", "cap", 0.5)


def test_the_tightest_limit_holds_and_none_loosens_the_site(bench):
    bench.put("/dso/limits/a", 0, HOUR, import_limit_kw=100, export_limit_kw=3)
    bench.put("/dso/limits/b", 0, HOUR, export_limit_kw=2)
    assert [bench.status()[f"{way}_limit_kw"] for way in ("import", "export")] == [17, 2]
    assert bench.api.delete("/dso/limits/b").status_code == 204
    assert bench.status()["export_limit_kw"] == 3


def test_each_change_is_one_event_that_names_the_token(bench):
    for _ in range(2):
        bench.put("/dso/limits/x", 0, HOUR, import_limit_kw=4)
        bench.put("/dso/dispatches/x", 0, HOUR, grid_kw=1)
    for path in 2 * ["/dso/limits/x", "/dso/dispatches/x"]:
        assert bench.api.delete(path).status_code == 204
    assert [(it.kind, it.actor) for it in bench.events() if it.actor] == [
        (kind, "netz")
        for kind in ("limit_set", "dispatch_set", "limit_withdrawn", "dispatch_withdrawn")
    ]


def test_a_limit_for_the_evening_changes_the_plan_of_the_afternoon(sqlite_url):
    """With dear storage the battery rests, until a limit leaves it no choice."""
    settings = ("simulation.initial_soc=0.1", "battery.wear_per_kwh=5", "reserve.learn=false")
    with Bench(sqlite_url, *settings) as bench:
        bench.tick()
        before = bench.state.plan.step_at(NOON + 7.9 * HOUR).soc
        bench.put("/dso/limits/evening", 8 * HOUR, 20 * HOUR, import_limit_kw=0)
        bench.tick()
        assert bench.state.plan.step_at(NOON + 7.9 * HOUR).soc > before + 0.05


def test_a_dispatch_delivers_what_its_reply_said(bench):
    reply = bench.put("/dso/dispatches/all", 0, 10 * MINUTE, grid_kw=-4).json()
    assert (reply["deliverable_kw"], reply["shortfall_kwh"]) == (-4, 0)
    assert reply["full_until"] == reply["end"]
    bench.run(10 * MINUTE + 5)
    (row,) = bench.get("/dso/compliance")["intervals"]
    assert (row["requested_kw"], row["kept"]) == (-4, True)

    bench.run(260)
    reply = bench.put("/dso/dispatches/more", 0, 10 * MINUTE, grid_kw=-16).json()
    assert reply["full_until"] == reply["start"]
    bench.run(10 * MINUTE + 5)
    row = bench.get("/dso/compliance")["intervals"][-1]
    assert row["kept"] is False
    assert row["metered_kw"] == pytest.approx(reply["deliverable_kw"], rel=0.2)

    distant = bench.put("/dso/dispatches/far", 9 * DAY, 10 * DAY, grid_kw=1).json()
    assert distant["deliverable_kw"] is None


def test_the_reply_to_a_dispatch_waits_for_the_plan_that_prepares_for_it(sqlite_url, monkeypatch):
    settings = ("simulation.initial_soc=0.1", "battery.wear_per_kwh=0.5", "reserve.learn=false")
    with Bench(sqlite_url, *settings) as bench:
        bench.tick()
        unprepared = bench.put("/dso/dispatches/d", 7 * HOUR, 8 * HOUR, grid_kw=-3).json()
        assert unprepared["shortfall_kwh"] > 1
        monkeypatch.setattr("service.dso.desk._REPLAN_PATIENCE_S", 60.0)
        planner = threading.Timer(0.2, bench.tick)
        planner.start()
        prepared = bench.put("/dso/dispatches/d", 7 * HOUR, 8 * HOUR, grid_kw=-3).json()
        planner.join()
        assert prepared["shortfall_kwh"] < 0.05


def test_limit_comes_before_override_before_dispatch_before_commitment(sqlite_url):
    with Bench(sqlite_url, "dso.interval=1h", "simulation.initial_soc=0.5") as bench:
        bench.run(30)
        bench.put("/dso/dispatches/d", 0, HOUR, grid_kw=-3)
        bench.run(30)
        assert bench.grid_kw == pytest.approx(-3, abs=0.3)
        bench.owner.put("/override", json={"battery_kw": 5, "minutes": 5})
        bench.run(30)
        assert bench.grid_kw < -5
        bench.put("/dso/limits/l", 0, HOUR, export_limit_kw=1)
        bench.run(30)
        assert bench.grid_kw >= -1.05


def test_a_dso_token_sees_no_household_history(bench):
    for path in ("/history", "/status", "/plan", "/events"):
        assert bench.api.get(path).status_code == 403
    assert bench.api.put("/override", json={"battery_kw": 1, "minutes": 1}).status_code == 403

    bench.run(2 * MINUTE)
    assert bench.put("/dso/limits/past", -120, -60, import_limit_kw=0).status_code == 422
    placed = bench.clock.moment
    bench.put("/dso/limits/loose", -DAY, MINUTE, import_limit_kw=99, export_limit_kw=99)
    bench.put("/dso/dispatches/gone", -DAY, MINUTE, grid_kw=0)
    bench.api.delete("/dso/dispatches/gone")
    bench.run(30)
    assert bench.get("/dso/compliance")["intervals"] == []
    bench.run(MINUTE)
    (row,) = bench.get("/dso/compliance", to=format_time(placed + 1))["intervals"]
    assert {name: row[name] for name in ("start", "end")} == period(placed, 0, MINUTE)
    assert (row["metered_kw"], row["deviation_kwh"], row["kept"]) == (None, 0, True)
    assert bench.get("/dso/compliance", **{"from": format_time(placed + 1)})["intervals"] == []
    assert bench.get("/dso/flexibility")["intervals"][0]["start"] > format_time(placed + 90)


def test_compliance_keeps_a_withdrawn_limit_and_its_excess(sqlite_url, monkeypatch):
    monkeypatch.setattr(compliance, "MOST_ROWS", 1)
    with Bench(sqlite_url, FULL, "pv.curtailable=false", start=NOON + 13 * MINUTE) as bench:
        bench.tick()
        bench.put("/dso/limits/zero", 0, DAY, export_limit_kw=0)
        bench.run(4 * MINUTE)
        bench.api.delete("/dso/limits/zero")
        bench.run(MINUTE)
        first = bench.get("/dso/compliance")
        second = bench.api.get(f"http://site{first['next']}").json()
        assert second["next"] is None
        (row,) = second["intervals"]
        assert {name: row[name] for name in ("start", "end")} == period(NOON, 900, 1020)
        stored = bench.store.history.series("grid_kw", NOON + 900, NOON + 1020, 120).values[0]
        assert row["deviation_kwh"] == pytest.approx(-stored / 30, abs=1e-3)
        assert row["kept"] is False


def test_bad_orders_are_refused_with_their_cause(bench, monkeypatch):
    monkeypatch.setattr(ordering, "MOST_OF_A_KIND", 1)
    bench.put("/dso/limits/one", 0, 60, export_limit_kw=1)
    for cause, (path, end_s, fields) in {
        "delete one": ("limits/two", 60, {"export_limit_kw": 1}),
        "or both": ("limits/one", 60, {}),
        "after `start`": ("limits/one", 0, {"export_limit_kw": 1}),
        "greater than or equal to 0": ("limits/one", 60, {"export_limit_kw": -1}),
        "valid number": ("dispatches/one", 60, {"grid_kw": True}),
        "path.id": (f"dispatches/{'x' * 129}", 60, {"grid_kw": 1}),
    }.items():
        reply = bench.put(f"/dso/{path}", 0, end_s, **fields)
        assert reply.status_code == 422
        assert cause in reply.json()["detail"]
    assert bench.put("/dso/limits/one", 0, 60, export_limit_kw=2).status_code == 200
    bench.jump(60)
    assert bench.put("/dso/limits/two", 0, 60, export_limit_kw=2).status_code == 200


def test_the_default_limit_holds_while_the_operator_is_silent(sqlite_url):
    settings = ("grid_operator.silence=10min", "grid_operator.default_export_limit_kw=1.5")
    with Bench(sqlite_url, *settings) as bench:
        bench.jump(9 * MINUTE)
        bench.get("/dso/limits")
        bench.jump(9 * MINUTE)
        bench.owner.get("/dso/limits")
        assert not bench.state.orders.limits
        bench.jump(2 * MINUTE)
        assert bench.status()["export_limit_kw"] == 1.5
        assert bench.status()["grid_operator"]["default_limit"]
        assert len(bench.events("operator_silent")) == 1

        bench.restart()
        assert bench.state.orders.limits[0].export_limit_kw == 1.5
        bench.get("/dso/limits")
        bench.jump(5)
        assert bench.status()["export_limit_kw"] == 17


def test_with_the_database_down_a_limit_is_refused_and_old_ones_hold(postgres, postgres_url):
    with Bench(postgres_url) as bench:
        bench.put("/dso/limits/old", 0, HOUR, export_limit_kw=2)
        with postgres.stopped():
            assert bench.put("/dso/limits/new", 0, HOUR, export_limit_kw=1).status_code == 503
            bench.tick()
        assert [it.id for it in bench.state.orders.limits] == ["old"]
