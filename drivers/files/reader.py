"""The one reader of data files: it tells their kind, and hands each to the code that knows it."""

import re
from collections.abc import Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from drivers.files.choices import Choices, Found
from drivers.files.day_rows import one_row_per_time
from drivers.files.entsoe_a44 import read_a44
from drivers.files.intervals import evened, trimmed, with_short_gaps_filled
from drivers.files.nem12 import nem12_table
from drivers.files.table import find_table, split_rows
from drivers.files.table_series import TableReader
from drivers.files.unpacking import decode, is_zip, read_file, unpack
from drivers.files.workbook import workbook_rows
from plant.errors import InputError
from plant.series import PRICE_NAMES, SERIES_NAMES, Series, SeriesName
from plant.times import DAY, HOUR

_JSON = re.compile(r"\{|\[\s*[\[\]{]")


def read_data(paths: Sequence[Path], zone: ZoneInfo) -> Found:
    """Every series that the files hold. Where two overlap, the later file wins."""
    merged: dict[SeriesName, Series] = {}
    notes = []
    for path in paths:
        content = read_file(path)
        try:
            found = _read(content, str(path), None, Choices(site_timezone=zone))
        except InputError as error:
            if " --" not in str(error):
                raise
            hint = f"Options belong to `gridhelm convert {path} --series NAME`: list its output"
            raise InputError(f"{error}. {hint} in simulation.data") from None
        notes += [f"{path.name}: {note}" for note in found.notes]
        for name, series in found.series.items():
            earlier = merged.get(name, Series.empty())
            if not np.isnan(earlier.means(series.edges) + series.values).all():
                notes.append(f"{path.name}: its {name} replaces earlier files' where they overlap")
            merged[name] = earlier.overlaid(series)
    return _filled(Found(merged, notes))


def read_series(content: bytes, source: str, name: SeriesName | None, choices: Choices) -> Found:
    """One series from one file or, without a name, all that it evidently holds.

    `source` names the file in messages.
    """
    return _filled(_read(content, source, name, choices))


def _filled(found: Found) -> Found:
    series, notes = found.series, found.notes
    return Found(
        {name: with_short_gaps_filled(series[name], name, notes) for name in series}, notes
    )


def _read(content: bytes, source: str, name: SeriesName | None, choices: Choices) -> Found:
    """The named series, or all that are evident, with their gaps still open."""
    found = _parse(unpack(content, source, choices.sheet), source, name, choices)
    series, notes = {}, found.notes
    for key, raw in found.series.items():
        if not len(known := trimmed(raw)):
            notes.append(f"it holds no value for {key}")
            continue
        if blank := len(raw) - len(known):
            notes.append(f"left out {blank} interval(s) without {key} at the start or end")
        even = evened(known, notes)
        series[key] = Series(even.edges, even.values.round(9) + 0.0)
        notes += _doubts(key, even)
    if not series:
        what = "price" if set(found.series) <= set(PRICE_NAMES) else "value"
        raise InputError(f"{source}: it holds no {what}: all are empty or not yet published")
    return Found(series, list(dict.fromkeys(notes)))


def _parse(content: bytes, source: str, name: SeriesName | None, choices: Choices) -> Found:
    if is_zip(content):
        rows, separator = workbook_rows(content, source, choices.sheet), ""
    else:
        text = decode(content, source)
        start = text.lstrip()[:100].lower()
        if not start:
            raise InputError(f"{source}: the file is empty")
        if start.startswith(("<html", "<!doctype html")):
            raise InputError(f"{source}: this is a web page. Download the data itself")
        if start.startswith("<"):
            return _only(read_a44(text, source), name, source)
        if _JSON.match(start):
            from drivers.files.replies import read_reply  # The feeds are slow to import.

            return _only(read_reply(text, source), name, source)
        rows, separator = split_rows(text, source)
    table = nem12_table(rows, source) or find_table(rows, source, separator)
    del rows
    notes: list[str] = []
    reader = TableReader(one_row_per_time(table), choices, notes)
    names = [name] if name else reader.evident_names()
    if not names:
        raise InputError(
            f"{source}: no column is named as a series ({', '.join(SERIES_NAMES)})."
            " Say what it holds with --series and --column"
        )
    return Found({key: reader.read(key) for key in names}, notes)


def _only(found: Found, name: SeriesName | None, source: str) -> Found:
    """From a document whose content is fixed. Its first price may serve as another."""
    if name is None:
        return found
    held = list(found.series)
    if name in held:
        return Found({name: found.series[name]}, found.notes)
    if (
        name in PRICE_NAMES
        and held[0] in PRICE_NAMES
        and (len(held) == 1 or name == "price_per_kwh")
    ):
        return Found({name: found.series[held[0]]}, [*found.notes, f"took its {held[0]} as {name}"])
    raise InputError(f"{source}: it holds {', '.join(held)}, not {name}. Check --series")


def _doubts(name: SeriesName, series: Series) -> list[str]:
    """Values that are possible, but more often a mistake."""
    values = series.values[~np.isnan(series.values)]
    if name in PRICE_NAMES and (typical := np.median(np.abs(values))) > 5:
        return [f"{name} is typically {typical:g}; is that really per kWh? (--unit)"]
    if name.endswith("_kw") and values.mean() < 0:
        return [f"{name} is negative on average; --column=-NAME turns a column's sign"]
    if np.diff(series.edges).min() >= DAY - HOUR and name not in PRICE_NAMES:
        return [f"{name} has one value a day or fewer, which says nothing of the day's course"]
    usual = np.percentile(np.abs(values), 99, method="lower")
    if name.endswith("_kw") and np.abs(values).max() > 100 * usual > 0:
        return [f"{name} reaches {np.abs(values).max():g}, far above the rest; is that real?"]
    return []
