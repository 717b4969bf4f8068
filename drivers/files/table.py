"""Finding the table in a text file or a workbook: separator, title, header and rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain, islice

from drivers.files.stamps import is_stamp
from plant.errors import InputError

MAX_ROWS = 1_500_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 2_000

Row = tuple[int, tuple[str, ...]]
"""A line's number, and its cells."""

_SEPARATORS = ";\t,| "
_HEAD_ROWS = 200
_TOTAL = re.compile(r"\W*(total|sum|gesamt|somme|average|mean|mittel|min|max)", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    source: str
    header: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    time_column: int
    title: str = ""
    """The text above the header."""
    separator: str = ""
    """Empty for a workbook, whose numbers have no decimal mark to guess."""
    notes: list[str] = field(default_factory=list)

    def error(self, row: int, column: int, cause: str) -> InputError:
        place = f"line {self.lines[row]}, column {self.header[column][:60]}"
        return InputError(f"{self.source}, {place}: {cause}")

    def find(self, pattern: str) -> int | None:
        """The first column whose whole name matches."""
        matches = (re.fullmatch(pattern, name, re.IGNORECASE) for name in self.header)
        return next((index for index, match in enumerate(matches) if match), None)


def split_rows(text: str, source: str) -> tuple[list[Row], str]:
    """The rows that are not blank, and their separator."""
    head = text[:200_000]
    declared = re.match(r'\s*"?sep=(.)', head, re.IGNORECASE)
    separator = declared[1] if declared else max(_SEPARATORS, key=lambda s: _fit(head, s))
    check_extent(max(text.count("\n"), text.count("\r")), text.count(separator), source)
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")  # A quarter of StringIO's memory.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    strip = cache(str.strip)  # Equal cells share one string.
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and is_stamp(cells[-1].partition("\n")[2][:10]):
                raise csv.Error("a quotation mark is not closed")
            if any(cells):
                rows.append((line, tuple(map(strip, cells))))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: {error}") from None
    return rows, separator


def check_extent(rows: int, cells: int, source: str) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(f"{source}: more than {MAX_ROWS} rows or {MAX_CELLS} cells. Split it")


def find_table(rows: list[Row], source: str, separator: str) -> Table:
    rows = [row for row in rows if any(row[1])]
    first, time_column = _first_data_row(rows[:_HEAD_ROWS], source)
    above = [cells for _, cells in rows[:first]]
    width = max(len(cells) for _, cells in rows[first : first + _HEAD_ROWS])
    header, title = _header(above, width, time_column)
    width = len(header)
    if width > MAX_COLUMNS or width * len(rows) > 2 * MAX_CELLS:
        raise InputError(f"{source}: more than {MAX_COLUMNS} columns or {MAX_CELLS} cells")

    body, notes = _body(rows[first:], above, time_column, source)
    widths = Counter(len(cells) for _, cells in body)
    if set(widths) != {width}:
        notes += _even_out(body, width, source)
    flat = tuple(chain.from_iterable(cells for _, cells in body))
    columns: list[Sequence[str]] = [flat[index::width] for index in range(width)]
    lines = [line for line, _ in body]
    return Table(source, header, columns, lines, time_column, title, separator, notes)


def _fit(head: str, separator: str) -> tuple[int, bool]:
    """How many rows this separator splits into a time and more, and if the header agrees."""
    reader = csv.reader(io.StringIO(head, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(islice(filter(any, reader), _HEAD_ROWS))
    except csv.Error:
        return 0, False
    timed = [len(row) > 1 and _time_cell(row) is not None for row in rows]
    if not any(timed):
        return int(separator == ","), False
    if separator == " ":  # It also splits a date from its time, so any other that fits is better.
        return 1, True
    return sum(timed) + 1, len(rows[timed.index(True) - 1]) > 1


def _time_cell(cells: Sequence[str]) -> int | None:
    """A written date wins over a number that could be one, such as a meter's."""
    stamps = [index for index, cell in enumerate(cells[:30]) if is_stamp(cell.strip())]
    written = [index for index in stamps if not cells[index].replace(".", "", 1).isdecimal()]
    return next(iter(written or stamps), None)


def _first_data_row(head: list[Row], source: str) -> tuple[int, int]:
    """Titles may hold dates too, so the data starts after the last row that names its columns."""
    places = [_time_cell(cells) if len(cells) > 1 else None for _, cells in head]
    counts = Counter(place for place in places[::-1] if place is not None)
    if not counts:
        raise InputError(
            f"{source}: found no rows of a time and a value, such as 2024-01-31 13:00,0.5"
        )
    column = counts.most_common(1)[0][0]
    first = places.index(column)
    headers: list[tuple[str, ...]] = []
    for index, (_, cells) in enumerate(head[: len(places) - places[::-1].index(column)]):
        if _names_columns(cells, column) and cells not in headers and index <= first + 5:
            headers.append(cells)
            first = places.index(column, index)
    # A row with a mistyped time is still data, and must be refused rather than passed over.
    while first and not _names_columns(head[first - 1][1], column) and headers:
        cells = head[first - 1][1]
        if len(cells) <= column or not cells[column][:1].isdigit():
            break
        first -= 1
    return first, column


def _names_columns(cells: Sequence[str], time_column: int) -> bool:
    words = [cell for cell in cells if cell]
    return (
        len(words) > 1
        and time_column < len(cells)
        and not any(is_stamp(cell) or re.fullmatch(r"[-+\d.,]+", cell) for cell in words)
    )


def _header(above: list[tuple[str, ...]], width: int, time_column: int) -> tuple[list[str], str]:
    """The columns' names, with a row of units joined on, and the title above them."""
    rows = [cells for cells in above if re.search(r"\w", "".join(cells))]
    wide = [i for i, cells in enumerate(rows) if any(cells[time_column + 1 :]) or any(cells[1:])]
    if not wide or any(map(is_stamp, rows[wide[-1]])):
        return [str(n + 1) for n in range(width)], " ".join(" ".join(cells) for cells in rows)
    last = wide[-1]
    names = list(rows[last])
    if last - 1 in wide and _holds_units(names, time_column) and len(rows[last - 1]) >= len(names):
        last -= 1
        units = [unit.strip("[]()") for unit in names] + [""] * len(rows[last])
        names = [f"{n} [{u}]" if u else n for n, u in zip(rows[last], units, strict=False)]
    header = [
        " ".join(name[:200].lstrip("# ").split()) or str(n + 1) for n, name in enumerate(names)
    ]
    return header, " ".join(" ".join(cells) for cells in rows[:last])


def _holds_units(cells: Sequence[str], time_column: int) -> bool:
    unit = r"[\[(]?(\S{1,4}/)?([kM]?Wh?|W/m.|°?[CF]|%|[VA]|-)?[\])]?"
    others = (cell for index, cell in enumerate(cells) if index != time_column)
    return all(re.fullmatch(unit, cell) for cell in others)


def _body(
    rows: list[Row], above: list[tuple[str, ...]], time_column: int, source: str
) -> tuple[list[Row], list[str]]:
    """The rows of data, without repeated headers, comments, totals and the text below."""
    end = len(rows)
    while not re.search(r"\d\d", "".join(rows[end - 1][1][time_column : time_column + 1])) or (
        not any(rows[end - 1][1][1:]) and not is_stamp(rows[end - 1][1][0])
    ):
        end -= 1
    if sum(not re.search(r"[^\W\d]", "".join(cells)) for _, cells in rows[end:]) > 1:
        raise InputError(f"{source}, line {rows[end][0]}: the row has no time")
    body, skipped = [], [line for line, _ in rows[end:]]
    for row in rows[:end]:
        line, cells = row
        timed = time_column < len(cells)
        if cells[0][:1] != "#" and timed and cells[time_column][:1].isdigit():
            body.append(row)
        elif (
            (cells in above and row is not rows[0]) or cells[0][:1] == "#" or _TOTAL.match(cells[0])
        ):
            skipped.append(line)
        elif timed and cells[time_column]:
            body.append(row)
        else:
            raise InputError(f"{source}, line {line}: the row has no time")
    note = f"skipped {len(skipped)} row(s) without a time, from line {min(skipped, default=0)}"
    return body, [note] if skipped else []


def _even_out(body: list[Row], width: int, source: str) -> list[str]:
    """Pads short rows. A long one is refused: a decimal comma may have split a number."""
    usual = min(Counter(len(cells) for _, cells in body).most_common(1)[0][0], width)
    short = [line for line, cells in body if len(cells) < usual]
    for index, (line, cells) in enumerate(body):
        if any(cells[width:]):
            raise InputError(
                f"{source}, line {line}: {len(cells)} cells under {width} column names."
                " Is the separator also the decimal mark?"
            )
        body[index] = (line, cells[:width] + ("",) * (width - len(cells)))
    if not short:
        return []
    return [f"{len(short)} row(s) lack cells, from line {short[0]}; took the last ones as empty"]
