"""`gridhelm init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from plant.errors import InputError


def command(
    site_file: Annotated[Path, typer.Argument(metavar="[SITE]", help="The file to write.")] = Path(
        "site.toml"
    ),
) -> None:
    """Write a site file to start from."""
    if site_file.is_dir():
        site_file /= "site.toml"
    try:
        with site_file.open("xb") as file:
            file.write(files("service").joinpath("starter.toml").read_bytes())
    except FileExistsError:
        raise InputError(f"{site_file}: exists already, and is left as it is") from None
    except OSError as error:
        raise InputError(f"{site_file}: cannot be written: {error.strerror}") from None
    typer.echo(f"Wrote {site_file}. Edit it, then run: gridhelm check {site_file}")
