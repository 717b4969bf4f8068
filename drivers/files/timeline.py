"""When each row of a table applies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from drivers.files.choices import Choices, DateOrder, Stamps
from drivers.files.clock_changes import repeated_hours_written_once, to_utc
from drivers.files.publishers import Publisher, zone_named_in
from drivers.files.stamps import (
    CellError,
    Stamped,
    is_bare_date,
    is_stamp,
    parse_stamps,
    split_range,
)
from drivers.files.table import Table
from plant.errors import InputError
from plant.series import Array
from plant.times import DAY, HOUR

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_HOUR_COLUMN = r"hour|hr|stunde|uur|heure|hora|ora|hour.?(ending|beginning)|he"
_END = re.compile(r"(?<![a-z])(end|ending|ende|until|to|bis|tot|fin|eind\w*|he)(?![a-z])")
_START = re.compile(r"start|begin|from|\bvon\b|\bvan\b|début")


@dataclass(frozen=True)
class _Run:
    """A stamp for each row, from one column or from a date and a time of day."""

    columns: list[int]
    title: str
    cells: Sequence[str]


@dataclass(frozen=True)
class Timeline:
    """A table's times as written. `moments` settles them for the rows of one channel."""

    table: Table
    columns: list[int]
    stamped: Stamped
    lengths_s: Array
    """Each row's length by its stated end, else NaN."""
    zone: tzinfo | None
    stamps: Stamps | None
    """None where nothing says whether a time starts or ends its interval."""
    notes: list[str]

    def moments(self, rows: NDArray[np.intp], values: Array, notes: list[str]) -> Array:
        """In UTC. NaN for a placeholder row in the hour that the clocks skip."""
        clock_s, offset_s = self.stamped.clock_s[rows], self.stamped.offset_s[rows]
        if self.zone is None:
            return clock_s - offset_s
        local, skipped = to_utc(clock_s, self.zone)
        moments = np.where(np.isnan(offset_s), local, clock_s - offset_s)
        # A row that ends at 02:00 is real, if no other row ends at 03:00, the same moment.
        skipped &= np.isnan(offset_s)
        if skipped.any() and self.stamps != "start":
            alone = ~np.isin(moments, moments[~skipped])
            skipped &= ~(alone & (clock_s % HOUR == 0))
        if (filled := skipped & (np.nan_to_num(values) != 0)).any():
            raise self.table.error(
                int(rows[filled.argmax()]),
                self.columns[0],
                f"clocks in {self.zone} skipped this time. If the file ignores summer time,"
                " give a fixed --timezone, such as Etc/GMT-1 for UTC+1",
            )
        if skipped.any():
            notes.append(f"left out {skipped.sum()} blank row(s) in the hour that clocks skipped")
        if repeated_hours_written_once(moments, clock_s):
            notes.append("the hour that clocks repeat is written once; took it as the first")
        return np.where(skipped, np.nan, moments)


def read_timeline(table: Table, publisher: Publisher, choices: Choices) -> Timeline:
    runs = _stamp_runs(table)
    main = next((run for run in runs if _START.search(run.title)), runs[0])
    cells = main.cells
    ends = next((run.cells for run in runs if run is not main and _END.search(run.title)), None)
    if len(split_range(cells[0])) == 2:
        pairs = [tuple(split_range(cell)) for cell in cells]
        cells, ends = [pair[0] for pair in pairs], [pair[-1] for pair in pairs]
    try:
        stamped = parse_stamps(cells, choices.dates, publisher.usual_dates)
    except CellError as error:
        raise table.error(error.row, main.columns[0], str(error)) from None
    notes = [f"took dates as {stamped.dates} (--dates)"] if stamped.dates_assumed else []
    if ends is None and (closing := _midnights_that_close_a_day(stamped.clock_s)).any():
        stamped = replace(stamped, clock_s=stamped.clock_s + DAY * closing)
        notes.append("took 00:00 after the same day's last row as 24:00")
    lengths_s = _lengths_s(stamped.clock_s, cells, ends, stamped.dates)

    title = main.title
    stamps = choices.stamps or publisher.stamps
    if ends is not None:
        stamps = "start"
        if choices.stamps == "end":
            notes.append("rows give both start and end, so --stamps is not used")
    elif stamps is None and (_START.search(title) or _END.search(title)):
        stamps = "start" if _START.search(title) else "end"
    if stamps == "end" and not choices.stamps:
        notes.append("took each time as the end of its interval (--stamps)")
    zone = None
    if np.isnan(stamped.offset_s).any():
        zone = _zone(table, main.columns, publisher, choices, notes)
    columns = [index for run in (main, *runs) for index in run.columns]
    return Timeline(table, columns, stamped, lengths_s, zone, stamps, notes)


