"""schemathesis against a service of our own on the loopback interface, and what it must refuse."""

import subprocess
import sys
import time
from contextlib import contextmanager

from tests.processes import TOKEN, environment, serving, wait_for
from tests.sites import SITE

WHOLE_SITE = f"""{SITE}
[dso]

[ev]
name = "car"
capacity_kwh = 50
charge_kw = 11
trips = [{{ days = "mon-fri", leave = "08:00", back = "18:00", energy_kwh = 10 }}]
"""
"""It has something behind every route."""

_CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)
# Half of the departures then name the site's car, and get past the 404.
_CONFIGURATION = """
[dictionaries.cars]
values = ["car"]

[parameters]
"path.name" = { dictionary = "cars", probability = 0.5 }
"""


@contextmanager
def serving_whole_site(folder, *arguments, **variables):
    (folder / "site.toml").write_text(WHOLE_SITE)
    with serving(folder, folder / "site.toml", *arguments, **variables) as served:
        wait_for(lambda: served.api.get("/dso/schedule").is_success, what="a schedule")
        yield served


def fuzz(served, *options):
    """Returns schemathesis's report. Fails on a 5xx, a mismatch with the schema or a traceback."""
    folder = served.log.parent
    (folder / "schemathesis.toml").write_text(_CONFIGURATION)
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{served.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {TOKEN}", "--checks", ",".join(_CHECKS)]
    command += ["--max-redirects=0", "--request-timeout=60", "--suppress-health-check=all"]
    command += ["--no-color", "--generation-database=none", *options]
    env = environment(folder, no_proxy="127.0.0.1")
    run = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "Traceback" not in (log := served.log.read_text()), log[log.index("Traceback") :]
    assert not served.get("/status")["stalled"]
    return run.stdout


def refusals_s(served):
    """How long each takes. Fails if one gets another status."""
    json, ever = {"content-type": "application/json"}, "from=1970-01-01T00:00Z&to=2199-01-01T00:00Z"
    wrong = {"authorization": "Bearer wrong"}
    requests = {
        "a body of 20 MB": (413, "PUT", "/override", json, b" " * 20_000_000),
        "a forecast of 20 MB": (413, "PUT", "/forecasts/pv_kw", json, b" " * 20_000_000),
        "JSON 30,000 deep": (422, "PUT", "/override", json, b"[" * 30_000 + b"]" * 30_000),
        "a forecast 4,000,000 deep": (422, "PUT", "/forecasts/pv_kw", json, b"[" * 4_000_000),
        "history until 9999": (422, "GET", "/history?to=9999-01-01T00:00Z", {}, None),
        "229 years by the second (a page)": (200, "GET", f"/history?{ever}&step=1s", {}, None),
        "229 years of compliance (a page)": (200, "GET", f"/dso/compliance?{ever}", {}, None),
        "a million events": (422, "GET", "/events?limit=1000000", {}, None),
        **{f"wrong token {n}": (401, "GET", "/status", wrong, None) for n in range(1, 21)},
        **{f"wrong token {n}": (429, "GET", "/status", wrong, None) for n in range(21, 101)},
        "the right token after those": (200, "GET", "/status", {}, None),
    }
    times_s = {}
    for name, (status, method, path, headers, body) in requests.items():
        began = time.perf_counter()
        reply = served.api.request(method, path, headers=headers, content=body)
        kind = "the slowest of 100 wrong tokens" if headers is wrong else name
        times_s[kind] = max(times_s.get(kind, 0.0), time.perf_counter() - began)
        assert reply.status_code == status, (name, reply.text)
    return times_s
