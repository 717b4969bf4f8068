"""The grid operator's side, with real processes: `python -m benchmarks.dso [--trials N]`.

Limits: `gridhelm serve` controls `gridhelm plant` over Modbus, under steady sun. A client of our
own reads the plant's meter 20 times a second. Times are wall time; OpenADR's count from the poll.
Schedule: a fast simulation submits to the example portal, through an outage and a kill -9.
"""

import argparse
import json
import math
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import pytest
from pymodbus.client import ModbusTcpClient

from plant.times import DAY, HOUR, format_time
from tests.portals import PORTAL, SECRET
from tests.processes import GRIDHELM, environment, free_port, gridhelm, running, serving, wait_for
from tests.sites import SITE, at
from tests.vtn import SECRET as VTN_SECRET
from tests.vtn import event, serving_vtn

HIL_SITE = Path(__file__).parents[1] / "examples/hil/site.toml"
LOAD_KW, PV_KW, LIMIT_KW = 1.0, 5.0, 1.0
LIMIT_S = 10.0
_FREE_KW = 3.0
"""Export beyond this shows that no limit holds."""


class Meter:
    def __init__(self, folder: Path, port: int) -> None:
        self.most_kw = -math.inf
        """The highest export that `last_breach` last saw."""
        self._client = ModbusTcpClient("127.0.0.1", port=port)
        scanned = json.loads(gridhelm(folder, "scan", f"127.0.0.1:{port}", "--json").stdout)
        self._address = next(it["address"] for it in scanned["models"] if it["id"] == 203)

    def export_kw(self) -> float:
        # W is 18 registers into the model, and its scale factor 4 further on.
        words = self._client.read_holding_registers(self._address + 18, count=5).registers
        watts, scale = (word - 65536 * (word > 32767) for word in (words[0], words[4]))
        return float(-watts * 10.0**scale / 1000)

    def last_breach(self, until: float) -> float:
        """When export was last over the limit, from now until `until`."""
        last, self.most_kw = time.time(), -math.inf
        while (now := time.time()) < until:
            export_kw = self.export_kw()
            self.most_kw = max(self.most_kw, export_kw)
            last = now if export_kw > LIMIT_KW else last
            time.sleep(0.05)
        return last

    def wait_until_free(self) -> float:
        wait_for(lambda: self.export_kw() > _FREE_KW, 120, "export to rise")
        return time.time()


@contextmanager
def plant(folder: Path, soc: float) -> Iterator[tuple[Path, Meter]]:
    port, site = free_port(), folder / "site.toml"
    rows = (f"{format_time(k * HOUR + 20_000 * DAY)},{LOAD_KW},{PV_KW}" for k in range(14 * 24))
    (folder / "steady.csv").write_text("\n".join(["time,load_kw,pv_kw", *rows]))
    site.write_text(HIL_SITE.read_text().replace("5020", str(port)))
    steady = ["--set", "simulation.data=steady.csv", "--set", f"simulation.initial_soc={soc}"]
    command = [*GRIDHELM, "plant", site, "--port", port, *steady]
    with running(command, environment(folder), folder / "plant.log"):
        wait_for(lambda: "Simulating" in (folder / "plant.log").read_text())
        yield site, Meter(folder, port)


def limits(folder: Path, soc: float, trials: int) -> None:
    with (
        pytest.MonkeyPatch.context() as patch,
        serving_vtn(patch) as vtn,
        plant(folder, soc) as (site, meter),
    ):
        settings = [word for it in (*vtn.settings, "openadr.poll=2s") for word in ("--set", it)]
        serve = partial(serving, folder, site, *settings, GRIDHELM_OPENADR_SECRET=VTN_SECRET)
        ways = {"REST": by_rest, "OpenADR": partial(by_openadr, vtn)}
        for name, send in ways.items():
            with serve() as served:
                # At rest the battery leaves all the surplus to the grid, until a limit comes.
                served.api.put("/override", json={"battery_kw": 0, "minutes": 600})
                times = [trial(meter, partial(send, served)) for _ in range(trials)]
                meter.wait_until_free()
                sent, end = send(served, 60.0)
                meter.last_breach(sent + LIMIT_S)
                served.process.kill()
            killed = time.time()
            with serve() as served:
                back = time.time()
                breached = meter.last_breach(end - 6) - back
                meter.wait_until_free()
            met, lifted = zip(*times, strict=True)
            print(f"  {name}: met after {spread(met)}; lifted {spread(lifted)} after its end")
            print(
                f"    back {back - killed:.0f} s after kill -9: at most {meter.most_kw:.2f} kW,"
                f" and within the limit after {breached:.1f} s"
            )


def trial(meter: Meter, send: Callable[[float], tuple[float, float]]) -> tuple[float, float]:
    meter.wait_until_free()
    time.sleep(3 + random.random())  # Any phase of the cycle.
    sent, end = send(LIMIT_S)
    return meter.last_breach(end) - sent, meter.wait_until_free() - end


