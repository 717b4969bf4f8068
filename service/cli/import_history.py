"""`gridhelm import`: seed the site's history, so that forecasts are good from the first day."""

import time
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from drivers.files import Choices
from plant.errors import InputError
from plant.series import Series, SeriesName
from plant.times import DAY, format_time
from service.cli import file_options as options
from service.store import open_store


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Any that `convert` reads.")
    ],
    series: Annotated[
        SeriesName | None,
        typer.Option(
            metavar="NAME",
            help="As for `convert`. Default: every series that a file evidently holds.",
        ),
    ] = None,
    column: options.Column = None,
    timezone: options.Timezone = None,
    stamps: options.StampsAt = None,
    unit: options.UnitName = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    counter: options.Counter = None,
    sheet: options.Sheet = None,
) -> None:
    """Add past load, PV, prices or weather to the history. Measurements are never replaced."""
    if series is None and (column or unit):
        raise InputError("--column and --unit describe one series: name it with --series")
    zone = options.parse_zone(timezone)
    choices = Choices(column, zone, stamps, unit, dates, decimal, counter, sheet)
    # Every file is read before any is stored, so that a bad one leaves the history as it was.
    past = [
        (name, _past(found, name, file))
        for file in files
        for name, found in options.read_and_tell(file, series, choices).items()
    ]
    with open_store() as store:
        for name, found in past:
            store.history.seed(name, found)
            days = np.diff(found.edges)[~np.isnan(found.values)].sum() / DAY
            span = f"{format_time(found.start)} to {format_time(found.end)}"
            typer.echo(f"imported {days:.1f} days of {name}, {span}")


def _past(found: Series, name: SeriesName, file: Path) -> Series:
    past = found.between(found.start, time.time() // 1)
    if np.isnan(past.values).all():
        raise InputError(f"{file}: its {name} lies in the future, so it is not history")
    if past.end < found.end:
        typer.echo(f"{file.name}: left out the {name} that lies in the future", err=True)
    return past
