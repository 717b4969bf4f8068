"""History's speed and size: `python -m benchmarks.history [--postgres]`.

Fills a new database as if a site had run for one year and then for ten, with random values and
the default retention, and queries it over HTTP on the loopback interface. Then it counts what
`gridhelm serve` writes.
"""

import argparse
import os
import socket
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import numpy as np
import psutil
import psycopg
import uvicorn
from sqlalchemy import Table, text

from plant.plans import Plan, Step
from plant.site.history import History
from plant.times import DAY, HOUR, MINUTE, floor_to, format_time
from service.api.base import create_base_app
from service.api.history import USUAL_VALUES
from service.store import Recorder, Sample, Store, open_store, schema
from service.store.frames import Frame
from service.store.packing import SPANS_S, write_means
from tests import processes
from tests.databases import Postgres
from tests.processes import Served
from tests.sites import SITE

NOW = 1_800_000_000.0
YEAR = 365 * DAY
NAMES = (*USUAL_VALUES, "ambient_c", "heat_kw", "committed_kw", "capacity_kwh")
REASON = "Charging from the PV surplus, to cover the evening when power is dear."
HEADERS = {"Authorization": "Bearer benchmark"}
SPEED = 20

random = np.random.default_rng(1)


def queries(now: float) -> dict[str, str]:
    month = f"from={format_time(now - 31 * DAY)}"
    return {
        "last hour as stored": "",
        "day by 1min": f"from={format_time(now - DAY)}&step=1min",
        "month by 15min": f"{month}&step=15min",
        "month by 1h": f"{month}&step=1h",
        "month as stored (a page)": f"{month}",
        "year by 1d": f"from={format_time(now - YEAR)}&step=1d",
        "all time by 1s (a page)": "from=1970-01-01T00:00:00Z&step=1s",
    }


def a_sample(moment: float) -> Sample:
    values = dict(zip(NAMES, random.random(len(NAMES)).tolist(), strict=True))
    return Sample(moment, 1.0, values, "white", "rubpc", REASON)


def a_plan(moment: float) -> Plan:
    steps = []
    for start in np.arange(moment, moment + DAY, 15 * MINUTE).tolist():
        rule, expected = random.random(3).tolist(), random.random(7).tolist()
        steps.append(Step(start, start + 15 * MINUTE, *rule, REASON, *expected))
    return Plan("rubpc", steps, 0.5, 1.0)


def fill_means(store: Store, table: Table, start: float, end: float) -> None:
    starts = np.arange(start, end, SPANS_S[table])
    for part in np.array_split(starts, len(starts) // 3000 + 1):
        means = random.random((len(part), len(NAMES)))
        seconds = np.full(len(part), SPANS_S[table])
        frame = Frame.complete(NAMES, part, seconds, means)
        with store.database.writing() as connection:
            write_means(connection, table, frame)


def run_site(recorder: Recorder, start: float, end: float) -> None:
    for moment in np.arange(start, end).tolist():
        if moment % HOUR == 0:
            recorder.tidy(moment)
        if moment % (15 * MINUTE) == 0:
            recorder.add_plan(moment, a_plan(moment))
        recorder.add_sample(a_sample(moment))
    recorder.tidy(end)
    if recorder.failure or recorder.dropped:
        raise RuntimeError(f"{recorder.dropped} records dropped: {recorder.failure}")


def size_mb(store: Store) -> float:
    sqlite = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    query = sqlite if store.database.file else "SELECT pg_database_size(current_database())"
    with store.database.reading() as connection:
        return float(connection.scalar(text(query))) / 1e6


def written_mb(served: Served, postgres_url: str) -> float:
    """SQLite: the blocks that the service dirtied. Postgres: its write-ahead log alone."""
    if not postgres_url:
        return float(psutil.Process(served.process.pid).io_counters().write_bytes) / 1e6
    with psycopg.connect(postgres_url) as connection:
        return float(connection.execute("SELECT pg_current_wal_lsn() - '0/0'").fetchone()[0]) / 1e6


def measure_writes(flush_s: float, postgres_url: str) -> None:
    """Half an hour of the real service. Cycles, plans and flushes are all sped up alike."""
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder, "site.toml")
        site.write_text(SITE)
        pace = (f"--speed={SPEED}", f"--set=history.flush={1000 * flush_s / SPEED:g}ms")
        with processes.serving(folder, site, *pace, GRIDHELM_DATABASE_URL=postgres_url) as served:
            time.sleep(5)
            before_mb = written_mb(served, postgres_url)
            before = served.metric("cycle_seconds_count")
            time.sleep(30 * MINUTE / SPEED)
            days = (served.metric("cycle_seconds_count") - before) / DAY
            daily_mb = (written_mb(served, postgres_url) - before_mb) / days
    print(f"Written, flushing every {flush_s} s: {daily_mb:.0f} MB a day")


def fill_one_year(store: Store, now: float, readings_s: float = 2 * DAY) -> None:
    recorder, moment = Recorder(store, History()), floor_to(now - readings_s, HOUR)
    fill_means(store, schema.quarters, moment - YEAR, moment)
    fill_means(store, schema.minutes, moment - 88 * DAY, moment)
    for planned in np.arange(moment - 5 * DAY, moment, 15 * MINUTE).tolist():
        recorder.add_plan(planned, a_plan(planned))
        recorder.flush()
    run_site(recorder, moment, now)


@contextmanager
def serving(store: Store) -> Iterator[str]:
    app = create_base_app(store, ZoneInfo("Europe/Berlin"), lambda: NOW, "benchmark")
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/api/v1/history"
        finally:
            server.should_exit = True
            thread.join()


def time_queries(url: str) -> None:
    print(f"  load average {os.getloadavg()[0]:.1f}")
    with httpx.Client(headers=HEADERS, timeout=60, trust_env=False) as client:
        for name, query in queries(NOW).items():
            timings = []
            for _ in range(7):
                wall_s, cpu_s = time.perf_counter(), time.process_time()
                response = client.get(f"{url}?{query}").raise_for_status()
                timings.append((time.perf_counter() - wall_s, time.process_time() - cpu_s))
            wall_ms, cpu_ms = (
                1000 * statistics.median(each) for each in zip(*timings, strict=True)
            )
            rows = len(response.json()["rows"])
            print(f"  {name:26} {rows:5} rows {wall_ms:6.0f} ms wall {cpu_ms:5.0f} ms CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true", help="start a Postgres of its own")
    with ExitStack() as stack:
        postgres = (
            stack.enter_context(closing(Postgres())) if parser.parse_args().postgres else None
        )
        if postgres:
            database_url = postgres.new_database()
        else:
            database_url = f"sqlite:///{stack.enter_context(tempfile.TemporaryDirectory())}/db"
        store = stack.enter_context(open_store(database_url))
        fill_one_year(store, NOW)
        url = stack.enter_context(serving(store))
        first_mb = size_mb(store)
        print(f"One year stored: {first_mb:.0f} MB")
        time_queries(url)
        fill_means(store, schema.quarters, NOW - 10 * YEAR - 2 * DAY, NOW - YEAR - 2 * DAY)
        last_mb = size_mb(store)
        print(f"Ten years stored: {last_mb:.0f} MB, {(last_mb - first_mb) / 9:.1f} MB more a year")
        time_queries(url)
        for flush_s in (5, 60):
            measure_writes(flush_s, postgres.new_database() if postgres else "")


if __name__ == "__main__":
    main()
