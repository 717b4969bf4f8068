"""The tuned solver against IPOPT: `python -m benchmarks.ennmpc_solvers SITE`.

Both get the same problems, from short backtests spread over the site's period. Times are CPU
times, and IPOPT's leave out the building of its transcription.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from unittest.mock import patch

import numpy as np

from benchmarks.ennmpc import site_arguments, site_of
from controllers.ennmpc import sequential, shooting
from controllers.ennmpc.programme import Programme, Solution
from drivers.simulated.recording import load_recording
from plant.site import Site
from plant.times import floor_to
from service.backtest.period import lay_out
from service.backtest.run import run

KEPT_PLANS = 8
WARM_UP_PLANS = 3
"""The first plans of a backtest have nothing firm yet."""


def real_problems(site: Site, count: int) -> Iterator[Programme]:
    recording = load_recording(site)
    length_s = (WARM_UP_PLANS + KEPT_PLANS) * site.replan_s
    stretches = math.ceil(count / KEPT_PLANS)
    for moment in np.linspace(recording.start, recording.end - length_s, stretches):
        start = floor_to(float(moment), site.replan_s)
        period = lay_out(site, replace(recording, start=start, end=start + length_s))
        with patch.object(sequential, "solve", wraps=sequential.solve) as solve:
            run(site, period)
        yield from (call.args[0] for call in solve.call_args_list[WARM_UP_PLANS:])


def timed(solve: Callable[[], Solution | None]) -> tuple[float, float]:
    """Milliseconds, and the cost or NaN."""
    began = time.process_time()
    solution = solve()
    return 1000 * (time.process_time() - began), solution.cost if solution else math.nan


def main() -> None:
    parser = site_arguments(__doc__)
    parser.add_argument("--instances", type=int, default=200)
    arguments = parser.parse_args()
    rows = []
    for problem in islice(
        real_problems(site_of(arguments), arguments.instances), arguments.instances
    ):
        plain = partial(shooting.run, shooting.transcribe(problem), problem)
        rows.append((*timed(partial(sequential.solve, problem)), *timed(plain)))
    tuned_ms, tuned, plain_ms, plain_cost = np.transpose(rows)
    gaps = (tuned - plain_cost) / np.abs(plain_cost)
    print(f"instances             {len(rows)}")
    print(
        f"unsolved              tuned {np.isnan(tuned).sum()}, IPOPT {np.isnan(plain_cost).sum()}"
    )
    for name, middle in (("median", np.median), ("mean", np.mean)):
        fast, slow = middle(tuned_ms), middle(plain_ms)
        print(f"{name + ' ms':21} tuned {fast:.0f}, IPOPT {slow:.0f}: {slow / fast:.1f} times")
    print(f"within 1 % of IPOPT   {np.mean(np.abs(gaps) <= 0.01):.1%} of all instances")
    print(f"over 1 % cheaper      {np.mean(gaps < -0.01):.1%}")
    print("gap at 50, 95, 100 % ", *(f"{it:+.2%}" for it in np.nanpercentile(gaps, [50, 95, 100])))


if __name__ == "__main__":
    main()
