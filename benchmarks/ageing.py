"""Tables 1 to 3 of Slaifstein et al. beside ours: `python -m benchmarks.ageing [SITE] [--set ...]`.

Summer is 29 days from 1 July, and winter the site file's own period. The paper's prices and loads
are not to be had, and its ageing rates are near `ageing.preset = "published"`, so only rankings
and ratios compare. Plan times are CPU time. Exits with 1 if a check fails.
"""

import argparse
import statistics
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table

from controllers.state import ControlState
from drivers.simulated.recording import load_recording
from plant.errors import InputError
from plant.plans import Plan
from plant.site import Site, load_site
from plant.trips import absences
from service.backtest.period import Period, lay_out
from service.backtest.run import Options, Run, run
from service.backtest.score import score

_CASE = Path(__file__).resolve().parents[2] / "shared/cases/multi-carrier/site.toml"
_SEASONS = {
    "summer": [
        "simulation.start=2024-07-01T00:00:00+02:00",
        "simulation.end=2024-07-30T00:00:00+02:00",
    ],
    "winter": [],
}


def _packs(*settings: str) -> list[str]:
    return [f"{pack}.{setting}" for pack in ("battery", "ev") for setting in settings]


_AGED = _packs("health=0.9", "age_days=730")
_CASES = {
    "BNoDeg": ["ageing.model=none"],
    "CEmpDeg": ["ageing.model=empirical"],
    "CPBDeg": ["ageing.model=physics"],
    "CPBDeg, LFP": ["ageing.model=physics", *_packs("cell=lfp")],
    "CPBDeg, 90 %": ["ageing.model=physics", *_AGED],
    "BNoDeg, 90 %": ["ageing.model=none", *_AGED],
}
# The paper's grid cost in summer and winter, then its lost mAh in both.
_TABLES: dict[str, dict[str, tuple[float, ...]]] = {
    "Table 1: planners": {
        "BNoDeg": (16.01, 77.33, 206.9, 249.2),
        "CEmpDeg": (15.22, 77.45, 216.4, 236.7),
        "CPBDeg": (20.28, 78.25, 206.6, 234.3),
    },
    "Table 2: NMC and LFP": {
        "CPBDeg": (20.28, 78.25, 206.6, 234.3),
        "CPBDeg, LFP": (15.25, 78.36, 152.1, 147.1),
    },
    "Table 3: new and aged packs": {
        "CPBDeg": (24.7, 79.0, 202.0, 232.8),
        "BNoDeg": (14.9, 76.9, 212.0, 243.6),
        "CPBDeg, 90 %": (16.3, 78.7, 130.0, 149.0),
        "BNoDeg, 90 %": (15.2, 77.6, 132.3, 158.3),
    },
}


@dataclass(frozen=True)
class _Result:
    figures: dict[str, float]
    plan_ms: list[float]
    failed_plans: int
    departure_error: float
    """The furthest that any departure's SoC was from the one wanted."""
    overlap_kw: float
    """The most that any plan had a store charge and discharge at once."""


_Results = dict[tuple[str, str], _Result]


class _Watch:
    """Times each step that made a plan, forecasts included, and notes the plans' overlap."""

    def __init__(self) -> None:
        self.plan_ms: list[float] = []
        self.overlap_kw = 0.0
        self._plan: Plan | None = None
        self._began = time.process_time()

    def __call__(self, state: ControlState, *_: object) -> None:
        if state.plan is not self._plan:
            self.plan_ms.append(1000 * (time.process_time() - self._began))
            self.overlap_kw = max(self.overlap_kw, state.memories["ageing"]["overlap_kw"])
        self._plan, self._began = state.plan, time.process_time()


