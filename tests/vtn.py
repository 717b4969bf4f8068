"""A small OpenADR 3 server (VTN) on loopback.

    with serving_vtn(monkeypatch) as vtn:
        site = make_site(*vtn.settings)
        vtn.put(event("cap", start, "PT1H", EXPORT_CAPACITY_LIMIT=[2]))

Where the official schema is at hand, all traffic is checked against it, and leaving the block
fails on any breach.
"""

import json
from contextlib import contextmanager
from functools import cache
from urllib.parse import parse_qsl

import jsonschema
import yaml

from plant.times import format_time
from tests.loopback import Reply, serving
from tests.sites import SHARED

CLIENT_ID = "site-7"
SECRET = "s3cret of+the&site"
_FOLDERS = {"3.1": "3.1.0", "3.0": "3.0.1"}
_STAMP = "2026-01-01T00:00:00Z"


def event(event_id, start, duration, fields=(), **payloads):
    """An event with one interval for each value of its payloads. A list in a list is packed."""
    rows = zip(*payloads.values(), strict=True)
    intervals = [
        {
            "id": 10 + index,
            "payloads": [
                {"type": name, "values": value if isinstance(value, list) else [value]}
                for name, value in zip(payloads, row, strict=True)
            ],
        }
        for index, row in enumerate(rows)
    ]
    period = {"start": start if isinstance(start, str) else format_time(start)}
    return {
        "id": event_id,
        "programID": "p1",
        "intervalPeriod": period | {"duration": duration},
        "intervals": intervals,
    } | dict(fields)


class Vtn:
    def __init__(self, version):
        self.version = version
        self.programs = [_stored({"id": "p1", "programName": "Flex"}, "PROGRAM")]
        self.events = {}
        self.reports = []
        self.tokens = []
        self.breaches = []
        self.intercept = lambda request: None
        """May give a `Reply` in the server's place."""
        self._unchecked = set()

    def put(self, event, checked=True):
        """Adds or replaces an event. One that breaks the schema on purpose is not `checked`."""
        self.events[event["id"]] = _stored(event, "EVENT")
        if not checked:
            self._unchecked.add(event["id"])

    def delete(self, event_id):
        del self.events[event_id]

    def answer(self, request):
        if reply := self.intercept(request):
            return reply
        status, body = self._route(request)
        if schema := _schema(self.version):
            self.breaches += schema.breaches(request, status, self._to_check(body))
        return Reply(body, status, {"Content-Type": "application/json"})

    def _to_check(self, body):
        if isinstance(body, list):
            return [each for each in body if each["id"] not in self._unchecked]
        return body

    def _route(self, request):
        route = request.method, request.path
        if route == ("GET", "/auth/server") and self.version == "3.1":
            return 200, {"tokenURL": f"{self.url}/auth/token"}
        if route == ("POST", "/auth/token"):
            return self._log_in(_body_of(request))
        if request.headers.get("Authorization", "").removeprefix("Bearer ") not in self.tokens:
            return 401, {"title": "Unauthorized", "status": 401}
        if route == ("GET", "/programs"):
            return 200, _page(self.programs, request.query)
        if route == ("GET", "/events"):
            shown = [each for each in list(self.events.values()) if self._shows(each, request)]
            return 200, _page(shown, request.query)
        if route == ("POST", "/reports"):
            self.reports.append(report := _body_of(request))
            identity = {"id": f"r{len(self.reports)}", "clientID": CLIENT_ID}
            return 201, _stored(report | identity, "REPORT")
        return 404, {"title": "Not Found", "status": 404}

    def _log_in(self, form):
        if (form.get("client_id"), form.get("client_secret")) != (CLIENT_ID, SECRET):
            return 400, {"error": "invalid_client"}
        self.tokens.append(f"t0ken-{len(self.requests)}")
        return 200, {"access_token": self.tokens[-1], "token_type": "Bearer", "expires_in": 3600}

    def _shows(self, event, request):
        if request.query.get("programID", event["programID"]) != event["programID"]:
            return False
        if self.version == "3.0" or event["id"] in self._unchecked:
            return True
        asked, targets = request.queries.get("targets", []), event.get("targets") or []
        return bool(set(asked) & set(targets)) if asked else not targets


@contextmanager
def serving_vtn(monkeypatch, version="3.1"):
    """A running `Vtn`, with its `url`, the `requests` it got and a site's `settings` for it."""
    monkeypatch.setenv("GRIDHELM_OPENADR_SECRET", SECRET)
    vtn = Vtn(version)
    with serving(vtn.answer) as server:
        vtn.url, vtn.requests = server.url, server.requests
        vtn.settings = [
            f"openadr.url={server.url}",
            f"openadr.client_id={CLIENT_ID}",
            f'openadr.version="{version}"',
        ]
        yield vtn
    assert not vtn.breaches, vtn.breaches


def _stored(body, object_type):
    stamps = {"createdDateTime": _STAMP, "modificationDateTime": _STAMP}
    return stamps | {"objectType": object_type} | body


def _page(items, query):
    skip = int(query.get("skip", 0))
    return items[skip : skip + min(int(query.get("limit", 50)), 50)]


def _body_of(request):
    if request.headers["Content-Type"] == "application/json":
        return json.loads(request.body)
    return dict(parse_qsl(request.body.decode()))


@cache
def _schema(version):
    folder = SHARED / "openadr" / _FOLDERS[version]
    return _Schema(folder) if folder.exists() else None


def _load(path):
    return yaml.load(path.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


class _Schema:
    def __init__(self, folder):
        self._api = _load(folder / "openadr3.yaml")
        payloads = SHARED / "openadr/3.1.0/enumerations/report-payloads.schema.yaml"
        self._report_values = _load(payloads)["definitions"]

    def breaches(self, request, status, body):
        operation = self._api["paths"].get(request.path, {}).get(request.method.lower())
        if operation is None:
            return [f"{request.method} {request.path} is not in the standard"]
        found = list(self._in_request(request, operation))
        reply = operation["responses"][str(status)]
        if "$ref" in reply:
            reply = self._api["components"]["responses"][reply["$ref"].rpartition("/")[2]]
        return found + self._check(body, reply["content"]["application/json"]["schema"])

    def _in_request(self, request, operation):
        parameters = {each["name"]: each["schema"] for each in operation.get("parameters", [])}
        for name, values in request.queries.items():
            schema = parameters.get(name, {"not": {}})
            kind = schema.get("type")
            value = values if kind == "array" else values[0]
            yield from self._check(int(value) if kind == "integer" else value, schema)
        if request.method == "POST":
            body = _body_of(request)
            content = operation["requestBody"]["content"][request.headers["Content-Type"]]
            yield from self._check(body, content["schema"])
            for resource in body.get("resources", []):
                for payload in (p for each in resource["intervals"] for p in each["payloads"]):
                    yield from self._check(payload["values"], self._report_values[payload["type"]])

    def _check(self, value, schema):
        validator = jsonschema.Draft4Validator(schema | {"components": self._api["components"]})
        return [f"{error.json_path}: {error.message}" for error in validator.iter_errors(value)]
