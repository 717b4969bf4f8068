import csv
import json
import random
from itertools import pairwise

import pytest

from controllers.outlook import CannotPlan
from plant.orders import Dispatch
from plant.times import DAY, HOUR, MINUTE, WEEK, format_time
from service.store import Sample, StoreUnavailable
from service.store.backup import back_up, restore
from tests.desks import NOON, Bench
from tests.loopback import Reply, serving
from tests.portals import SECRET, example_portal
from tests.sites import at

DSO = "dso.interval=1h"


@pytest.fixture
def portal(monkeypatch):
    with example_portal(monkeypatch) as running:
        yield running


def firm_of(document):
    return {it["start"]: it["grid_kw"] for it in document["intervals"] if it["firm"]}


def statuses(bench):
    return [it["status"] for it in reversed(bench.get("/dso/submissions")["submissions"])]


def states(portal):
    return [(it["revision"], it["state"]) for it in portal.ledger.all()]


def break_planning(bench):
    def fail(*_):
        raise CannotPlan("the solver is broken")

    bench.service.planning.worker.call = fail


def test_the_first_revision_is_firm_from_the_running_interval_and_is_pulled(database_url):
    with Bench(database_url, DSO, start=NOON + 20 * MINUTE) as bench:
        assert bench.api.get("/dso/schedule").status_code == 503
        bench.tick()
        schedule = bench.get("/dso/schedule")
        assert schedule["revision"] == 1
        assert list(firm_of(schedule)) == [format_time(NOON), format_time(NOON + HOUR)]
        assert len(schedule["intervals"]) == 14
        assert all(a["end"] == b["start"] for a, b in pairwise(schedule["intervals"]))
        bench.jump(HOUR)
        assert statuses(bench) == ["published", "published"]

        bench.restart()
        assert bench.state.schedule.revision == 2
        bench.tick()
        assert bench.get("/dso/schedule")["revision"] == 2


def test_a_site_without_the_section_has_no_schedule(sqlite_url):
    with Bench(sqlite_url) as bench:
        for path in ("/dso/schedule", "/dso/submissions"):
            assert "[dso]" in bench.api.get(path).json()["detail"]
        assert bench.get("/dso/compliance") == {"intervals": [], "next": None}


def test_the_meter_keeps_the_commitment_and_compliance_shows_it_afterwards(sqlite_url):
    with Bench(sqlite_url, "dso.interval=15min", start=NOON) as bench:
        bench.tick()
        promised = bench.get("/dso/schedule")["intervals"][0]
        bench.run(14 * MINUTE)
        assert bench.get("/dso/compliance")["intervals"] == []
        bench.run(MINUTE + 10)
        bench.jump(15 * MINUTE)
        kept, unmetered = bench.get("/dso/compliance")["intervals"]
        assert (kept["kind"], kept["kept"]) == ("commitment", True)
        assert kept["committed_kw"] == promised["grid_kw"]
        assert kept["metered_kw"] == pytest.approx(promised["grid_kw"], abs=0.05)
        assert unmetered["coverage"] < 0.1
        assert unmetered["kept"] is None

        for path, rows in {"schedule": 54, "submissions": 56, "compliance": 2}.items():
            reply = bench.api.get(f"/dso/{path}", params={"format": "csv"})
            table = list(csv.DictReader(reply.text.splitlines()))
            assert len(table) == rows
            assert at(table[0]["start"]) >= NOON


@pytest.mark.parametrize("seed", range(3))
def test_a_firm_interval_never_changes(sqlite_url, portal, seed):
    dice, seen = random.Random(seed), {}
    with Bench(sqlite_url, DSO, f"dso.url={portal.url}") as bench:
        for _ in range(30):
            portal.trouble = dice.choice([None, None, None, "down", "mute"])
            portal.ledger._most_kw = dice.choice([1e6, 1e6, 1e6, -1])
            if dice.random() < 0.15:
                bench.restart(down_s=dice.choice([0, 3 * HOUR]))
            bench.service.commands.select(dice.choice(["rubpc", "self-consumption"]), "owner")
            wish = Dispatch("new plans", 0, NOON + WEEK, dice.uniform(-0.5, 0.5))
            bench.desk.ordering.put(wish, "netz")
            bench.jump(dice.choice([600, HOUR, HOUR, HOUR, HOUR, -HOUR, -3 * HOUR, 5 * HOUR]))
            schedule, firm = bench.desk.scheduling.in_force()
            for interval in firm:
                assert seen.setdefault(interval.start, interval) == interval
            for interval in schedule.intervals if schedule else ():
                assert seen.get(interval.start, interval) == interval
                assert (interval in firm) == (interval.start in seen)
            last = bench.desk.scheduling.last
            assert all(seen.get(it.start, it) == it for it in last.firm if last.status == "pending")
        assert len({it.grid_kw for it in seen.values()}) > 5


