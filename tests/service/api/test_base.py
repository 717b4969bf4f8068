"""Problems, guards and access, as they apply to routes that are added to the base app."""

import re
import threading
import time

import pytest
from fastapi import APIRouter, Request
from pydantic import BaseModel

from plant.errors import InputError
from service.api import access
from service.api.access import Dso, Operator, OperatorOrDso, Viewer
from service.api.fields import Moment, to_seconds
from service.api.guards import MOST_FILE_BYTES, MOST_JSON_BYTES, MOST_JSON_DEPTH
from service.store import open_store
from tests.recordings import T0, base_client, bearer

JSON = {"Content-Type": "application/json"}


class Order(BaseModel):
    battery_kw: float
    start: Moment | None = None
    extra: object = None


router = APIRouter(prefix="/api/v1")


@router.put("/order")
def put_order(caller: Operator, order: Order) -> dict[str, object]:
    if order.battery_kw > 5:
        raise InputError("the battery has 5 kW")
    return {"by": caller.name, "start": order.start and to_seconds(order.start)}


@router.put("/forecasts/{series}")
async def put_forecast(_: OperatorOrDso, series: str, request: Request) -> int:
    return len(await request.body())


@router.get("/schedule")
def read_schedule(_: Dso) -> int:
    return 7


@router.get("/broken")
def read_broken(_: Viewer) -> int:
    raise RuntimeError("a secret")


@pytest.fixture
def store(sqlite_url):
    with open_store(sqlite_url) as opened:
        yield opened


@pytest.fixture
def client(store):
    client = base_client(store)
    client.app.include_router(router)
    return client


