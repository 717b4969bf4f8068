"""Faults against real processes: `python -m benchmarks.faults [NAME ...]`.

`gridhelm serve` controls `gridhelm plant` on examples/hil/site.toml, with the default cycle, flush
and timers, while the load steps past the import limit. Limits are judged at the plant's registers.
All together take about half an hour. It stops with an error at the first promise that is broken.
"""

import argparse
import os
import tempfile
from contextlib import closing
from pathlib import Path

from tests.databases import Postgres
from tests.faults import running, storage
from tests.faults.trial import Trial, trial_in

_FLUSH_S, _DEADLINE_S = 5, 60


def _killed_on_postgres(trial: Trial, postgres: Postgres) -> dict[str, float]:
    trial.variables["GRIDHELM_DATABASE_URL"] = postgres.new_database()
    return running.killed(trial, 50, _FLUSH_S)


FAULTS = {
    "postgres-down": lambda trial, postgres: storage.postgres_down(trial, postgres, 600),
    "postgres-frozen": lambda trial, postgres: storage.postgres_frozen(trial, postgres, 60),
    "full-disk": lambda trial, _: storage.full_disk(trial, 60),
    "file-size-limit": lambda trial, _: storage.file_size_limit(trial, 30),
    "backup": lambda trial, postgres: storage.backup_and_restore(trial.start(), postgres),
    "planner": lambda trial, _: running.planner_fails(trial, _DEADLINE_S),
    "kill-sqlite": lambda trial, _: running.killed(trial, 50, _FLUSH_S),
    "kill-postgres": _killed_on_postgres,
    "clock": lambda trial, _: running.clock_steps(trial, 10),
    "garbage": lambda trial, _: running.garbage(trial.start(), 45),
    "second-instance": lambda trial, _: running.second_instance(trial.start()),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(FAULTS)}")
    names = parser.parse_args().names or list(FAULTS)
    if unknown := set(names) - set(FAULTS):
        parser.error(f"there is no fault called {unknown.pop()}")
    with closing(Postgres()) as postgres:
        for name in names:
            with tempfile.TemporaryDirectory() as folder, trial_in(Path(folder)) as trial:
                try:
                    figures = FAULTS[name](trial, postgres) | trial.verdict()
                except Exception:
                    print(trial.served.log.read_text()[-5000:])
                    raise
            print(f"{name} (load average {os.getloadavg()[0]:.1f})")
            print(
                *(f"  {label}: {value:.4g}" for label, value in figures.items()),
                sep="\n",
                flush=True,
            )


if __name__ == "__main__":
    main()
