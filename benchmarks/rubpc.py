"""`rubpc` on the reference cases, through the command line: `python -m benchmarks.rubpc`.

With `--runs N` it adds the Monte Carlo check on `works`.
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

_CASES = Path(__file__).parents[2] / "shared" / "cases"
_RUNS = {
    "home": ["home"],
    "solarhome": ["solarhome"],
    "works": ["works"],
    "works, no reserve": ["works", "--set", "reserve.learn=false"],
    "works, published rules": ["works", "--set", "supervisor.rules=published"],
    "works, published, no reserve": [
        *("works", "--set", "supervisor.rules=published", "--set", "reserve.learn=false")
    ],
    "works, MPC alone": ["works", "--no-supervisor", "--set", "reserve.learn=false"],
}
_COLUMNS = {
    "no_battery_cost": ".3f",
    "self_consumption_cost": ".3f",
    "optimum_cost": ".3f",
    "cost": ".3f",
    "captured": ".1%",
    "minutes_over_limit": ".0f",
    "peak_import_kw": ".1f",
    "failed_plans": "d",
    "seconds": ".1f",
}


def _backtest(case: str, *options: str) -> dict[str, Any]:
    command = [sys.executable, "-m", "service", "backtest", str(_CASES / case / "site.toml")]
    began = time.perf_counter()
    output = subprocess.check_output([*command, "--json", *options])
    return {**json.loads(output), "seconds": time.perf_counter() - began}


def main() -> None:
    print(f"| | {' | '.join(_COLUMNS)} |\n|{'---|' * (len(_COLUMNS) + 1)}")
    for name, arguments in _RUNS.items():
        result = _backtest(*arguments)
        cells = (format(result[column], form) for column, form in _COLUMNS.items())
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    if sys.argv[1:]:
        print(json.dumps(_backtest("works", *sys.argv[1:]), indent=2))


if __name__ == "__main__":
    main()