def test_a_clock_that_was_years_ahead_does_not_end_the_schedule(sqlite_url):
    with Bench(sqlite_url, DSO) as bench:
        bench.tick()
        before = firm_of(bench.get("/dso/schedule"))
        bench.jump(200 * WEEK)
        bench.jump(-200 * WEEK)
        assert firm_of(bench.get("/dso/schedule")).items() >= before.items()
        bench.jump(DAY)
        schedule = bench.get("/dso/schedule")
        assert (len(schedule["intervals"]), len(firm_of(schedule))) == (14, 2)


@pytest.mark.parametrize("day", ["2036-03-29", "2036-10-25", "2036-06-03"])
def test_day_ahead_rules_give_one_revision_a_day_across_summer_time(sqlite_url, portal, day):
    rules = ["resubmit=1d", 'resubmit_at="12:00"', "delay=12h", "horizon=26h", f"url={portal.url}"]
    start = at(f"{day}T11:30:00Z")
    with Bench(sqlite_url, *(f"dso.{rule}" for rule in rules), start=start) as bench:
        for _ in range(36):
            bench.jump(HOUR)
        assert states(portal) == [(1, "accepted"), (2, "accepted")]
        for revision in portal.ledger.all():
            first_open = next(it for it in revision["intervals"] if not it["firm"])
            assert revision["accept_by"] == first_open["start"]


def test_a_revision_is_stored_before_it_is_sent_and_followed_only_once_accepted(
    database_url, portal
):
    with Bench(database_url, DSO, f"dso.url={portal.url}") as bench:
        bench.tick(send=False)
        assert bench.get("/dso/schedule") == {"revision": 0, "intervals": []}
        bench.restart()
        bench.tick()
        bench.restart()
        bench.tick()
        assert states(portal) == [(1, "accepted")]
        assert bench.get("/dso/schedule")["intervals"] == portal.ledger.all()[0]["intervals"]


def test_a_portal_that_is_down_for_an_hour_gets_each_revision_once_and_in_order(sqlite_url, portal):
    with Bench(sqlite_url, DSO, "dso.resubmit=15min", f"dso.url={portal.url}") as bench:
        bench.tick()
        first, portal.trouble = portal.ledger.all()[0], "down"
        for _ in range(60):
            bench.jump(MINUTE)
        health = bench.status()["grid_operator"]["schedule"]
        assert (health["revision"], health["waiting"]) == (1, 4)
        assert "503" in health["failure"]

        portal.trouble = None
        bench.jump(2 * MINUTE)
        assert states(portal) == [
            (1, "accepted"),
            *((n, "void") for n in (2, 3, 4)),
            (5, "accepted"),
        ]
        assert statuses(bench) == ["accepted", "late", "late", "late", "accepted"]
        newest = portal.ledger.all()[-1]
        assert newest["base"] == 1
        promised = {it["start"]: it["grid_kw"] for it in first["intervals"]}
        assert firm_of(newest).items() <= promised.items()
        assert bench.status()["grid_operator"]["schedule"]["waiting"] == 0
        assert len(bench.events("portal_failed", "portal_recovered")) == 2


def test_a_lost_reply_is_asked_for_again_and_binds_only_if_it_comes_in_time(sqlite_url, portal):
    with Bench(sqlite_url, DSO, f"dso.url={portal.url}") as bench:
        portal.trouble = "mute"
        bench.tick()
        portal.trouble = None
        bench.jump(10)
        assert (states(portal), statuses(bench)) == ([(1, "accepted")], ["accepted"])

        portal.trouble = "mute"
        bench.jump(HOUR)
        assert states(portal)[-1] == (2, "accepted")
        portal.trouble = None
        bench.jump(HOUR)
        assert statuses(bench) == ["accepted", "late", "accepted"]
        assert states(portal) == [(1, "accepted"), (2, "void"), (3, "accepted")]


def test_a_rejected_revision_binds_nobody(sqlite_url, portal):
    with Bench(sqlite_url, DSO, f"dso.url={portal.url}") as bench:
        bench.tick()
        first = bench.get("/dso/schedule")
        portal.ledger._most_kw = -1
        bench.jump(HOUR)
        bench.jump(10 * MINUTE)
        following = bench.get("/dso/schedule")
        assert following["revision"] == 1
        assert [it["grid_kw"] for it in following["intervals"]] == [
            it["grid_kw"] for it in first["intervals"][1:]
        ]
        rejected = bench.get("/dso/submissions", limit=1)
        assert rejected["submissions"][0]["attempts"] == 1
        assert "beyond -1 kW" in bench.events("schedule_rejected")[0].message
        older = bench.api.get(f"http://site{rejected['next']}").json()
        assert [it["revision"] for it in older["submissions"]] == [1]


