"""Dates and times of day, in the ways that they are written."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from drivers.files.choices import DateOrder
from plant.series import Array
from plant.times import DAY, HOUR, MINUTE

_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()
_MONTHS = (
    "jan|jän|ene|gen", "feb|f[eé]v", "mar|m[äa]r|mrz|mrt|maa", "apr|avr|abr", "ma[yigj]|mei",
    "jun|juin|giu", "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckt]t", "nov", "d[eéi][cz]",
)  # fmt: skip
_OFFSETS_H = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "AWST": 8,
    "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8,
    "PDT": -7,
}  # fmt: skip
_WORD = r"[^\W\d_]{3,10}\.?"
_DATE = re.compile(
    rf"""'?(?:[^\W\d_]{{2,10}}\.?,?\ )??
    (\d{{4}}[-/.]\d\d?[-/.]\d\d? | \d\d?(?:[-/.]|\.\ )\d\d?(?:[-/.]|\.\ )(?:\d{{4}}|\d\d)
    | \d\d?\.?[-/\ ]?{_WORD}[-/\ ]?(?:\d{{4}}|\d\d) | {_WORD}\ \d\d?,?\ \d{{4}}
    | (?:19|20)\d\d[01]\d[0-3]\d(?=$|\D|\d{{4}}(?:\d\d)?(?:$|\D)))""",
    re.VERBOSE,
)
_CLOCK = re.compile(
    r"""(?:[T_,:-]|\s|at)*
    (?:(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d{1,9})?))?)?)?\s*
    (?:([AP])\.?M\.?|Uhr|h)?\s*
    \(?([A-Z]{1,4})?\s*(?:([-+])(\d\d?):?(\d\d)?)?\)?(?:\s*\[[\w/]+\]|\ \(?[A-Z]{3,4}\)?)?""",
    re.VERBOSE | re.IGNORECASE,
)
_COUNT = re.compile(r"([12]\d{9}|[12]\d{12}|[345]\d{4})([.,]\d+)?")
_RANGE = re.compile(r"\s+(?:[-\u2013]|to|bis)\s+|\u2013|/(?=\d{4}-\d\d-\d\dT)")


class CellError(ValueError):
    """A cell that cannot be read. Whoever knows its table adds the place."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


@dataclass(frozen=True)
class Stamped:
    clock_s: Array
    """What the clock showed, as if it were UTC."""
    offset_s: Array
    """That clock's lead on UTC; NaN where the cell does not say."""
    dates: DateOrder = "day-first"
    dates_assumed: bool = False
    """Whether the file left room for doubt about that order."""


def is_stamp(cell: str) -> bool:
    if len(cell) > 80:
        return False
    start = split_range(cell)[0]
    match = _DATE.match(start)
    return bool((match and _CLOCK.fullmatch(start, match.end())) or _COUNT.fullmatch(start))


def is_bare_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def split_range(cell: str) -> list[str]:
    """A start and an end from `a - b`; else the cell alone."""
    return cell.split(" - ", 1) if " - " in cell else _RANGE.split(cell[:100], maxsplit=1)


def parse_stamps(
    cells: Sequence[str], order: DateOrder | None, usual: DateOrder | None = None
) -> Stamped:
    """Each distinct date and time of day is parsed once: a long file has few of either."""
    if not _DATE.match(cells[0]) and _COUNT.fullmatch(cells[0]):
        return _counted(cells)
    distinct_dates: dict[str, int] = {}
    distinct_clocks: dict[str, int] = {}
    date_of_row, clock_of_row = [], []
    for row, match in enumerate(map(_DATE.match, cells)):
        if match is None:
            raise _not_a_time(cells, row)
        date_of_row.append(distinct_dates.setdefault(match[1], len(distinct_dates)))
        clock = cells[row][match.end() :]
        clock_of_row.append(distinct_clocks.setdefault(clock, len(distinct_clocks)))
    seconds, offset_s = np.array(list(map(_time_of_day, distinct_clocks)))[clock_of_row].T
    if np.isnan(seconds).any():
        raise _not_a_time(cells, int(np.isnan(seconds).argmax()))
    days, order, assumed = _days(list(distinct_dates), order, usual, seconds)
    days = days[date_of_row]
    if np.isnan(days).any():
        raise _not_a_time(cells, int(np.isnan(days).argmax()))
    return Stamped(days * DAY + seconds, offset_s, order, assumed)


