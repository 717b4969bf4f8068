"""History's speed and size: `python -m benchmarks.history [--postgres]`.

Fills a new database as if a site had run for one year and then for ten, with random values and
the default retention, and queries it over HTTP on the loopback interface.
"""

import argparse
import socket
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from multiprocessing import get_context
from zoneinfo import ZoneInfo

import httpx
import numpy as np
import psutil
import uvicorn
from sqlalchemy import Table, text

from plant.plans import Plan, Step
from plant.site.history import History
from plant.times import DAY, HOUR, MINUTE, format_time
from service.api.base import create_base_app
from service.api.history import USUAL_VALUES
from service.store import Recorder, Sample, Store, open_store, schema
from service.store.frames import Frame
from service.store.packing import SPANS_S, write_means

NOW = 1_800_000_000.0
YEAR = 365 * DAY
TIDY_S = 5 * MINUTE
NAMES = (*USUAL_VALUES, "ambient_c", "heat_kw", "committed_kw", "capacity_kwh")
REASON = "Charging from the PV surplus, to cover the evening when power is dear."
HEADERS = {"Authorization": "Bearer benchmark"}
QUERIES = {
    "last hour as stored": "",
    "day by 1min": f"from={format_time(NOW - DAY)}&step=1min",
    "month by 15min": f"from={format_time(NOW - 31 * DAY)}&step=15min",
    "month by 1h": f"from={format_time(NOW - 31 * DAY)}&step=1h",
    "month as stored (a page)": f"from={format_time(NOW - 31 * DAY)}",
    "year by 1d": f"from={format_time(NOW - YEAR)}&step=1d",
    "all time by 1s (a page)": "from=1970-01-01T00:00:00Z&step=1s",
}

random = np.random.default_rng(1)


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


def run_site(recorder: Recorder, start: float, end: float, flush_s: float, tidy_s: float) -> None:
    for moment in np.arange(start, end).tolist():
        recorder.add_sample(a_sample(moment))
        if moment % (15 * MINUTE) == 0:
            recorder.add_plan(moment, a_plan(moment))
        if (moment + 1) % flush_s == 0:
            recorder.flush()
        if (moment + 1) % tidy_s == 0:
            recorder.tidy(moment + 1)
    if recorder.failure or recorder.dropped:
        raise RuntimeError(f"{recorder.dropped} records dropped: {recorder.failure}")


def size_mb(store: Store) -> float:
    sqlite = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    query = sqlite if store.database.file else "SELECT pg_database_size(current_database())"
    with store.database.reading() as connection:
        return float(connection.scalar(text(query))) / 1e6


def written_mb(store: Store) -> float:
    """SQLite: all that this process passed to write(). Postgres: its write-ahead log alone."""
    if store.database.file:
        return float(psutil.Process().io_counters().write_chars) / 1e6
    with store.database.reading() as connection:
        return float(connection.scalar(text("SELECT pg_current_wal_lsn() - '0/0'"))) / 1e6


def fill_one_year(store: Store) -> None:
    recorder = Recorder(store, History())
    moment = NOW - 2 * DAY - 4 * HOUR
    fill_means(store, schema.quarters, NOW - YEAR, moment)
    fill_means(store, schema.minutes, NOW - 90 * DAY - 4 * HOUR, moment)
    for planned in np.arange(NOW - 7 * DAY, moment, 15 * MINUTE).tolist():
        recorder.add_plan(planned, a_plan(planned))
        recorder.flush()
    run_site(recorder, moment, NOW - 4 * HOUR, HOUR, HOUR)
    for start, flush_s in ((NOW - 4 * HOUR, 5), (NOW - 2 * HOUR, 60)):
        before_mb = written_mb(store)
        run_site(recorder, start, start + 2 * HOUR, flush_s, TIDY_S)
        daily_mb = (written_mb(store) - before_mb) * 12
        print(f"Written, flushing every {flush_s} s: {daily_mb:.0f} MB a day (from two hours)")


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
    with httpx.Client(headers=HEADERS, timeout=60, trust_env=False) as client:
        for name, query in QUERIES.items():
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


def read_with_20_clients(url: str, seconds: float) -> int:
    deadline = time.monotonic() + seconds

    def read(first: int) -> int:
        count = 0
        while time.monotonic() < deadline:
            query = list(QUERIES.values())[(first + count) % len(QUERIES)]
            client.get(f"{url}?{query}").raise_for_status()
            count += 1
        return count

    with (
        httpx.Client(headers=HEADERS, timeout=60, trust_env=False) as client,
        ThreadPoolExecutor(20) as pool,
    ):
        return sum(pool.map(read, range(20)))


def time_loop_under_load(store: Store, url: str) -> None:
    """How late a thread that records every 50 ms finishes, while another process reads."""
    recorder, delays_ms = Recorder(store, History()), []
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        reading = pool.submit(read_with_20_clients, url, 15)
        while not reading.done():
            due = time.perf_counter() + 0.05
            time.sleep(0.05)
            recorder.add_sample(a_sample(NOW + len(delays_ms)))
            delays_ms.append(1000 * (time.perf_counter() - due))
    median, high, worst = np.percentile(delays_ms, [50, 99, 100])
    print(
        f"A loop beside 20 clients ({reading.result()} queries) is late by {median:.1f} ms at the "
        f"median, {high:.1f} ms at the 99th percentile and {worst:.1f} ms at worst"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true", help="start a Postgres of its own")
    with ExitStack() as stack:
        if parser.parse_args().postgres:
            from tests.databases import Postgres

            database_url = stack.enter_context(closing(Postgres())).new_database()
        else:
            database_url = f"sqlite:///{stack.enter_context(tempfile.TemporaryDirectory())}/db"
        store = stack.enter_context(open_store(database_url))
        fill_one_year(store)
        url = stack.enter_context(serving(store))
        first_mb = size_mb(store)
        print(f"One year stored: {first_mb:.0f} MB")
        time_queries(url)
        fill_means(store, schema.quarters, NOW - 10 * YEAR, NOW - YEAR)
        last_mb = size_mb(store)
        print(f"Ten years stored: {last_mb:.0f} MB, {(last_mb - first_mb) / 9:.1f} MB more a year")
        time_queries(url)
        time_loop_under_load(store, url)


if __name__ == "__main__":
    main()
