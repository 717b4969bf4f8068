"""Table III of Copp et al. beside ours: `python -m benchmarks.adaptive [SITE] [--set ...]`.

Each figure is the median over five seeds of the reading's noise. The paper's prices are not to be
had, so its revenue does not compare with ours. Seconds are CPU time for one run.
"""

import argparse
import statistics
import time
from pathlib import Path

from rich.console import Console
from rich.table import Table

from drivers.simulated.recording import load_recording
from plant.errors import InputError
from plant.site import load_site
from service.backtest.period import lay_out
from service.backtest.run import run
from service.backtest.score import score

_CASE = Path(__file__).resolve().parents[2] / "shared/cases/arbitrage/site.toml"


def _fixed(efficiency: float) -> list[str]:
    keys = ("battery.charge_efficiency", "battery.discharge_efficiency")
    return ["adaptive.method=fixed", *(f"{key}={efficiency}" for key in keys)]


# Each case's settings, and the paper's revenue, RMSE and violation.
_CASES: dict[str, tuple[list[str], tuple[float, float, float] | None]] = {
    "fixed 0.90": (_fixed(0.90), (437.78, 13.44, 168.14)),
    "fixed 0.91": (_fixed(0.91), (441.73, 11.36, 150.92)),
    "fixed 0.92": (_fixed(0.92), (443.49, 6.52, 101.34)),
    "fixed 0.93": (_fixed(0.93), (442.85, 5.96, 130.50)),
    "published": (["adaptive.method=published"], (439.30, 3.63, 36.87)),
    "memory": (["adaptive.method=memory"], None),
}
_COLUMNS = ("revenue", "RMSE kWh", "violation")


def _measure(path: Path, settings: list[str]) -> tuple[float, ...]:
    site = load_site(path, ["control.controller=adaptive", *settings])
    period, began = lay_out(site, load_recording(site)), time.process_time()
    result = run(site, period)
    seconds, figures = time.process_time() - began, score(site, period, result)
    if "soc_rmse_kwh" not in figures:
        raise InputError(f"{path}: there is nothing to estimate; set simulation.soc_noise")
    errors = figures["soc_rmse_kwh"], figures["soc_violation_kwh"]
    return -figures["cost"], *errors, seconds, len(result.failures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", nargs="?", type=Path, default=_CASE)
    parser.add_argument("--set", action="append", default=[], metavar="section.key=VALUE")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--case", action="append", choices=_CASES, help="default: all")
    arguments = parser.parse_args()

    headings = [heading for name in _COLUMNS for heading in (f"{name}, paper", "ours")]
    table, log = Table("case", *headings, "seconds", "failed plans"), Console(stderr=True)
    for name in arguments.case or _CASES:
        (settings, paper), runs = _CASES[name], []
        for seed in arguments.seeds:
            try:
                seeded = [*arguments.set, *settings, f"simulation.seed={seed}"]
                runs.append(_measure(arguments.site, seeded))
            except InputError as error:
                parser.error(str(error))
            log.print(f"{name}, seed {seed}:", *(f"{value:.2f}" for value in runs[-1]))
        *ours, seconds, _ = (statistics.median(column) for column in zip(*runs, strict=True))
        cells = []
        for k, value in enumerate(ours):
            cells += [f"{paper[k]:.2f}" if paper else "", f"{value:.2f}"]
        table.add_row(name, *cells, f"{seconds:.1f}", str(sum(it[-1] for it in runs)))
    Console(width=140).print(table)


if __name__ == "__main__":
    main()