def _midnights_that_close_a_day(clock_s: Array) -> NDArray[np.bool_]:
    before, after = np.append(-np.inf, clock_s[:-1]), np.append(clock_s[1:], np.inf)
    late_that_day = (before >= clock_s + DAY - HOUR) & (before < clock_s + DAY)
    closing: NDArray[np.bool_] = (clock_s % DAY == 0) & late_that_day & (after > clock_s + DAY)
    return closing


def _stamp_runs(table: Table) -> list[_Run]:
    """Each column of dates, joined with each column of times of day that belongs to it."""
    indices = range(len(table.header))
    titles = [re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower() for title in table.header]
    dated = [i for i in indices if _is_another_stamp(table.header[i], table.columns[i][0])]
    dated = list(dict.fromkeys([table.time_column, *dated]))
    bare = [index for index in dated if _are_bare_dates(table.columns[index])]
    runs = []
    for index in indices:
        if bare and index not in dated and (clocks := _times_of_day(table, index)):
            alike = [
                i for i in bare if bool(_END.search(titles[i])) == bool(_END.search(titles[index]))
            ]
            day = min(alike or bare, key=lambda i: abs(index - 0.5 - i))
            days = (text.removesuffix(" 00:00:00") for text in table.columns[day])
            joined = [f"{text} {clock}" for text, clock in zip(days, clocks, strict=True)]
            runs.append(_Run([day, index], f"{titles[day]} {titles[index]}", joined))
    joined_days = {run.columns[0] for run in runs}
    runs += [_Run([i], titles[i], table.columns[i]) for i in dated if i not in joined_days]
    # Times in UTC are safer than local ones, and any time of day is better than a bare date.
    return sorted(runs, key=lambda run: (_are_bare_dates(run.cells), "utc" not in run.title))


def _is_another_stamp(title: str, cell: str) -> bool:
    """A count of seconds or days is taken for a time only under a name that says so."""
    if not is_stamp(cell):
        return False
    return not re.fullmatch(r"\d+([.,]\d+)?", cell) or bool(
        re.fullmatch(r".*(time|date|stamp|epoch).*|start|end|from|to", title.lower())
    )


def _are_bare_dates(cells: Sequence[str]) -> bool:
    return all(is_bare_date(cell.removesuffix(" 00:00:00")) for cell in cells[:50])


def _times_of_day(table: Table, index: int) -> Sequence[str] | None:
    cells = table.columns[index]
    if _TIME_OF_DAY.match(cells[0]):
        if re.fullmatch(r"\d\d?:\d\d-\d\d?:\d\d", cells[0]):
            return [cell.replace("-", " - ") for cell in cells]
        return cells
    if index != table.find(_HOUR_COLUMN):
        return None
    # Hours numbered from 1 to 24 name the hour's end.
    from_one = "24" in cells and not {"0", "00"} & set(cells)
    return [f"{int(c) - 1}:00 - {c}:00" if from_one and c.isdecimal() else c for c in cells]


def _lengths_s(
    clock_s: Array, starts: Sequence[str], ends: Sequence[str] | None, order: DateOrder | None
) -> Array:
    """Stated ends are only a guide: publishers get them wrong on the days that clocks change."""
    unknown = np.full(len(starts), np.nan)
    if ends is None:
        return unknown
    try:
        if _TIME_OF_DAY.match(ends[0]):
            clocks = parse_stamps([f"1970-01-01 {end}" for end in ends], None).clock_s
            lengths_s = (clocks - clock_s) % DAY
        else:
            # Most rows end where the next starts, which is already read.
            apart = [row for row, end in enumerate(ends[:-1]) if end != starts[row + 1]]
            apart.append(len(ends) - 1)
            ends_s = np.roll(clock_s, -1)
            ends_s[apart] = parse_stamps([ends[row] for row in apart], order).clock_s
            lengths_s = ends_s - clock_s
    except CellError:
        return unknown
    # An interval from 00:00 to 00:14, or to 00:14:59, lasts a quarter of an hour.
    lengths_s = lengths_s + (lengths_s % 60 == 59)
    return np.where(lengths_s <= 0, np.nan, lengths_s + 60 * (lengths_s % 300 == 240))


def _zone(
    table: Table, columns: list[int], publisher: Publisher, choices: Choices, notes: list[str]
) -> tzinfo:
    stated = zone_named_in(" ".join(table.header[index] for index in columns)) or publisher.zone
    if stated:
        unused = ", so --timezone is not used" if choices.timezone else ""
        notes.append(f"the file's times are in {stated}{unused}")
        return stated
    if choices.timezone:
        return choices.timezone
    if assumed := zone_named_in(table.title) or publisher.usual_zone or choices.site_timezone:
        notes.append(f"took times as {assumed} (--timezone)")
        return assumed
    raise InputError(
        f"{table.source}: its times name no zone."
        " Say which with --timezone, such as Europe/Berlin or UTC"
    )
