"""Australia's NEM12 meter data, as a table with a row for each channel and interval."""

import re

from drivers.files.table import Row, Table
from plant.errors import InputError

_DIRECTIONS = {"E": "import", "B": "export"}

_Days = dict[tuple[str, str], tuple[int, str, list[str]]]
"""The line, unit and values of each channel and day."""


def nem12_table(rows: list[Row], source: str) -> Table | None:
    """None for any other kind of file. Some networks leave out the 100 record."""
    kinds = [cells[0] if cells else "" for _, cells in rows[:20]]
    if "200" not in kinds or "300" not in kinds[kinds.index("200") :][:2]:
        return None
    channel, unit, step_min = "", "", 0
    days: _Days = {}
    values: list[str] = []
    for line, cells in rows[kinds.index("200") :]:
        if not any(cells):
            continue
        place = f"{source}, line {line}"
        if cells[0] == "200":
            channel, unit, step_min = _channel(cells, place)
        elif cells[0] == "300" and step_min:
            values = _day(cells, 1440 // step_min, place)
            days[channel, cells[1]] = (line, unit, values)  # A day sent again is a correction.
        elif cells[0] == "400":
            _blank_null_intervals(values, cells, place)
        elif cells[0] not in ("100", "500", "900"):
            raise InputError(f"{place}: NEM12 has no record {cells[0][:20]!r} here")
    return _as_table(days, source)


def _as_table(days: _Days, source: str) -> Table:
    lines: list[int] = []
    times, channels, units, amounts = columns = [list[str]() for _ in range(4)]
    for (channel, day), (line, unit, values) in days.items():
        minutes = range(0, 1440, 1440 // len(values))
        times += [f"{day} {minute // 60}:{minute % 60:02}" for minute in minutes]
        channels += [channel] * len(values)
        units += [unit] * len(values)
        amounts += values
        lines += [line] * len(values)
    return Table(source, ["NEM12 time", "channel", "unit", "interval value"], [*columns], lines, 0)


def _channel(cells: tuple[str, ...], place: str) -> tuple[str, str, int]:
    if len(cells) < 9 or cells[8] not in ("1", "5", "10", "15", "30", "60"):
        raise InputError(f"{place}: a 200 record needs its unit and the interval's minutes")
    meter, suffix = cells[1], cells[4]
    return f"{meter} {suffix} {_DIRECTIONS.get(suffix[:1], 'other')}", cells[7], int(cells[8])


def _day(cells: tuple[str, ...], count: int, place: str) -> list[str]:
    quality = cells[count + 2] if len(cells) > count + 2 else ""
    if not re.fullmatch(r"[AEFNSV]\d*", quality):
        raise InputError(f"{place}: a 300 record needs {count} values, then their quality")
    return [""] * count if quality == "N" else list(cells[2 : count + 2])


def _blank_null_intervals(values: list[str], cells: tuple[str, ...], place: str) -> None:
    """Quality N marks zeros that stand for no data."""
    if len(cells) < 4 or not all(re.fullmatch(r"\d{1,4}", cell) for cell in cells[1:3]):
        raise InputError(f"{place}: a 400 record needs its first and last interval")
    if cells[3].startswith("N"):
        span = slice(int(cells[1]) - 1, int(cells[2]))
        values[span] = [""] * len(values[span])
