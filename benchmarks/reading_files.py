"""How long ten years of quarter hours take to read: `python -m benchmarks.reading_files`."""

import gzip
import io
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

from drivers.files import Choices, read_series
from plant.series import SeriesName

_COUNT = 3653 * 96
_ZONE = ZoneInfo("Europe/Berlin")


def _csv(header: str, rows: Iterable[str]) -> bytes:
    return "\n".join([header, *rows]).encode()


def _workbook(times: list[datetime], kw: list[float]) -> bytes:
    book, saved = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    sheet.append(["Time", "Load (kW)"])
    for moment, value in zip(times, kw, strict=False):
        sheet.append([moment.replace(tzinfo=None), value])
    book.save(saved)
    return saved.getvalue()


def _files(kw: list[float]) -> Iterator[tuple[str, SeriesName, bytes]]:
    """Each holds the same values, so that what is read can be checked."""
    utc = [datetime(2015, 1, 1, tzinfo=UTC) + timedelta(minutes=15 * n) for n in range(_COUNT + 1)]
    local = [moment.astimezone(_ZONE) for moment in utc]
    clock = [f"{moment:%d.%m.%Y %H:%M}" for moment in local]

    rows = (f"{moment:%Y-%m-%dT%H:%M:%SZ},{value}" for moment, value in zip(utc, kw, strict=False))
    yield "plain, gzip", "load_kw", gzip.compress(_csv("time,load_kw", rows), 1)
    totals = np.cumsum([0, *kw]) / 4 + 5000
    rows = (f"{t};" + f"{kwh:.5f}".replace(".", ",") for t, kwh in zip(clock, totals, strict=True))
    yield "a counter in local time", "load_kw", _csv("Zeit;Zählerstand (kWh)", rows)
    rows = (f'"{clock[n]} - {clock[n + 1]}","{kw[n] * 1000:.2f}","EUR"' for n in range(_COUNT))
    header = "MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency"
    yield "ENTSO-E", "price_per_kwh", _csv(header, rows)
    yield "xlsx in local time", "load_kw", _workbook(local, kw)


def main() -> None:
    kw = np.random.default_rng(0).uniform(0, 5, _COUNT).round(3).tolist()
    for label, name, content in _files(kw):
        cpu_s, wall_s = time.process_time(), time.perf_counter()
        found = read_series(content, label, name, Choices(site_timezone=_ZONE))
        cpu_s, wall_s = time.process_time() - cpu_s, time.perf_counter() - wall_s
        np.testing.assert_allclose(found.series[name].values, kw, atol=1e-6)
        print(f"{label:25} {_COUNT} rows  {cpu_s:5.2f} s of CPU  {wall_s:5.2f} s by the clock")


if __name__ == "__main__":
    main()
