"""Start-up time and memory: `python -m benchmarks.footprint [start] [memory] [month]`.

start: from launching `gridhelm serve` to a setpoint in the plant's registers.
memory: resident, summed over its processes, with devices, a year of history and a reader.
month: the same over 30 simulated days. All with `rubpc`.
"""

import argparse
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

import psutil

from benchmarks.history import fill_one_year, queries
from plant.times import DAY, HOUR
from service.store import open_store
from tests.databases import Postgres
from tests.plants import Plant, plant_running
from tests.processes import Served, launching, serving, wait_for
from tests.sites import SITE

_START_S, _MEMORY_MB, _GROWTH_MB = 3, 250, 10
_STARTS, _SPEED = 5, 15_000


def _resident_mb(served: Served) -> float:
    service = psutil.Process(served.process.pid)
    return sum(it.memory_info().rss for it in (service, *service.children(recursive=True))) / 1e6


def _site_time(served: Served) -> float:
    return datetime.fromisoformat(served.get("/status")["time"]).timestamp()


def _browse(served: Served) -> None:
    """Everything that the web page might ask."""
    for path in (
        "/plan",
        "/events",
        *(f"/history?{it}" for it in queries(_site_time(served)).values()),
    ):
        served.api.get(path).raise_for_status()


@contextmanager
def _year_old_databases(folder: Path) -> Iterator[dict[str, str]]:
    with closing(Postgres()) as postgres:
        urls = {"SQLite": f"sqlite:///{folder}/year.db", "Postgres": postgres.new_database()}
        for url in urls.values():
            with open_store(url) as store:
                fill_one_year(store, time.time() // 1, readings_s=2 * HOUR)
        yield urls


def _first_setpoint_s(folder: Path, plant: Plant, url: str) -> tuple[float, float]:
    """By the wall clock, and in the main process's CPU time."""
    wait_for(lambda: plant.setpoint_kw() is None)
    began = time.monotonic()
    with launching(folder, plant.site, GRIDHELM_DATABASE_URL=url) as served:
        wait_for(lambda: plant.setpoint_kw() is not None)
        return time.monotonic() - began, sum(psutil.Process(served.process.pid).cpu_times()[:2])


def start(folder: Path) -> bool:
    worst_s = 0.0
    with plant_running(folder) as plant, _year_old_databases(folder) as year_old:
        cases = {"a new SQLite": [f"sqlite:///{folder}/{n}.db" for n in range(_STARTS)]}
        cases |= {f"a year in {name}": [url] * _STARTS for name, url in year_old.items()}
        for name, urls in cases.items():
            runs = [_first_setpoint_s(folder, plant, url) for url in urls]
            times_s, cpus_s = zip(*runs, strict=True)
            worst_s = max(worst_s, *times_s)
            median_s = statistics.median(times_s)
            print(
                f"First setpoint, {name}: median {median_s:.2f} s, worst {max(times_s):.2f} s; "
                f"CPU {statistics.median(cpus_s):.2f} s"
            )
    return worst_s < _START_S


def memory(folder: Path) -> bool:
    sizes_mb = []
    with plant_running(folder) as plant, _year_old_databases(folder) as year_old:
        for name, url in year_old.items():
            with serving(folder, plant.site, GRIDHELM_DATABASE_URL=url) as served:
                wait_for(lambda: served.get("/plan")["made"])
                resting_mb = _resident_mb(served)
                for _ in range(10):
                    _browse(served)
                    sizes_mb.append(_resident_mb(served))
            print(
                f"Resident on {name}: {resting_mb:.0f} MB, {max(sizes_mb[-10:]):.0f} MB when read"
            )
    return max(sizes_mb) < _MEMORY_MB


def month(folder: Path) -> bool:
    """On top of a year of history, so that its queries do not grow with the days."""
    (folder / "simulated.toml").write_text(SITE)
    with open_store(url := f"sqlite:///{folder}/month.db") as store:
        fill_one_year(store, time.time() // 1, readings_s=2 * HOUR)
    arguments = (folder / "simulated.toml", f"--speed={_SPEED}")
    with serving(folder, *arguments, GRIDHELM_DATABASE_URL=url) as served:
        began, daily_mb = _site_time(served), []
        for day in range(1, 31):
            time.sleep(max(began + day * DAY - _site_time(served), 0) / _SPEED)
            _browse(served)
            daily_mb.append(_resident_mb(served))
        cycles, plans = (served.metric(f"{name}_seconds_count") for name in ("cycle", "plan"))
    print(f"Resident each day, MB ({cycles:.0f} cycles, {plans:.0f} plans):")
    print(" ", *(f"{size_mb:.0f}" for size_mb in daily_mb))
    growth_mb = statistics.median(daily_mb[-10:]) - statistics.median(daily_mb[5:15])
    return max(daily_mb) < _MEMORY_MB and growth_mb < _GROWTH_MB


def main() -> None:
    parts = {part.__name__: part for part in (start, memory, month)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PART")
    names, missed = parser.parse_args().names or list(parts), []
    if unknown := set(names) - set(parts):
        parser.error(f"there is no part called {unknown.pop()}")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            missed += [] if parts[name](Path(folder)) else [name]
        print(f"  load average {os.getloadavg()[0]:.1f}")
    if missed:
        sys.exit(f"Missed: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
