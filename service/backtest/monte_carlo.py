"""The check of Kaheni et al.: do the limits hold on many days with badly wrong forecasts?"""

import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np

from drivers.simulated.recording import Recording
from plant.series import Array, Series, SeriesName, Supplied
from plant.site import Site
from plant.times import DAY, HOUR
from service.backtest.period import lay_out
from service.backtest.run import Options, run
from service.backtest.score import score

_ERROR_LASTS_S = HOUR


def random_days(
    site: Site, recording: Recording, runs: int, supervised: bool
) -> Iterator[dict[str, float]]:
    """The figures of each run. They depend on the seed, and not on the number of processes."""
    one = partial(_random_day, site, recording, supervised)
    workers = min(os.cpu_count() or 1, runs)
    with ProcessPoolExecutor(workers, mp_context=get_context("spawn")) as pool:
        try:
            yield from pool.map(one, range(runs), chunksize=max(min(runs // (4 * workers), 10), 1))
        finally:
            pool.shutdown(cancel_futures=True)


def worst_of(days: list[dict[str, float]]) -> dict[str, Any]:
    """The object that `backtest --runs --json` prints."""
    column = {name: np.array([day[name] for day in days]) for name in days[0]}
    return {
        "runs": len(days),
        "runs_over_limit": int(np.count_nonzero(column["minutes_over_limit"])),
        "minutes_over_limit": float(column["minutes_over_limit"].sum()),
        "peak_import_kw": float(column["peak_import_kw"].max()),
        "peak_export_kw": float(column["peak_export_kw"].max()),
        "lowest_soc": float(column["lowest_soc"].min()),
        "highest_soc": float(column["highest_soc"].max()),
        "mean_cost": float(column["cost"].mean()),
        "failed_plans": int(column["failed_plans"].sum()),
    }


def _random_day(site: Site, recording: Recording, supervised: bool, index: int) -> dict[str, float]:
    """One recorded day, from a random SoC in the white band."""
    simulation = site.simulation
    random = np.random.default_rng([simulation.seed, index])
    start = recording.start + DAY * int(
        random.integers(max(int((recording.end - recording.start) // DAY), 1))
    )
    day = replace(recording, start=start, end=min(start + DAY, recording.end))
    drawn = {"initial_soc": random.uniform(*site.soc_band), "seed": int(random.integers(2**31))}
    site = site.model_copy(update={"simulation": simulation.model_copy(update=drawn)})

    step_s = site.control.step_s
    edges = np.arange(start, day.end + site.horizon_s + step_s, step_s)
    errors: dict[SeriesName, float] = {
        "load_kw": simulation.load_error,
        "pv_kw": simulation.pv_error,
    }
    forecasts = []
    for name, error in errors.items():
        if name in recording.series:
            factors = wrong_by(error, len(edges) - 1, step_s, random)
            wrong = Series(edges, recording.series[name].means(edges) * factors)
            forecasts.append(Supplied(name, wrong, "monte carlo", day.end))

    period = lay_out(site, day)
    result = run(site, period, Options(supervised, forecasts=forecasts))
    return {
        **score(site, period, result),
        "peak_export_kw": max(float(-result.columns["grid_kw"].min()), 0.0),
        "lowest_soc": float(result.columns["soc"].min()),
        "highest_soc": float(result.columns["soc"].max()),
        "failed_plans": len(result.failures),
    }


def wrong_by(mean_error: float, steps: int, step_s: float, random: np.random.Generator) -> Array:
    """Factors, none below zero, whose mean distance from one is `mean_error`."""
    noise, kept = random.normal(size=steps), np.exp(-step_s / _ERROR_LASTS_S)
    for k in range(1, steps):
        noise[k] = kept * noise[k - 1] + np.sqrt(1 - kept**2) * noise[k]
    scale = mean_error
    # The floor at zero takes some of the error away, so widen until it is all there.
    for _ in range(20):
        reached = float(np.abs(np.maximum(scale * noise, -1)).mean())
        scale *= mean_error / reached if reached else 1.0
    factors: Array = np.maximum(1 + scale * noise, 0)
    return factors