def detail(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


@pytest.mark.parametrize(
    ("method", "path", "allowed"),
    [
        ("GET", "history", "viewer operator"),
        ("GET", "events", "viewer operator"),
        ("GET", "token", "viewer operator dso"),
        ("GET", "schedule", "operator dso"),
        ("PUT", "order", "operator"),
        ("PUT", "forecasts/pv_kw", "operator dso"),
    ],
)
def test_each_route_lets_in_its_roles_only(store, client, method, path, allowed):
    def ask(headers):
        return client.request(method, f"/api/v1/{path}", json={"battery_kw": 1}, headers=headers)

    for role in ("viewer", "operator", "dso"):
        response = ask(bearer(store.tokens.create(role, role)))
        assert response.status_code == (200 if role in allowed else 403)
    for header in ("", "Bearer", "Bearer wrong", "Basic the-operator-token", b"Bearer \xff"):
        response = ask({"Authorization": header})
        assert detail(response, 401)
        assert response.headers["www-authenticate"] == "Bearer"


def test_the_token_route_names_the_caller(store, client):
    response = client.get("/api/v1/token", headers=bearer(store.tokens.create("Netz AG", "dso")))
    assert response.json() == {"name": "Netz AG", "role": "dso"}


def test_the_token_is_checked_before_the_body_is_read(store, client):
    read = []

    def body():
        read.append(True)
        yield b"{" * (MOST_JSON_BYTES + 1)

    for token, status in (("wrong", 401), (store.tokens.create("v", "viewer"), 403)):
        detail(client.put("/api/v1/order", content=body(), headers=bearer(token) | JSON), status)
    assert not read
    detail(client.put("/api/v1/order", content=body(), headers=JSON), 413)
    assert read


def test_a_revoked_token_stops_working(store, client, monkeypatch):
    monkeypatch.setattr(access, "_FRESH_S", 0.05)
    headers = bearer(store.tokens.create("old", "viewer"))
    assert client.get("/api/v1/token", headers=headers).status_code == 200
    store.tokens.revoke("old")
    time.sleep(0.06)
    assert client.get("/api/v1/token", headers=headers).status_code == 401


def test_known_tokens_outlast_an_outage(postgres, postgres_url, monkeypatch):
    monkeypatch.setattr(access, "_FRESH_S", 0.0)
    with open_store(postgres_url) as store:
        headers = bearer(store.tokens.create("owner", "viewer"))
        client = base_client(store)
        with postgres.stopped():
            assert client.get("/api/v1/token", headers=headers).status_code == 200
            assert client.get("/api/v1/token", headers=bearer("wrong")).status_code == 401
            for path in ("history", "events"):
                assert "unavailable" in detail(client.get(f"/api/v1/{path}", headers=headers), 503)
        assert client.get("/api/v1/history", headers=headers).status_code == 200


def test_known_tokens_outlast_a_database_that_hangs(store, monkeypatch):
    headers = bearer(store.tokens.create("owner", "viewer"))
    client, released = base_client(store), threading.Event()
    monkeypatch.setattr(access, "_FRESH_S", 0.0)
    monkeypatch.setattr(access, "_PATIENCE_S", 0.05)
    monkeypatch.setattr(store.tokens, "list", lambda: released.wait(60) and [])
    try:
        assert [client.get("/api/v1/token", headers=headers).status_code for _ in "ab"] == [200] * 2
    finally:
        released.set()


def test_wrong_tokens_are_throttled_but_right_ones_never(store, client):
    answers = [client.get("/api/v1/token", headers=bearer(f"guess{i}")) for i in range(22)]
    assert [each.status_code for each in answers] == [401] * 20 + [429] * 2
    assert 0 < int(answers[-1].headers["retry-after"]) <= 60
    assert client.get("/api/v1/token").status_code == 200
    fresh = bearer(store.tokens.create("new", "viewer"))
    assert client.get("/api/v1/token", headers=fresh).status_code == 200


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'{"battery_kw": NaN}', "battery_kw is not a finite number"),
        (b'{"battery_kw": -Infinity}', "not a finite number"),
        (b'{"battery_kw": 1e999}', "not a finite number"),
        (b'{"battery_kw": %b}' % (b"9" * 5000), "not a finite number"),
        (b"[" * 30_000, "nests deeper"),
        (b"[" * (MOST_JSON_DEPTH + 1) + b"]" * (MOST_JSON_DEPTH + 1), "nests deeper"),
        (b'{"battery_kw": 1,}', "line 1 column 18"),
        (b'{"battery_kw": 1, "extra": "\\ud800"}', "Unicode"),
        (b'{"battery_kw": 1, "\\u0000": 1}', "NUL"),
        (b'{"battery_kw": "\xff"}', "Unicode"),
        (b'{"battery_kw": "much"}', "body.battery_kw"),
        (b'{"battery_kw": 6}', "the battery has 5 kW"),
        (b'{"battery_kw": 1, "start": "2026-03-02T00:00:00"}', "with its zone"),
        (b'{"battery_kw": 1, "start": 1772409600}', "with its zone"),
        (b'{"battery_kw": 1, "start": "0001-01-01T00:00:00+14:00"}', "from 1970 to 2200"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_body_is_refused_with_its_cause(client, body, cause):
    assert cause in detail(client.put("/api/v1/order", content=body, headers=JSON), 422)


def test_a_good_body_passes(client):
    nested = [[[[[[[[[[[[[[[1]]]]]]]]]]]]]]]
    order = {"battery_kw": 1, "start": "2026-03-02T01:00:00+01:00", "extra": nested}
    assert client.put("/api/v1/order", json=order).json() == {"by": "operator", "start": T0}


def test_a_forgotten_content_type_is_named(client):
    response = client.put("/api/v1/order", data={"battery_kw": 1})
    assert "Content-Type: application/json" in detail(response, 422)


def test_only_forecast_files_may_be_large(client):
    detail(client.put("/api/v1/order", content=b" " * (MOST_JSON_BYTES + 1), headers=JSON), 413)
    path, largest = "/api/v1/forecasts/pv_kw", b"x" * MOST_FILE_BYTES
    assert client.put(path, content=largest).json() == MOST_FILE_BYTES
    assert str(MOST_FILE_BYTES) in detail(client.put(path, content=largest + b"x"), 413)


def test_other_errors_are_problems_too(client):
    detail(client.get("/nowhere"), 404)
    detail(client.post("/api/v1/token"), 405)
    assert "secret" not in detail(client.get("/api/v1/broken"), 500)


def test_replies_carry_security_headers(client):
    for path in ("/api/v1/token", "/nowhere"):
        headers = client.get(path).headers
        assert headers["x-content-type-options"] == "nosniff"
        assert headers["cache-control"] == "no-store"
        assert "default-src 'self'" in headers["content-security-policy"]
        assert "script-src" not in headers["content-security-policy"]


def test_the_docs_load_nothing_from_elsewhere(client):
    links = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)
    assert len(links) >= 2
    assert all(link.startswith("/") and client.get(link).status_code == 200 for link in links)


def test_the_schema_describes_problems(client):
    schema = client.get("/openapi.json").json()
    operation = schema["paths"]["/api/v1/order"]["put"]
    assert operation["security"] == [{"token": []}]
    assert set(operation["responses"]) == {"200", "401", "403", "413", "422", "429", "503"}
    content = operation["responses"]["422"]["content"]["application/problem+json"]
    assert content["example"]["status"] == 422
    names = set(re.findall(r"#/components/schemas/(\w+)", str(schema)))
    assert {"Problem", "HistoryRow"} <= names <= set(schema["components"]["schemas"])