def _not_a_time(cells: Sequence[str], row: int) -> CellError:
    return CellError(row, f"{cells[row][:40]!r} is not a date and time from 1970 to 2099")


def _counted(cells: Sequence[str]) -> Stamped:
    """Unix time in seconds or milliseconds, or a spreadsheet's count of days."""
    digits = len(re.split("[.,]", cells[0])[0])
    for row, cell in enumerate(cells):
        match = _COUNT.fullmatch(cell)
        if not match or len(match[1]) != digits:
            raise _not_a_time(cells, row)
    counts = np.array([float(cell.replace(",", ".")) for cell in cells])
    if digits == 5:
        clock_s = ((counts + _SPREADSHEET_EPOCH - _EPOCH) * DAY).round()
        return Stamped(clock_s, np.full(len(cells), np.nan))
    return Stamped(counts / (1000 if digits == 13 else 1), np.zeros(len(cells)))


def _time_of_day(text: str) -> tuple[float, float]:
    """Seconds since midnight and the offset from UTC. Each is NaN if it cannot be had."""
    match = _CLOCK.fullmatch(text) if len(text) < 70 else None
    if match is None:
        return math.nan, math.nan
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in match.groups()[:3])
    half, zone, sign, offset_h, offset_min = match.groups()[3:]
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half.upper() == "P")
    seconds = hour * HOUR + minute * MINUTE + second
    offset_s = _OFFSETS_H.get((zone or "").upper(), math.nan) * HOUR
    if sign:
        offset_s = int(sign + "1") * (int(offset_h) * HOUR + int(offset_min or 0) * MINUTE)
    if seconds > DAY or minute > 59 or second > 60 or abs(offset_s) > 14 * HOUR:
        return math.nan, math.nan
    return (math.nan if zone and math.isnan(offset_s) else seconds), offset_s


def _days(
    dates: list[str], order: DateOrder | None, usual: DateOrder | None, seconds: Array
) -> tuple[Array, DateOrder, bool]:
    """Days since 1970, the order of day and month, and whether that had to be assumed."""

    def read(order: DateOrder) -> Array:
        return np.array([_day(text, order) for text in dates])

    short_year = re.fullmatch(r"\d\d\D\d\d\D\d\d", dates[0])
    if short_year and any(a[:5] == b[:5] for a, b in pairwise(dates[:3])):
        raise CellError(0, f"{dates[0]!r} seems to start with the year. Write all four digits")
    if order:
        return read(order), order, False
    by_day, by_month = read("day-first"), read("month-first")
    if np.array_equal(by_day, by_month, equal_nan=True):
        return by_day, "day-first", False
    if np.isnan(by_day).any() or np.isnan(by_month).any():
        order = "day-first" if np.isnan(by_day).sum() <= np.isnan(by_month).sum() else "month-first"
        return read(order), order, False
    # Rows within the day run on into the next day; they do not jump a month at midnight.
    day_jumps, month_jumps = (np.sum(np.diff(np.unique(days)) > 1) for days in (by_day, by_month))
    if day_jumps != month_jumps and np.ptp(seconds) > 0:
        usual = "day-first" if day_jumps < month_jumps else "month-first"
    if usual := usual or ("day-first" if "." in dates[0] else None):
        return read(usual), usual, True
    raise CellError(
        0,
        f"{dates[0]!r} could be day or month first."
        " Say which with --dates day-first or --dates month-first",
    )


def _day(text: str, order: DateOrder) -> float:
    numbers = re.findall(r"\d+", text)
    if word := re.search(_WORD, text):
        named = (re.match(names, word[0], re.IGNORECASE) for names in _MONTHS)
        month = next((str(number) for number, match in enumerate(named, 1) if match), "0")
        day, year = numbers
    elif len(numbers) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    elif order == "day-first":
        day, month, year = numbers
    else:
        month, day, year = numbers
    try:
        found = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except ValueError:
        return math.nan
    return found.toordinal() - _EPOCH if 1970 <= found.year < 2100 else math.nan
