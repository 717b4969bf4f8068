"""Income, missed intervals and planning time by ensemble size: `python -m benchmarks.ennmpc SITE`.

The site needs a [dso] section. Gains are against the first row, by default mean NMPC.
"""

import argparse
import statistics
import time
from pathlib import Path

from drivers.simulated.recording import load_recording
from plant.site import Site, load_site
from plant.times import DAY
from service.backtest.period import lay_out
from service.backtest.run import run
from service.backtest.score import score

FORMS = ["published:1", *(f"priced:{members}" for members in (1, 5, 10, 20, 50))]
HEADER = "form           income/day    gain  missed  failed  plan ms  CPU ms/plan  CPU s/day"


def site_arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("site", type=Path)
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    return parser


def site_of(arguments: argparse.Namespace, *settings: str) -> Site:
    site = load_site(arguments.site, ["control.controller=ennmpc", *arguments.set, *settings])
    if site.dso is None:
        raise SystemExit(f"{arguments.site} has no [dso] section, so no ensemble is drawn")
    return site


def main() -> None:
    parser = site_arguments(__doc__)
    parser.add_argument("--forms", nargs="+", default=FORMS, metavar="METHOD:MEMBERS")
    arguments = parser.parse_args()
    print(HEADER)
    baseline = None
    for form in arguments.forms:
        method, members = form.split(":")
        site = site_of(arguments, f"ennmpc.method={method}", f"ennmpc.members={members}")
        period = lay_out(site, load_recording(site))
        began = time.process_time()
        result = run(site, period)
        cpu_s = time.process_time() - began
        figures, days = score(site, period, result), (period.edges[-1] - period.edges[0]) / DAY
        income = -figures["cost"] / days
        baseline = baseline or income
        print(
            f"{form:14} {income:10.3f} {(income - baseline) / abs(baseline):+7.1%}"
            f" {figures['missed_share']:7.1%} {len(result.failures):7}"
            f" {statistics.median(result.plan_ms):8.0f}"
            f" {1000 * cpu_s / len(result.plan_ms):12.0f} {cpu_s / days:10.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
