"""From a file's bytes to series."""

import csv
import gzip
import math
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from drivers.files.choices import Choices, Found
from plant.errors import InputError
from plant.series import SERIES_NAMES, Series, SeriesName


def read_data(paths: Sequence[Path], zone: ZoneInfo) -> Found:
    """Every series that the files hold. Where two overlap, the later file wins."""
    merged: dict[SeriesName, Series] = {}
    for path in paths:
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        for name, series in _read(content, str(path), zone).items():
            merged[name] = merged.get(name, Series.empty()).overlaid(series)
    return Found(merged, [])


def read_series(content: bytes, source: str, name: SeriesName, choices: Choices) -> Found:
    """One series from one file."""
    found = _read(content, source, choices.timezone or ZoneInfo("UTC"))
    if name not in found:
        raise InputError(f"{source}: no column {name}")
    return Found({name: found[name]}, [])


def _read(content: bytes, source: str, zone: ZoneInfo) -> dict[SeriesName, Series]:
    if content[:2] == b"\x1f\x8b":
        content = gzip.decompress(content)
    header, *rows = csv.reader(content.decode("utf-8-sig").splitlines())
    stamps = [datetime.fromisoformat(row[0]) for row in rows]
    times = [stamp.replace(tzinfo=stamp.tzinfo or zone).timestamp() for stamp in stamps]
    edges = np.array([*times, 2 * times[-1] - times[-2]])
    found = {}
    for name in SERIES_NAMES:
        if name in header:
            cells = [row[header.index(name)] for row in rows]
            values = [
                _number(c, f"{source}, line {n}, column {name}") for n, c in enumerate(cells, 2)
            ]
            found[name] = Series(edges, np.array(values))
    return found


def _number(cell: str, place: str) -> float:
    if not cell:
        return math.nan
    try:
        if math.isfinite(value := float(cell)):
            return value
    except ValueError:
        pass
    raise InputError(f"{place}: {cell!r} is not a number")
