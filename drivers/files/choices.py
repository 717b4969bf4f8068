"""What the user tells the reader, and what the reader hands back."""

from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo

from plant.series import Series, SeriesName

Stamps = Literal["start", "end"]
DateOrder = Literal["day-first", "month-first"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class Choices:
    """What settles an ambiguous file. Each is the `convert` option of the same name."""

    column: str | None = None
    """A column's name, part of it, or its number. `A+B` adds columns and `A - B` subtracts."""
    timezone: ZoneInfo | None = None
    """The zone of times that name none."""
    stamps: Stamps | None = None
    """Whether a row's time starts or ends its interval."""
    unit: str | None = None
    """Such as `W`, `kWh`, `EUR/MWh` or `ct/kWh`."""
    dates: DateOrder | None = None
    """How to read 01/02/2024."""
    decimal: DecimalMark | None = None
    """How to read 1,234 and 1.234."""
    counter: bool | None = None
    """Whether energy is a meter's running total, or the amount in each interval."""
    sheet: str | None = None
    """The sheet of a workbook, or the file in a zip archive."""
    site_timezone: ZoneInfo | None = None
    """Not an option: the zone to assume where neither `timezone` nor the file gives one."""


@dataclass(frozen=True)
class Found:
    series: dict[SeriesName, Series]
    notes: list[str]
    """What was assumed, and each gap that was filled or left. One sentence each."""
