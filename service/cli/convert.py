"""`gridhelm convert`: any data file as `time,<series>` in UTC."""

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from drivers.files import Choices
from plant.series import SERIES_NAMES, SeriesName
from service.cli import file_options as options


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, xlsx, XML or JSON.")],
    series: Annotated[
        SeriesName, typer.Option(metavar="NAME", help=f"One of {', '.join(SERIES_NAMES)}.")
    ],
    column: options.Column = None,
    timezone: options.Timezone = None,
    stamps: options.StampsAt = None,
    unit: options.UnitName = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    counter: options.Counter = None,
    sheet: options.Sheet = None,
) -> None:
    """Print a meter, price or weather file as plain CSV, and say what was assumed."""
    zone = options.parse_zone(timezone)
    choices = Choices(column, zone, stamps, unit, dates, decimal, counter, sheet)
    found = options.read_and_tell(file, series, choices)[series]
    known = ~np.isnan(found.values)
    starts_ms = (found.edges[:-1][known] * 1000).round().astype("datetime64[ms]")
    times = np.datetime_as_string(starts_ms, "ms" if (found.edges % 1).any() else "s").tolist()
    rows = zip(times, found.values[known].tolist(), strict=True)
    sys.stdout.write(f"time,{series}\n" + "".join(f"{time}Z,{value}\n" for time, value in rows))
