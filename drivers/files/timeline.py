"""When each row of a table applies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from drivers.files.choices import Choices, Stamps
from drivers.files.clock_changes import repeated_hours_written_once, to_utc
from drivers.files.publishers import Publisher, zone_named_in
from drivers.files.stamps import CellError, Stamped, is_stamp, parse_stamps, split_range
from drivers.files.table import Table
from plant.errors import InputError
from plant.series import Array
from plant.times import DAY

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_HOUR_COLUMN = r"hour|hr|stunde|uur|heure|hora|ora|hour.?(ending|beginning)|he"
_END = re.compile(r"(?<![a-z])(end|ending|ende|until|to|bis|tot|fin|eind\w*|he)(?![a-z])")
_START = re.compile(r"start|begin|from|\bvon\b|\bvan\b|début")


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

    def moments(self, rows: Sequence[int], values: Array, notes: list[str]) -> Array:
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
            skipped &= ~(alone & (clock_s % 3600 == 0))
        if (filled := skipped & (np.nan_to_num(values) != 0)).any():
            raise self.table.error(
                rows[int(filled.argmax())],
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
    (first, cells), *others = _stamp_columns(table)
    columns = [*first, *(index for indices, _ in others for index in indices)]
    title = _words(" ".join(table.header[index] for index in first))
    ends = next((c for i, c in others if _END.search(_words(table.header[i[-1]]))), None)
    if _END.search(title) and (starts := _column_of_starts(table, others)):
        cells, ends = starts, cells
    elif len(split_range(cells[0])) == 2:
        pairs = [split_range(cell) for cell in cells]
        cells, ends = [pair[0] for pair in pairs], [pair[-1] for pair in pairs]

    order = choices.dates or publisher.dates
    try:
        stamped = parse_stamps(cells, order)
    except CellError as error:
        raise table.error(error.row, first[0], str(error)) from None
    notes = [f"took dates as {stamped.dates} (--dates)"] if stamped.dates else []
    lengths_s = _lengths_s(stamped, cells, ends, replace(choices, dates=order or stamped.dates))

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
        zone = _zone(table, first, publisher, choices, notes)
    return Timeline(table, columns, stamped, lengths_s, zone, stamps, notes)


def _words(title: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower()


def _column_of_starts(
    table: Table, others: list[tuple[list[int], Sequence[str]]]
) -> Sequence[str] | None:
    return next((c for i, c in others if _START.search(_words(table.header[i[-1]]))), None)


def _stamp_columns(table: Table) -> list[tuple[list[int], Sequence[str]]]:
    """Each run of stamps with the columns that it came from. A time of day joins its date."""
    found: list[tuple[list[int], Sequence[str]]] = []
    dates = table.time_column
    for index in sorted(range(len(table.header)), key=lambda index: index != table.time_column):
        cells = table.columns[index]
        if index == table.time_column or _is_another_stamp(table.header[index], cells[0]):
            found.append(([index], cells))
            dates = index
        elif (clocks := _times_of_day(table, index)) and _are_bare_dates(table.columns[dates]):
            days = (day.removesuffix(" 00:00:00") for day in table.columns[dates])
            joined = [f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)]
            if found[-1][0] == [dates]:
                found.pop()
            found.append(([dates, index], joined))
    return found


def _is_another_stamp(title: str, cell: str) -> bool:
    """A count of seconds or days is taken for a time only under a name that says so."""
    if not is_stamp(cell):
        return False
    return not re.fullmatch(r"\d+([.,]\d+)?", cell) or bool(
        re.fullmatch(r".*(time|date|stamp|epoch).*|start|end|from|to", title.lower())
    )


def _are_bare_dates(cells: Sequence[str]) -> bool:
    return not any(":" in cell.removesuffix(" 00:00:00") for cell in cells[:50])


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
    stamped: Stamped, starts: Sequence[str], ends: Sequence[str] | None, choices: Choices
) -> Array:
    """Stated ends are only a guide: publishers get them wrong on the days that clocks change."""
    unknown = np.full(len(starts), np.nan)
    if ends is None:
        return unknown
    try:
        if _TIME_OF_DAY.match(ends[0]):
            clocks = parse_stamps([f"1970-01-01 {end}" for end in ends], None).clock_s
            lengths_s = (clocks - stamped.clock_s) % DAY
        else:
            lengths_s = parse_stamps(ends, choices.dates).clock_s - stamped.clock_s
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
    if assumed := zone_named_in(table.title) or choices.site_timezone:
        notes.append(f"took times as {assumed} (--timezone)")
        return assumed
    raise InputError(
        f"{table.source}: its times name no zone."
        " Say which with --timezone, such as Europe/Berlin or UTC"
    )
