"""What `rubpc` and `sdp` save on the cases: `python -m benchmarks.savings [CASES [NAME ...]]`.

CPU time is that of the whole backtest, with its baselines and optimum.
"""

import sys
import time
from pathlib import Path

from drivers.simulated.recording import load_recording
from plant.site import Site, load_site
from plant.site.control import ControllerName
from service.backtest.comparison import compare
from service.backtest.period import Period, lay_out
from service.backtest.run import run
from service.backtest.score import score

_CONTROLLERS: tuple[ControllerName, ...] = ("rubpc", "sdp")
_NOVEMBER = (
    "simulation.start=2024-11-01T00:00:00+01:00",
    "simulation.end=2024-12-01T00:00:00+01:00",
)
_TRIALS = {
    "home": ("home", ()),
    "solarhome": ("solarhome", ()),
    "works": ("works", ()),
    "arbitrage": ("arbitrage", ()),
    "home-peak": ("home", ("tariff.peak_per_kw=4", *_NOVEMBER)),
    "works-peak": ("works", ("tariff.peak_per_kw=10",)),
}


def _print_scores(name: str, site: Site, period: Period, controller: ControllerName) -> None:
    began = time.process_time()
    comparison = compare(site, period, [controller])
    it = comparison.summary(comparison.controllers[0])
    print(
        f"{name:11}{controller:19}{it['cost']:10.2f}{it['cost'] / it['days']:10.4f}"
        f"{it['captured']:9.1%}{it['minutes_over_limit']:9.0f}{it['failed_plans']:7}"
        f"{time.process_time() - began:7.1f}",
        flush=True,
    )


def _print_blind_to_the_peak(name: str, site: Site, period: Period) -> None:
    blind = site.model_copy(update={"tariff": site.tariff.model_copy(update={"peak_per_kw": 0.0})})
    cost = score(site, period, run(blind, period))["cost"]
    print(f"{name:11}{'rubpc, not told':19}{cost:10.2f}", flush=True)


def main() -> None:
    cases = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/cases")
    print(f"{'':30}{'cost':>10}{'a day':>10} captured min over failed  CPU s")
    for name in sys.argv[2:] or _TRIALS:
        case, settings = _TRIALS[name]
        site = load_site(cases / case / "site.toml", settings)
        period = lay_out(site, load_recording(site))
        for controller in _CONTROLLERS:
            _print_scores(name, site, period, controller)
        if site.tariff.peak_per_kw:
            _print_blind_to_the_peak(name, site, period)


if __name__ == "__main__":
    main()
