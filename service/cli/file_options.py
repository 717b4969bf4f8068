"""The options that `convert` and `import` share, and the reading that they both do."""

import sys
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import typer

from drivers.files import Choices, read_series
from drivers.files.choices import DateOrder, DecimalMark, Stamps
from drivers.files.unpacking import read_file
from plant.errors import InputError
from plant.series import Series, SeriesName

Column = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="A column's name or number. 'A + B - C' sums several."),
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="The zone of times that name none, such as Europe/Berlin."),
]
StampsAt = Annotated[
    Stamps | None, typer.Option(help="Whether a row's time starts or ends its interval.")
]
UnitName = Annotated[
    str | None,
    typer.Option("--unit", metavar="UNIT", help="Such as W, kW, Wh, kWh, ct/kWh or EUR/MWh."),
]
Dates = Annotated[DateOrder | None, typer.Option(help="How to read 01/02/2024.")]
Decimal = Annotated[DecimalMark | None, typer.Option(help="The decimal mark.")]
Counter = Annotated[
    bool | None,
    typer.Option(
        "--counter/--no-counter", help="Whether energy is a running total, or per interval."
    ),
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="The workbook's sheet, or the file in a zip.")
]


def parse_zone(name: str | None) -> ZoneInfo | None:
    if name is None:
        return None
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"--timezone {name[:60]!r} is not a zone such as Europe/Berlin") from None


def read_and_tell(
    file: Path, name: SeriesName | None, choices: Choices
) -> dict[SeriesName, Series]:
    """The file's series. What was assumed goes to standard error."""
    found = read_series(read_file(file), str(file), name, choices)
    for note in found.notes:
        print(f"{file.name}: {note}", file=sys.stderr)
    return found.series
