"""The fast cycle over loopback Modbus: `python -m benchmarks.cycle [--seconds N]`.

`gridhelm serve` controls `gridhelm plant` with a year of history stored: first at rest, then while
`ennmpc` plans again and again and 20 clients read history. The cycle is 200 ms, for five times the
samples. Each is timed inside the service, from its start until its writes are answered.
"""

import argparse
import asyncio
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.queues import SimpleQueue
from pathlib import Path

import httpx
import numpy as np

from tests.processes import TOKEN, Served, environment, free_port, wait_for

_CYCLE_S, _CLIENTS, _TARGET_MS = 0.2, 20, 20
_SETTINGS = (f"control.cycle={_CYCLE_S}s", "control.step=5min", "dso.interval=1h")


def _serve_timed(arguments: list[str], env: dict[str, str], results: SimpleQueue) -> None:
    """The real command, with a stopwatch around each cycle, and each asking `ennmpc` for a plan."""
    os.environ.clear()
    os.environ.update(env)
    from drivers.hardware.fleet import Fleet
    from service.cli import main
    from service.live.control import ControlLoop

    tick, command, began, cycles = ControlLoop.tick, Fleet._command, [], []

    def timed_tick(loop: ControlLoop) -> None:
        began[:] = [time.monotonic()]
        tick(loop)
        if loop._shared.state.controller == "ennmpc":
            loop._shared.plan_wanted.set()

    def timed_command(fleet: Fleet, setpoint: object) -> object:
        writes = command(fleet, setpoint)
        if began:
            start = began.pop()
            written = asyncio.gather(*writes)
            written.add_done_callback(lambda _: cycles.append((start, time.monotonic())))
        return writes

    ControlLoop.tick, Fleet._command, sys.argv[1:] = timed_tick, timed_command, arguments
    try:
        main()
    finally:
        results.put(cycles)


def _read_history(served: Served, queries: list[str], seconds: float) -> int:
    """Returns how many queries were answered."""
    deadline = time.monotonic() + seconds

    def read(first: int) -> int:
        count = 0
        while time.monotonic() < deadline:
            served.api.get(f"/history?{queries[(first + count) % len(queries)]}").raise_for_status()
            count += 1
        return count

    with ThreadPoolExecutor(_CLIENTS) as pool:
        return sum(pool.map(read, range(_CLIENTS)))


def _run_phases(
    served: Served, queries: list[str], seconds: float
) -> dict[str, tuple[float, float]]:
    """When each began and ended, by what happened in it."""
    phases = {}
    for controller, clients in (("rubpc", 0), ("ennmpc", _CLIENTS)):
        served.api.put("/controller", json={"name": controller}).raise_for_status()
        wait_for(lambda name=controller: served.get("/plan")["controller"] == name, 300)
        began, planning_s = time.monotonic(), served.metric("plan_seconds_sum")
        answered = _read_history(served, queries, seconds) if clients else time.sleep(seconds) or 0
        ended = time.monotonic()
        share = (served.metric("plan_seconds_sum") - planning_s) / (ended - began)
        name = f"{controller} planning {share:.0%} of the time, {answered} history queries"
        phases[f"{name}, load average {os.getloadavg()[0]:.1f}"] = began, ended
    return phases


def _report(name: str, cycles: np.ndarray) -> bool:
    median, high, worst = np.percentile(1000 * (cycles[:, 1] - cycles[:, 0]), [50, 99, 100])
    apart_s = np.diff(cycles[:, 0])
    missed = round(apart_s.sum() / _CYCLE_S) - len(apart_s)
    print(
        f"{name}\n  {len(cycles)} cycles, {missed} missed, at most {1000 * apart_s.max():.0f} ms "
        f"apart; median {median:.1f} ms, 99th percentile {high:.1f} ms, worst {worst:.1f} ms"
    )
    return high < _TARGET_MS and not missed


def main() -> None:
    # Not at the top: the service's process imports this module too.
    from benchmarks.history import fill_one_year, queries
    from service.store import open_store
    from tests.plants import plant_running

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120, help="of each phase")
    seconds, spawning = parser.parse_args().seconds, multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, plant_running(folder) as plant:
        database, port, results = f"sqlite:///{folder}/site.db", free_port(), spawning.SimpleQueue()
        with open_store(database) as store:
            fill_one_year(store, time.time() // 1, readings_s=2 * 3600)
        arguments = [
            "serve",
            str(plant.site),
            f"--port={port}",
            *(f"--set={it}" for it in _SETTINGS),
        ]
        env = environment(folder, GRIDHELM_DATABASE_URL=database, OPENBLAS_NUM_THREADS="1")
        service = spawning.Process(target=_serve_timed, args=[arguments, env, results])
        url, headers = f"http://127.0.0.1:{port}", {"Authorization": f"Bearer {TOKEN}"}
        api = httpx.Client(base_url=f"{url}/api/v1", headers=headers, timeout=120, trust_env=False)
        service.start()
        try:
            wait_for(lambda: api.get(f"{url}/healthz").is_success)
            served = Served(service, url, api, Path(os.devnull))
            phases = _run_phases(served, list(queries(time.time()).values()), seconds)
        finally:
            service.terminate()
        cycles = np.array(results.get())
        service.join()
    starts = cycles[:, 0]
    met = [_report(name, cycles[(a < starts) & (starts < b)]) for name, (a, b) in phases.items()]
    if not all(met):
        sys.exit("A target was missed.")


if __name__ == "__main__":
    main()
