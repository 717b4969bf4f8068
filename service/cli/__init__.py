"""The command line. Each command is a module here, imported only when it is needed."""

import logging
import os
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from plant.errors import InputError

# Each module has `command`: a function, or a Typer group.
_COMMANDS = {
    "serve": "service.cli.serve",
    "backtest": "service.cli.backtest",
    "init": "service.cli.init",
    "check": "service.cli.check",
    "scan": "service.cli.scan",
    "plant": "service.cli.plant",
    "convert": "service.cli.convert",
    "import": "service.cli.import_history",
    "token": "service.cli.token",
    "db": "service.cli.db",
}


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"gridhelm {version('gridhelm')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Real-time energy management for a battery, PV and a grid connection."""


def _build(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_root, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    for name in [name for name in arguments[:1] if name in _COMMANDS] or _COMMANDS:
        command = import_module(_COMMANDS[name]).command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    """Exits with 0 on success, 2 on bad input and 1 otherwise."""
    # The matrices are small: BLAS threads would only take the fast loop's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    try:
        _build(sys.argv[1:])(prog_name="gridhelm")
    except Exception as error:
        if os.environ.get("GRIDHELM_DEBUG"):
            raise
        bad_input = isinstance(error, InputError)
        cause = str(error) if bad_input else f"{type(error).__name__}: {error}"
        print(f"error: {cause}", file=sys.stderr)
        sys.exit(2 if bad_input else 1)
