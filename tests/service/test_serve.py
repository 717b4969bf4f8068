"""The service as a process, through its API."""

import re
import time
from datetime import UTC, datetime, timedelta

import pytest

from tests.processes import gridhelm, serving, wait_for
from tests.sites import SITE, shared

QUICK = ("--set", "control.cycle=100ms", "--set", "history.flush=200ms")


def site_file(folder):
    (folder / "site.toml").write_text(SITE)
    return folder / "site.toml"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    with serving(folder, site_file(folder), *QUICK) as served:
        served.tokens = {
            role: gridhelm(folder, "token", "create", role + "-1", "--role", role).stdout.strip()
            for role in ("viewer", "dso")
        }
        yield served


def events(served, kind):
    return served.get("/events", kind=kind)["events"]


def hours_from_now(hours):
    return (datetime.now(UTC) + timedelta(hours=hours)).isoformat()


def test_status_plan_and_history_agree_on_their_names(served):
    status = served.get("/status")
    assert status["grid_kw"] + status["pv_kw"] + status["battery_kw"] == pytest.approx(
        status["load_kw"]
    )
    assert status["setpoint"]["reason"]
    assert len(wait_for(lambda: served.get("/plan")["steps"])) >= 95
    row = wait_for(lambda: served.get("/history")["rows"])[-1]
    assert {"load_kw", "pv_kw", "battery_kw", "grid_kw", "soc", "setpoint_kw"} <= set(row) & set(
        status
    )


def test_an_override_moves_the_battery_expires_and_names_its_token(served):
    served.api.put("/override", json={"battery_kw": -2, "minutes": 30}).raise_for_status()
    wait_for(lambda: served.get("/status")["battery_kw"] == pytest.approx(-2, abs=0.1))
    assert events(served, "override_set")[0]["actor"] == "operator"
    served.api.put("/override", json={"battery_kw": -2, "minutes": 0.01}).raise_for_status()
    wait_for(lambda: events(served, "override_ended"))
    assert served.get("/status")["override"] is None
    wait_for(lambda: "override" not in served.get("/status")["setpoint"]["reason"])


@pytest.mark.parametrize(
    ("path", "body", "message"),
    [
        ("/override", {"battery_kw": -2}, "body.minutes"),
        ("/override", {"battery_kw": -20, "minutes": 5}, "from -5"),
        ("/override", {"battery_kw": 1, "minutes": 1e6}, "1440"),
        ("/controller", {"name": "best"}, "rubpc"),
        ("/forecasts/wind_kw", {}, "load_kw"),
        ("/forecasts/pv_kw", {"values": [1]}, "start, step and values"),
        (
            "/forecasts/pv_kw",
            {"start": "2030-01-01T00:00Z", "step": "1h", "values": [1, "x"]},
            "values.1",
        ),
    ],
)
def test_bad_requests_get_a_problem_that_names_the_cause(served, path, body, message):
    reply = served.api.put(path, json=body)
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    assert message in reply.json()["detail"]


def test_a_nan_price_is_refused_with_its_place(served):
    body = '{"start": "2030-01-01T00:00Z", "step": "1h", "values": [0.1, NaN]}'
    reply = served.api.put(
        "/forecasts/price_per_kwh", content=body, headers={"content-type": "application/json"}
    )
    assert reply.status_code == 422
    assert "values.1" in reply.json()["detail"]


def test_a_put_forecast_enters_the_plan_until_it_is_withdrawn(served):
    def planned_kw():
        steps = served.get("/plan")["steps"]
        return steps and steps[8]["load_kw"]

    body = {"start": hours_from_now(-1), "step": "1h", "values": [7.25] * 6}
    served.api.put("/forecasts/load_kw", json=body).raise_for_status()
    wait_for(lambda: planned_kw() == 7.25)

    old = body | {"values": [9.0] * 6, "issued": hours_from_now(-48)}
    reply = served.api.put("/forecasts/load_kw", json=old).json()
    assert "stale" in reply["notes"][0]
    assert reply["intervals"][1]["value"] == 7.25
    assert events(served, "forecast_stale")

    served.api.delete("/forecasts/load_kw").raise_for_status()
    wait_for(lambda: planned_kw() != 7.25)