def test_attempts_back_off_and_retry_after_outlasts_a_restart(sqlite_url, monkeypatch):
    monkeypatch.setenv("GRIDHELM_DSO_SECRET", SECRET)
    with (
        serving(lambda _: Reply(status=500)) as server,
        Bench(sqlite_url, DSO, f"dso.url={server.url}") as bench,
    ):
        bench.run(5 * MINUTE)
        tried = len(server.requests)
        assert 6 <= tried <= 9
        server.answer = lambda _: Reply(status=429, headers={"Retry-After": "1200"})
        bench.jump(5 * MINUTE)
        server.answer = lambda _: Reply(status=204)
        bench.restart()
        bench.jump(1190)
        assert len(server.requests) == tried + 1
        bench.jump(20)
        assert statuses(bench) == ["accepted"]
        assert len({(it.headers["Idempotency-Key"], it.body) for it in server.requests}) == 1
        assert json.loads(server.requests[0].body)["revision"] == 1


def test_nothing_is_sent_or_followed_that_could_not_be_stored(sqlite_url, portal, monkeypatch):
    def refuse(_):
        raise StoreUnavailable("the disk is full")

    with Bench(sqlite_url, DSO, f"dso.url={portal.url}") as bench:
        bench.tick()
        with monkeypatch.context() as patched:
            patched.setattr(bench.desk.schedules, "put", refuse)
            bench.jump(HOUR)
            assert states(portal) == [(1, "accepted")]
            assert bench.get("/dso/schedule")["revision"] == 1
            assert bench.status()["grid_operator"]["schedule"]["failure"] == "the disk is full"
        bench.jump(5)
        assert bench.get("/dso/schedule")["revision"] == 2


def test_a_missing_secret_is_named(sqlite_url, portal, monkeypatch):
    monkeypatch.delenv("GRIDHELM_DSO_SECRET")
    with Bench(sqlite_url, DSO, f"dso.url={portal.url}") as bench:
        bench.tick()
        assert "GRIDHELM_DSO_SECRET" in bench.status()["grid_operator"]["schedule"]["failure"]


def test_a_revision_is_made_without_a_new_plan_until_nothing_is_left(sqlite_url):
    with Bench(sqlite_url, DSO) as bench:
        bench.tick()
        break_planning(bench)
        bench.jump(HOUR + 2 * MINUTE)
        assert len(bench.get("/dso/schedule")["intervals"]) == 14
        bench.restart()
        break_planning(bench)
        bench.jump(HOUR)
        schedule = bench.get("/dso/schedule")
        assert (schedule["revision"], len(schedule["intervals"])) == (3, 13)
        bench.jump(DAY)
        assert bench.get("/dso/schedule")["intervals"] == []
        assert "no plan" in bench.status()["grid_operator"]["schedule"]["failure"]
        assert len(bench.events("schedule_missing")) == 1


def test_what_a_simulation_promised_binds_no_other_site(sqlite_url):
    with Bench(sqlite_url, DSO) as bench:
        bench.tick()
        bench.restart("site.name=Another")
        assert bench.state.schedule is None


def test_schedules_and_orders_are_backed_up(database_url, tmp_path):
    with Bench(database_url, DSO) as bench:
        bench.tick()
        bench.put("/dso/limits/cap", 0, 60, export_limit_kw=9)
        bench.jump(HOUR)
        before = [bench.get(f"/dso/{it}") for it in ("schedule", "submissions", "compliance")]
        back_up(bench.store.database, tmp_path / "backup")
        bench.jump(HOUR)
        restore(bench.store, tmp_path / "backup", replace=True)
        bench.restart(down_s=-HOUR)
        assert [
            bench.get(f"/dso/{it}") for it in ("schedule", "submissions", "compliance")
        ] == before


def test_old_revisions_and_orders_are_pruned_with_the_events(sqlite_url):
    with Bench(sqlite_url, DSO, "history.keep_events=1d") as bench:
        bench.tick()
        bench.put("/dso/limits/cap", 0, 60, export_limit_kw=9)
        bench.jump(2 * WEEK)
        recorder, since = bench.service.shared.recorder, {"from": format_time(NOON)}
        assert bench.get("/dso/compliance", **since)["intervals"]
        recorder.add_sample(Sample(NOON + WEEK + DAY, DAY, {"grid_kw": 0.0}, "white", "rubpc", ""))
        recorder.tidy(bench.clock.moment)
        assert bench.get("/dso/compliance", **since)["intervals"] == []
        assert [it["revision"] for it in bench.get("/dso/submissions")["submissions"]] == [2]
