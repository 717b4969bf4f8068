"""`gridhelm backtest`."""

import json
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, TextIO

import typer
from rich.console import Console
from rich.progress import Progress

from drivers.simulated.recording import Recording, load_recording
from plant.errors import InputError
from plant.site import Site
from plant.site.control import CONTROLLER_NAMES, controller_named
from service.backtest.comparison import Comparison, compare, with_controller
from service.backtest.monte_carlo import random_days, worst_of
from service.backtest.optimum import is_linear
from service.backtest.period import lay_out
from service.backtest.report import report_page
from service.backtest.tables import comparison_table, worst_table
from service.backtest.trace import write_trace
from service.cli.options import AsJson, OptionalSiteFile, Settings
from service.demo import site_or_demo

_CONTROLLER = f"One of {', '.join(CONTROLLER_NAMES)}. Repeat it to compare. Default: the site's."


def command(
    site_file: OptionalSiteFile = None,
    controller: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_CONTROLLER)] = None,
    supervisor: Annotated[bool, typer.Option(help="Wrap the controller in the supervisor.")] = True,
    as_json: AsJson = False,
    trace: Annotated[Path | None, typer.Option(help="Write each step to this CSV file.")] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write the comparison and charts to this HTML file.")
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(min=1, max=1_000_000, help="Run so many random days with wrong forecasts."),
    ] = None,
    optimum: Annotated[
        bool, typer.Option("--optimum", help="With cells, cars or heat: run with foresight too.")
    ] = False,
    settings: Settings = None,
) -> None:
    """Score a controller on recorded data, beside the baselines and the optimum."""
    site = site_or_demo(site_file, settings)
    names = [controller_named(name) for name in dict.fromkeys(controller or [])]
    names = names or [site.control.controller]
    if len(names) > 1 and (as_json or trace or runs):
        raise InputError("--json, --trace and --runs take one --controller")
    if runs and (trace or report):
        raise InputError("--runs writes no --trace and no --report")
    _spare(list(filter(None, (trace, report))), [site_file, *site.simulation.data])
    recording = load_recording(site)
    period = lay_out(site, recording)
    for note in recording.notes:
        typer.echo(note, err=True)
    if runs:
        _monte_carlo(with_controller(site, names[0]), recording, runs, supervisor, as_json)
        return

    with ExitStack() as stack:
        # Opened first, so that a wrong path does not cost a whole run.
        trace_file = stack.enter_context(_create(trace)) if trace else None
        report_file = stack.enter_context(_create(report)) if report else None
        with _progress_bar() as bar:
            passes = len(names) + 2 + (optimum and not is_linear(site))
            task = bar.add_task("Backtesting", total=passes * (len(period.edges) - 1))
            comparison = compare(
                site, period, names, supervisor, optimum, lambda steps: bar.advance(task, steps)
            )
        if trace_file:
            write_trace(trace_file, period, comparison.controllers[0].run)
        if report_file:
            report_file.write(report_page(comparison))
    _print(comparison, as_json)


def _spare(outputs: list[Path], inputs: list[Path | None]) -> None:
    targets = {path.resolve() for path in outputs}
    if len(targets) < len(outputs):
        raise InputError("--trace and --report need a file each")
    for path in filter(None, inputs):
        if path.resolve() in targets:
            raise InputError(f"{path}: the backtest reads this file, and will not write over it")


def _print(comparison: Comparison, as_json: bool) -> None:
    for entry in comparison.controllers:
        for cause, count in Counter(entry.run.failures).most_common(3):
            typer.echo(f"{entry.name}: {count} failed plans: {cause}", err=True)
    if as_json:
        typer.echo(json.dumps(comparison.summary(comparison.controllers[0]), indent=2))
    else:
        Console(width=max(Console().width, 120)).print(comparison_table(comparison))


def _monte_carlo(
    site: Site, recording: Recording, runs: int, supervised: bool, as_json: bool
) -> None:
    with _progress_bar() as bar:
        days = random_days(site, recording, runs, supervised)
        worst = worst_of(list(bar.track(days, total=runs, description="Random days")))
    if as_json:
        typer.echo(json.dumps(worst, indent=2))
    else:
        Console().print(worst_table(site, worst))


def _progress_bar() -> Progress:
    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)


def _create(path: Path) -> TextIO:
    try:
        return path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