def by_rest(served: Any, seconds: float) -> tuple[float, float]:
    """When the limit was sent, and when it ends."""
    now = time.time()
    put_limit(served, now, now + seconds, LIMIT_KW)
    return now, now + seconds


def put_limit(served: Any, start: float, end: float, export_kw: float) -> None:
    body = {"start": format_time(start), "end": format_time(end), "export_limit_kw": export_kw}
    served.api.put("/dso/limits/cap", json=body).raise_for_status()


def by_openadr(vtn: Any, _served: Any, seconds: float) -> tuple[float, float]:
    polled: list[float] = []

    def announce(request: Any) -> None:
        if request.path == "/events" and not polled:
            polled.append(now := time.time())
            vtn.put(event("cap", now, f"PT{seconds:g}S", EXPORT_CAPACITY_LIMIT=[LIMIT_KW]))

    vtn.intercept = announce
    wait_for(lambda: polled)
    return polled[0], polled[0] + seconds


def planning_ahead(folder: Path) -> None:
    with plant(folder, 0.9) as (site, _), serving(folder, site) as served:
        now = time.time()
        # A new site has no history to tell it that the sun will stay.
        sun = {"start": format_time(now - HOUR), "step": "1h", "values": [PV_KW] * 9}
        served.api.put("/forecasts/pv_kw", json=sun).raise_for_status()

        def planned_soc() -> float | None:
            steps = served.api.get("/plan").json().get("steps", [])
            step = next((it for it in steps if at(it["end"]) > now + 3.75 * HOUR), None)
            return step["soc"] if step and step["pv_kw"] > PV_KW - 0.1 else None

        before = wait_for(planned_soc)
        put_limit(served, now + 4 * HOUR, now + 7 * HOUR, 0.0)
        wait_for(lambda: abs((planned_soc() or before) - before) > 0.05)
        print(f"  planned SoC at its start: {before:.0%} before, {planned_soc():.0%} after")

        made = gridhelm(folder, "token", "create", "netz", "--role", "dso").stdout.split()
        headers = {"Authorization": f"Bearer {next(it for it in made if it.startswith('helm_'))}"}
        history = served.api.get("/history", headers=headers)
        override = served.api.put(
            "/override", json={"battery_kw": 1, "minutes": 1}, headers=headers
        )
        print(f"  a dso token: history {history.status_code}, override {override.status_code}")


def schedule(folder: Path) -> None:
    port, site = free_port(), folder / "site.toml"
    url = f"http://127.0.0.1:{port}/schedules"
    site.write_text(f'{SITE}\n[dso]\nresubmit = "15min"\nurl = "{url}"\n')
    serve = partial(serving, folder, site, "--speed", 120, GRIDHELM_DSO_SECRET=SECRET)

    def portal() -> AbstractContextManager[Any]:
        command = [sys.executable, PORTAL, "--port", port, "--database", folder / "portal.db"]
        env = environment(folder, GRIDHELM_DSO_SECRET=SECRET)
        return running(command, env, folder / "portal.log")

    def health(served: Any) -> Any:
        return served.get("/status")["grid_operator"]["schedule"]

    with serve() as served:
        with portal():
            wait_for(lambda: health(served)["revision"] >= 2)
        wait_for(lambda: health(served)["waiting"] >= 5, 120)
        served.process.kill()
    with portal(), serve() as served:
        wait_for(lambda: health(served)["revision"] > 6)
        made = served.get("/dso/submissions")["submissions"][::-1]
        wait_for(lambda: health(served)["revision"] >= len(made))
        got = httpx.get(url, trust_env=False).json()["revisions"][: len(made)]
    once = [it["key"] for it in got] == [it["key"] for it in made]
    firm = {(it["start"], it["grid_kw"]) for rev in got for it in rev["intervals"] if it["firm"]}
    print(f"  made: {' '.join(it['status'] for it in made)}")
    print(f"  the portal has each once and in order: {once}")
    print(f"  firm intervals that changed: {len(firm) - len(dict(firm))} of {len(dict(firm))}")


def spread(seconds: tuple[float, ...]) -> str:
    return f"{statistics.median(seconds):.1f} s (from {min(seconds):.1f} to {max(seconds):.1f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=5)
    trials = parser.parse_args().trials
    cut = f"Export cut from {PV_KW - LOAD_KW:g} to {LIMIT_KW:g} kW"
    parts: dict[str, Callable[[Path], None]] = {
        f"{cut}, battery half full": partial(limits, soc=0.5, trials=trials),
        f"{cut}, battery full": partial(limits, soc=0.95, trials=trials),
        "No export, announced four hours ahead": planning_ahead,
        "The portal is down for over an hour, and the site is killed": schedule,
    }
    for title, part in parts.items():
        print(title, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            part(Path(folder))


if __name__ == "__main__":
    main()
