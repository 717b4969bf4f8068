"""Numbers, in the ways that they are written."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.files.choices import DecimalMark
from drivers.files.stamps import CellError
from plant.series import Array

_GAPS = {"", "-", "--", "\u2013", "\u2014", "n/a", "n/e", "null", "unavailable", "unknown"}
_TIDY = str.maketrans("\u2212\u2013", "--", " \u00a0\u202f\u2009'\u2019=\"")
_DRESSED = re.compile(
    r"(\()?([-+]?)([€$£]|EUR|USD|GBP|AUD|CHF)?([-+]?)([\d.,]*\d[.,]?(?:[eE][-+]?\d{1,3})?)(-)?"
    r"([€$£¢%]|°?[CF]|[kKM]?[wW]h?|W/m[2²]|ct|EUR|[^\W\d]{1,4}/[kM]Wh|[€$£¢]/[kM]Wh)?(?(1)\))",
    re.ASCII,
)
_FORMS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}
_PLAIN = re.compile(r"-?\d{1,15}(?:[.,]\d+)?", re.ASCII)
_GROUPED = re.compile(r"\d[\s'\u2019]+(?!\d{3}(?!\d))\d")


@dataclass(frozen=True)
class Numbers:
    values: Array
    """NaN where the cell is a gap."""
    unit: str
    """What stood beside the numbers, as in `0.5 kW`."""
    assumed: DecimalMark | None
    """The decimal mark, if the cells left room for doubt."""


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS


def is_number(cell: str) -> bool:
    return _undress(cell) is not None


def parse_numbers(cells: Sequence[str], mark: DecimalMark | None, separator: str) -> Numbers:
    """Each distinct cell is parsed once."""
    parts: dict[str, tuple[int, str, str]] = {}
    for cell in dict.fromkeys(cells):
        if (undressed := _undress(cell)) is not None:
            parts[cell] = undressed
        elif not is_gap(cell):
            raise _not_a_number(cells, cell)
    units = {unit: cell for cell, (_, _, unit) in parts.items() if unit}
    if len(units) > 1:
        raise CellError(cells.index([*units.values()][1]), "the unit changes within the column")

    assumed = None
    if (
        mark is None
        and (mark := _evident_mark([digits for _, digits, _ in parts.values()])) is None
    ):
        mark = assumed = _likely_mark(cells, parts, separator)
    thousands, form = "," if mark == "point" else ".", _FORMS[mark]
    read = {}
    for cell, (sign, digits, _) in parts.items():
        if thousands in digits or digits.count(".") + digits.count(",") > 1:
            if not form.fullmatch(digits):
                raise _not_a_number(cells, cell, f" with a decimal {mark}")
            digits = digits.replace(thousands, "")
        read[cell] = sign * float(digits.replace(",", "."))
        if abs(read[cell]) > 1e15:
            raise _not_a_number(cells, cell, " of a sensible size")
    values = np.array([read.get(cell, math.nan) for cell in cells])
    doubtful = assumed and not (assumed == "point" and separator in ",")
    return Numbers(values, next(iter(units), ""), assumed if doubtful else None)


def _not_a_number(cells: Sequence[str], cell: str, detail: str = "") -> CellError:
    cause = f"{cell[:40]!r} is not a number{detail}. Leave the cell empty if it is unknown"
    return CellError(cells.index(cell), cause)


def _undress(cell: str) -> tuple[int, str, str] | None:
    """A cell's sign, its digits with their marks, and its unit."""
    if _PLAIN.fullmatch(cell):
        return (-1, cell[1:], "") if cell[0] == "-" else (1, cell, "")
    if len(cell) > 50 or _GROUPED.search(cell):
        return None
    match = _DRESSED.fullmatch(cell.translate(_TIDY))
    if match is None:
        return None
    bracket, sign, currency, inner_sign, digits, last_sign, unit = match.groups("")
    negative = bracket or "-" in sign + inner_sign + last_sign
    return -1 if negative else 1, digits, unit or currency


def _evident_mark(numbers: list[str]) -> DecimalMark | None:
    """The mark that the first telling number shows; None if all are like 1.234 or 1,234."""
    marked = False
    for digits in numbers:
        fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
        if len(fitting) == 1:
            return fitting[0]
        marked = marked or "." in digits or "," in digits
    return None if marked else "point"


def _likely_mark(cells: Sequence[str], numbers: Collection[str], separator: str) -> DecimalMark:
    """With three digits after each mark, it is decimal only if no number goes without it."""
    commas = [cell for cell in numbers if "," in cell]
    points = [cell for cell in numbers if "." in cell]
    bare = any(cell != "0" and "," not in cell and "." not in cell for cell in numbers)
    if not commas and (separator in "," or not bare):
        return "point"
    if not points and separator == ";" and not bare:
        return "comma"
    cell = (commas or points)[0]
    raise CellError(
        cells.index(cell),
        f"the mark in {cell!r} could be for decimals or thousands."
        " Name the decimal mark with --decimal point or --decimal comma",
    )
