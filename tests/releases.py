"""Keeps a database of this release for later ones to read: `python -m tests.releases 0.1`.

The real service writes it, a month ago by its clock. Beside it go that service's own answers.
"""

import gzip
import json
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

from plant.times import DAY, HOUR, floor_to, format_time
from tests.clocks import ShiftedClock
from tests.fuzzing import serving_whole_site
from tests.processes import gridhelm, wait_for

FOLDER = Path(__file__).parent / "service" / "store"

_FAR = {"start": "2190-01-01T00:00:00Z", "end": "2190-01-02T00:00:00Z"}
_SETTINGS = ("history.keep_readings=2h", "history.keep_minutes=1d", "history.keep_plans=1h")


def _now(served):
    return datetime.fromisoformat(served.get("/status")["time"]).timestamp()


def _give_orders(served):
    now = _now(served)
    soon = {"start": format_time(now + 6 * HOUR), "end": format_time(now + 8 * HOUR)}
    for path, body in {
        "/controller": {"name": "adaptive"},
        "/override": {"battery_kw": -1, "minutes": 24 * 60},
        "/cars/car/departure": {"time": format_time(now + 9 * DAY), "soc": 0.7},
        "/forecasts/pv_kw": {"start": format_time(now), "step": "1d", "values": [1.5] * 3},
        "/dso/limits/past": soon | {"import_limit_kw": 9},
        "/dso/limits/far": _FAR | {"export_limit_kw": 2},
        "/dso/dispatches/far": _FAR | {"grid_kw": -1},
    }.items():
        served.api.put(path, json=body).raise_for_status()


def _answers(served, start, end):
    """To questions about what is over, or far off, so that a later day answers alike."""
    span = f"from={format_time(start)}&to={format_time(end)}"
    last_event = served.get("/events")["events"][0]["id"]
    paths = [f"/history?{span}", f"/history?{span}&step=1h", f"/dso/compliance?{span}"]
    paths += [f"/events?before={last_event}", "/dso/submissions?before=20"]
    paths += ["/dso/limits", "/dso/dispatches", "/controller"]
    return {path: served.api.get(path).raise_for_status().json() for path in paths}


def write(release, folder):
    clock, start = ShiftedClock(folder), floor_to(time.time() - 30 * DAY, HOUR)
    clock.shift(start - time.time())
    rows = (f"{format_time(start - hours * HOUR)},{hours / 4}" for hours in range(6, 0, -1))
    (folder / "past.csv").write_text("\n".join(["time,load_kw", *rows]))
    gridhelm(folder, "import", folder / "past.csv").check_returncode()
    token = gridhelm(folder, "token", "create", "netz", "--role=dso").stdout.strip()

    arguments = ["--speed=3000", *(f"--set={each}" for each in _SETTINGS)]
    with serving_whole_site(folder, *arguments, **clock.variables) as served:
        _give_orders(served)
        end = floor_to(_now(served), HOUR) + 28 * HOUR
        wait_for(lambda: _now(served) > end, 300)
    # At the true pace, so that nothing is pruned between the answers and the backup.
    clock.shift(end + 6 * HOUR - time.time())
    with serving_whole_site(folder, **clock.variables) as served:
        wait_for(lambda: served.get("/status")["store"]["pending"] == 0)
        answers = _answers(served, start - DAY, end)
        gridhelm(folder, "db", "backup", folder / "backup").check_returncode()
    kept = json.dumps({"token": token, "answers": answers}).encode()
    for suffix, data in (("db", (folder / "backup").read_bytes()), ("json", kept)):
        (FOLDER / f"release-{release}.{suffix}.gz").write_bytes(gzip.compress(data, mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(sys.argv[1], Path(scratch))