def test_prices_can_be_put_as_a_file(served):
    start = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    rows = [f"{(start + timedelta(hours=k)).isoformat()};123,5" for k in range(4)]
    content = "\n".join(["Zeit;Preis [EUR/MWh]", *rows])
    reply = served.api.put("/forecasts/price_per_kwh", content=content).raise_for_status()
    assert reply.json()["intervals"][1]["value"] == pytest.approx(0.1235)


def test_every_route_refuses_a_missing_or_lesser_token(served):
    def roles_of(method, path):
        if path.startswith(("/api/v1/dso", "/api/v1/forecasts")):
            return {"dso"}
        if path == "/api/v1/token":
            return {"viewer", "dso"}
        return {"viewer"} if method == "get" and path != "/api/v1/controller" else set()

    paths = served.api.get(f"{served.url}/openapi.json").json()["paths"]
    assert len(paths) >= 12
    del paths["/healthz"]
    for path, operations in paths.items():
        url = served.url + re.sub("{.*?}", "pv_kw", path)
        for method in operations:
            assert served.api.request(method, url, headers={"authorization": ""}).status_code == 401
            for role, token in served.tokens.items():
                reply = served.api.request(
                    method, url, headers={"authorization": f"Bearer {token}"}
                )
                assert (reply.status_code == 403) == (role not in roles_of(method, path)), (
                    method,
                    path,
                )


def test_metrics_count_cycles(served):
    assert served.metric("cycle_seconds_count") > 0


def test_what_was_acknowledged_outlasts_kill_9(tmp_path, database_url):
    arguments = (tmp_path, site_file(tmp_path), *QUICK)
    with serving(*arguments, GRIDHELM_DATABASE_URL=database_url) as served:
        second = gridhelm(
            tmp_path, "serve", arguments[1], "--port", 0, GRIDHELM_DATABASE_URL=database_url
        )
        assert (second.returncode, "already running" in second.stderr) == (2, True)
        served.api.put("/controller", json={"name": "self-consumption"}).raise_for_status()
        served.api.put("/override", json={"battery_kw": 1.5, "minutes": 9}).raise_for_status()
        forecast = {"start": hours_from_now(-1), "step": "1d", "values": [2.5]}
        served.api.put("/forecasts/pv_kw", json=forecast).raise_for_status()
        served.process.kill()
    with serving(*arguments, GRIDHELM_DATABASE_URL=database_url) as served:
        status = served.get("/status")
        assert (status["controller"], status["setpoint"]["battery_kw"]) == ("self-consumption", 1.5)
        assert served.get("/forecasts/pv_kw")["intervals"][0]["value"] == 2.5
        assert events(served, "forecast_put")
        served.process.terminate()
        assert served.process.wait(30) == 0


def test_the_demo_prints_a_link_and_has_a_week_behind_it(tmp_path):
    with serving(tmp_path, GRIDHELM_TOKEN="") as served:
        token = re.search(r"Sign in: http://\S+/#token=(\S+)", served.log.read_text())[1]
        served.api.headers["authorization"] = f"Bearer {token}"
        rows = served.get("/history", **{"from": hours_from_now(-24 * 8), "step": "1d"})["rows"]
        assert sum(row["seconds"] for row in rows) == pytest.approx(7 * 86400, abs=1000)
        assert "generated" in served.get("/site")["name"]


def test_a_real_home_is_replayed_onto_today(tmp_path):
    with serving(tmp_path, shared("cases/home/site.toml"), "--speed", 3600) as served:
        began = served.get("/status")["time"]
        assert abs(datetime.fromisoformat(began).timestamp() - time.time()) < 7 * 86400
        first = wait_for(lambda: served.get("/plan")["made"])
        wait_for(lambda: served.get("/plan")["made"] != first)
        assert not events(served, "plan_failed")