def _measure(path: Path, settings: list[str]) -> _Result:
    site = load_site(path, ["control.controller=ageing", *settings])
    if len(site.cars) != 1 or site.heat is None or site.simulation.battery_model != "cell":
        raise InputError(f'{path}: it needs one [ev], [heat] and simulation.battery_model = "cell"')
    period, watch = lay_out(site, load_recording(site)), _Watch()
    result = run(site, period, Options(watcher=watch))
    figures, error = score(site, period, result), _departure_error(site, period, result)
    return _Result(figures, watch.plan_ms, len(result.failures), error, watch.overlap_kw)


def _departure_error(site: Site, period: Period, result: Run) -> float:
    car, edges = site.cars[0], period.edges
    trips = absences(car, site.identity.zone, edges[0], edges[-1])
    steps = np.searchsorted(edges, [trip.leave for trip in trips if trip.leave > edges[0]]) - 1
    errors = result.columns[f"ev_{car.name}_soc"][steps] - car.departure_soc
    return float(np.abs(errors).max(initial=0.0))


def _comparison(title: str, rows: dict[str, tuple[float, ...]], results: _Results) -> Table:
    columns = ("grid cost", "wear cost", "sum", "lost Ah", "paper: grid cost", "paper: lost mAh")
    table = Table("planner", *columns, title=f"{title} (summer / winter)")
    for case, paper in rows.items():
        ours = [
            " / ".join(f"{results[case, season].figures[name]:.2f}" for season in _SEASONS)
            for name in ("energy_cost", "wear_cost", "cost", "capacity_lost_ah")
        ]
        table.add_row(case, *ours, f"{paper[0]} / {paper[1]}", f"{paper[2]} / {paper[3]}")
    return table


def _checks(results: _Results, season: str) -> list[tuple[str, float, bool]]:
    """What is checked, its value, and whether it holds. All but two cover every case."""
    physics, none = results["CPBDeg", season], results["BNoDeg", season]
    every = [results[case, season] for case in _CASES]
    spared = 1 - physics.figures["capacity_lost_ah"] / none.figures["capacity_lost_ah"]
    saved = none.figures["cost"] - physics.figures["cost"]
    failed = sum(it.failed_plans for it in every)
    unmet_kwh = sum(it.figures["unmet_heat_kwh"] for it in every)
    error = max(it.departure_error for it in every)
    overlap_kw = max(it.overlap_kw for it in every)
    plan_ms = max(statistics.median(it.plan_ms) for it in every)
    return [
        ("capacity that CPBDeg spares against BNoDeg, % (10 or more)", 100 * spared, spared >= 0.1),
        ("grid and wear cost that it saves (above 0)", saved, saved > 0),
        ("failed plans (0)", failed, failed == 0),
        ("unmet heat, kWh (0)", unmet_kwh, unmet_kwh == 0),
        ("worst departure, points of SoC (2 or less)", 100 * error, error <= 0.02),
        ("charging and discharging at once, kW (0.01 or less)", overlap_kw, overlap_kw <= 0.01),
        ("median plan of the slowest case, ms (under 1000)", plan_ms, plan_ms < 1000),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", nargs="?", type=Path, default=_CASE)
    parser.add_argument("--set", action="append", default=[], metavar="section.key=VALUE")
    arguments, results = parser.parse_args(), {}
    for case, settings in _CASES.items():
        for season, period in _SEASONS.items():
            Console(stderr=True).print(f"{case}, {season}")
            try:
                results[case, season] = _measure(arguments.site, period + settings + arguments.set)
            except InputError as error:
                parser.error(str(error))

    console = Console(width=140)
    for title, rows in _TABLES.items():
        console.print(_comparison(title, rows, results))
    table, checks = Table("check", *_SEASONS), [_checks(results, season) for season in _SEASONS]
    for row in zip(*checks, strict=True):
        table.add_row(row[0][0], *(f"{it:.3f}" + ("" if ok else " FAILS") for _, it, ok in row))
    console.print(table)
    raise SystemExit(0 if all(ok for season in checks for *_, ok in season) else 1)


if __name__ == "__main__":
    main()
