"""The rows of an .xlsx workbook, as text.

openpyxl builds objects for each cell, which makes years of data three times too slow.
"""

import io
import re
from collections.abc import Callable
from datetime import date, timedelta
from functools import cache, lru_cache
from xml.etree.ElementTree import Element
from xml.parsers import expat
from zipfile import ZipFile

from defusedxml import ElementTree

from drivers.files.stamps import is_stamp
from drivers.files.table import Row, check_extent
from drivers.files.unpacking import DAMAGE, choose_sheet
from plant.errors import InputError

_DATE_FORMATS = {*range(14, 23), *range(27, 37), 45, 46, 47}  # Built in, by ECMA-376.
_WITHIN_A_VALUE = {"f", "t", "r", "rPr", "rFont", "b", "i", "u", "sz", "color", "family", "scheme"}
_LITERALS = re.compile(r'"[^"]*"|\\.|_.|\[(?![hms]+\])[^\]\[]*\]')


def workbook_rows(content: bytes, source: str, sheet: str | None) -> list[Row]:
    try:
        with ZipFile(io.BytesIO(content)) as archive:
            book = _Workbook(archive, source)
            sheets = {name: book.rows(path) for name, path in book.sheet_paths().items()}
    except InputError:
        raise
    except (*DAMAGE, LookupError, OverflowError, SyntaxError, expat.ExpatError) as error:
        raise InputError(f"{source}: the workbook cannot be read ({error!s:.200})") from None
    names = list(sheets)
    if sheet is None:
        filled = [name for name in names if sheets[name]]
        names = [name for name in names if _has_times(sheets[name])] or filled
    return sheets[choose_sheet(names, sheet, source)]


def _has_times(rows: list[Row]) -> bool:
    """Whether this sheet is data rather than a cover, which has a date or two at most."""
    return sum(any(map(is_stamp, cells)) for _, cells in rows[:60]) > 2


class _Workbook:
    def __init__(self, archive: ZipFile, source: str) -> None:
        self._archive, self._source = archive, source
        self._book = self._tree("xl/workbook.xml")
        from_1904 = any(e.get("date1904") in ("1", "true") for e in self._book)
        self._epoch = date(1904, 1, 1) if from_1904 else date(1899, 12, 30)
        self._date_styles = self._find_date_styles()
        self._strings = self._shared_strings()
        self._day = cache(lambda days: str(self._epoch + timedelta(days)))
        self._cell_count = 0

    def sheet_paths(self) -> dict[str, str]:
        targets = {
            e.get("Id"): e.get("Target", "") for e in self._tree("xl/_rels/workbook.xml.rels")
        }
        paths: dict[str, str] = {}
        for sheet in self._book.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            path = "xl/" + targets[link].removeprefix("/xl/")
            if path not in paths.values():
                paths[sheet.get("name", "")] = path
        return paths

    def rows(self, path: str) -> list[Row]:
        rows: list[tuple[int, list[str]]] = []
        text: list[str] = []
        cell: dict[str, str] | None = None

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal cell
            if ":" in tag:
                tag = tag.rpartition(":")[2]
            if tag in ("v", "is"):
                text.clear()  # Of the formula, if there is one.
            elif tag not in _WITHIN_A_VALUE:
                if cell is not None:
                    self._place(rows[-1][1], cell, "".join(text).strip())
                cell = attributes if tag == "c" else None
                text.clear()
                if tag == "row":
                    rows.append((int(attributes.get("r") or len(rows) + 1), []))

        self._stream(path, start, text)
        width = max((len(cells) for _, cells in rows), default=0)
        check_extent(len(rows), width * len(rows), self._source)
        return [
            (line, (*cells, *[""] * (width - len(cells)))) for line, cells in rows if any(cells)
        ]

    def _place(self, cells: list[str], cell: dict[str, str], text: str) -> None:
        if not text:
            return
        kind = cell.get("t", "n")
        if kind == "s":
            text = self._strings[int(text)]
        elif kind == "b":
            text = "TRUE" if text == "1" else "FALSE"
        elif kind == "n" and cell.get("s") in self._date_styles:
            text = self._time(float(text))
        elif kind == "n" and text[-4:-3] == "." and text[-3:].isdigit():
            text += "0"  # So that 1.234 cannot be taken for a number with its thousands marked.
        skipped = _column(cell.get("r", "").rstrip("0123456789")) - len(cells)
        if skipped > 0:
            self._cell_count += skipped
            check_extent(0, self._cell_count, self._source)
            cells += [""] * skipped
        cells.append(text)

    def _time(self, serial: float) -> str:
        """To the second: times are fractions of a day, which drift when filled down."""
        days, seconds = divmod(round(serial * 86400), 86400)
        return (
            _clock(days * 86400 + seconds)
            if serial <= 1
            else f"{self._day(days)} {_clock(seconds)}"
        )

    def _shared_strings(self) -> list[str]:
        strings: list[str] = []
        text: list[str] = []

        def start(tag: str, _: dict[str, str]) -> None:
            if tag.rpartition(":")[2] in ("si", "end"):
                strings.append("".join(text).strip())
                text.clear()

        for path in self._archive.namelist():
            if path.lower() == "xl/sharedstrings.xml":
                self._stream(path, start, text)
        return strings[1:]

    def _find_date_styles(self) -> set[str]:
        if "xl/styles.xml" not in self._archive.namelist():
            return set()
        styles = self._tree("xl/styles.xml")
        dated = {str(number): True for number in _DATE_FORMATS}
        for form in styles.iterfind("{*}numFmts/{*}numFmt"):
            code = _LITERALS.sub("", form.get("formatCode", "")[:200].lower())
            dated[form.get("numFmtId", "")] = bool(re.search("[dmyhs]", code))
        used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(index) for index, style in used if dated.get(style.get("numFmtId", ""))}

    def _tree(self, path: str) -> Element:
        root: Element = ElementTree.fromstring(self._archive.read(path), forbid_dtd=True)
        return root

    def _stream(
        self, path: str, start: Callable[[str, dict[str, str]], None], text: list[str]
    ) -> None:
        """Calls `start` for each element, and with "end" after the last. Text goes to `text`."""

        def refuse(*_: object) -> None:
            raise InputError(f"{self._source}: XML with a DTD or entities is refused")

        parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = refuse
        parser.StartElementHandler = start
        parser.CharacterDataHandler = text.append
        parser.Parse(self._archive.read(path), True)
        start("end", {})


@lru_cache(1024)
def _column(letters: str) -> int:
    """From 0 for A; -1 for a cell that names none."""
    number = 0
    for letter in letters[:4]:
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


@lru_cache(2048)
def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
