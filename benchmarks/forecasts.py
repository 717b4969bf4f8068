"""Day-ahead errors against yesterday's values: `python -m benchmarks.forecasts [CASES]`.

A forecast is made every 7 hours for the next 24. Its first step is a reading and is not scored.
"""

import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from controllers.forecast.measured import forecast_measured
from controllers.past import KEPT_S, MEASURED
from controllers.supplies import Supplies
from drivers.simulated.recording import load_recording
from plant.series import Series, SeriesName, Supplied
from plant.site import Site, load_site
from plant.times import DAY, HOUR, WEEK

# Both cases were measured in Konstanz in 2016; `multi-carrier` was moved to 2024.
_MOVED_S = 417 * WEEK


@dataclass(frozen=True)
class _Trial:
    label: str
    site: Site
    name: SeriesName
    truth: Series
    start: float
    end: float
    weather: tuple[SeriesName, Series] | None = None


def _trials(cases: Path) -> Iterator[_Trial]:
    trials = {}
    for case in ("home", "solarhome", "works", "committed", "multi-carrier"):
        site = load_site(cases / case / "site.toml")
        recording = load_recording(site)
        for name in MEASURED:
            if truth := recording.series.get(name):
                trials[case, name] = _Trial(case, site, name, truth, recording.start, recording.end)
    yield from trials.values()

    # No case has a weather forecast. These stand-ins are measured, so they flatter a real feed.
    ambient = trials["committed", "ambient_c"].truth.shifted(_MOVED_S)
    roof = trials["committed", "pv_kw"].truth.shifted(_MOVED_S)
    sun = Series(roof.edges, 1000 * roof.values / roof.values.max())
    weathers: list[tuple[SeriesName, str, tuple[SeriesName, Series]]] = [
        ("heat_kw", "  with Zurich's temperature", ("ambient_c", ambient)),
        ("pv_kw", "  with another roof as irradiance", ("irradiance_w_per_m2", sun)),
    ]
    for name, label, weather in weathers:
        trial = trials["multi-carrier", name]
        start = ambient.start + 4 * WEEK - HOUR
        trial = replace(trial, label="multi-carrier, April on", start=start, end=trial.truth.end)
        yield trial
        yield replace(trial, label=label, weather=weather)


def _score(trial: _Trial) -> str:
    step_s, name, truth = trial.site.control.step_s, trial.name, trial.truth
    rows, seconds = [], []
    for now in np.arange(trial.start, trial.end - DAY, 7 * HOUR).tolist():
        edges = now + step_s * np.arange(DAY // step_s + 1)
        came, past = truth.means(edges), {name: truth.between(now - KEPT_S, now)}
        feeds = []
        if trial.weather:
            known = trial.weather[1].between(now - 4 * WEEK, now + 2 * DAY)
            feeds.append(Supplied(trial.weather[0], known, "feed", now))
        began = time.process_time()
        forecast = forecast_measured(
            past, {name: came[0]}, Supplies(DAY, feeds), edges, trial.site.identity.zone
        )[name]
        seconds.append(time.process_time() - began)
        rows.append(
            [came, truth.means(edges - DAY), forecast.mean, *forecast.quantiles([0.1, 0.9])]
        )
    came, yesterday, mean, low, high = np.swapaxes(rows, 0, 1)[:, :, 1:]
    ours, theirs = (np.sqrt(np.mean((it - came) ** 2)) for it in (mean, yesterday))
    # Nights, when PV is certain, would make any band look right.
    inside = ((low <= came) & (came <= high))[high - low > 0.01 * np.mean(high - low)].mean()
    return (
        f"{ours:9.3f} {theirs:9.3f} {1 - ours / theirs:6.0%} {inside:9.0%} "
        f"{1000 * np.median(seconds):7.2f}"
    )


def main() -> None:
    cases = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/cases")
    print(f"{'':45}{'RMSE':>9} yesterday better in 10-90%  CPU ms")
    for trial in _trials(cases):
        print(f"{trial.label:35}{trial.name:10}{_score(trial)}", flush=True)


if __name__ == "__main__":
    main()
