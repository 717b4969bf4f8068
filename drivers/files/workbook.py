"""The rows of an .xlsx workbook, as text."""

import io
import warnings
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from drivers.files.stamps import is_stamp
from drivers.files.table import Row, check_extent
from drivers.files.unpacking import choose_sheet
from plant.errors import InputError


def workbook_rows(content: bytes, source: str, sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # Exporters often state too few rows.
            names = [page.title for page in book.worksheets if sheet or _has_times(page)]
            return _rows(book[choose_sheet(names or book.sheetnames, sheet, source)], source)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        cause = str(error.__cause__ or error)[:200]
        raise InputError(f"{source}: the workbook cannot be read ({cause})") from None


def _has_times(page: Any) -> bool:
    """Whether this sheet is data rather than a cover, which has a date or two at most."""
    head = islice(page.iter_rows(values_only=True), 60)
    return sum(any(is_stamp(_text(cell)) for cell in row) for row in head) > 2


def _rows(page: Any, source: str) -> list[Row]:
    rows, cell_count = [], 0
    for line, cells in enumerate(page.iter_rows(values_only=True), 1):
        cell_count += len(cells)
        check_extent(line, cell_count, source)
        rows.append((line, tuple(map(_text, cells))))
    return rows


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        # Spreadsheets keep times as fractions of a day, which drift when filled down.
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        return _text(datetime.combine(datetime.min.date(), cell))[11:]
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from looking like a number with its thousands marked.
        return f"{cell!r}0" if repr(cell)[-4:-3] == "." and "e" not in repr(cell) else repr(cell)
    return "" if cell is None else str(cell).strip()
