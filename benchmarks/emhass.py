"""`rubpc` against EMHASS on the same days: `python -m benchmarks.emhass [CASES]`.

Both plan the `home` case's battery on the quarter hours of `multi-carrier`, knowing the day.
EMHASS must end at the SoC that `rubpc` ends at, and both plans are billed by the same sum.
Times are CPU time. EMHASS's first call, in which it builds its problem, is not counted.
"""

import json
import subprocess
import sys
import time
import venv
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from controllers.outlook import Knowledge, Outlook, look_ahead
from controllers.past import KEPT_S
from controllers.rubpc import planner
from drivers.simulated.recording import Recording, load_recording
from plant.plans import Plan
from plant.prices import energy_cost_per_h
from plant.readings import Reading
from plant.site import Site, load_site
from plant.times import DAY, MINUTE, format_time
from service.backtest.period import everything

_VERSION = "0.18.7"
_HERE = Path(__file__).resolve().parent
_SIZES = (("15min", "24h", 4), ("15min", "48h", 4), ("1min", "24h", 2))
"""Step, horizon, and how many days there are of each kind: ordinary, and with negative prices."""
_TARIFFS = ((), ("tariff.buy={ factor = 1.0, add = 0.02 }",))
"""Days take turns: the home's own fees, and fees so low that buying pays too."""


def _peer_python() -> Path:
    home = _HERE / ".peers" / "emhass"
    python = home / "bin" / "python"
    if not list(home.glob(f"lib/*/site-packages/emhass-{_VERSION}.dist-info")):
        venv.create(home, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-q", f"emhass=={_VERSION}"], check=True)
    return python


def _days(recording: Recording, count: int) -> list[float]:
    """Ordinary days spread over the year, then those with the lowest prices."""
    prices = recording.series["price_per_kwh"]
    starts = np.arange(prices.start + KEPT_S, prices.end - 2 * DAY, DAY)
    lowest = np.array([prices.between(start, start + DAY).values.min() for start in starts])
    ordinary = starts[lowest > 0]
    spread = ordinary[np.linspace(0, len(ordinary) - 1, count).astype(int)]
    return [*spread.tolist(), *starts[lowest.argsort()[:count]].tolist()]


def _outlook(site: Site, recording: Recording, now: float) -> Outlook:
    past = {name: it.between(now - KEPT_S, now) for name, it in recording.series.items()}
    return look_ahead(site, Knowledge(Reading(now, soc=0.5), {}, past, everything(site, recording)))


def _timed_plan(site: Site, outlook: Outlook) -> tuple[Plan, float]:
    seconds = []
    for _ in range(5):
        began = time.process_time()
        plan, _ = planner.plan(site, outlook, {})
        seconds.append(time.process_time() - began)
    return plan, median(seconds)


def _peer_settings(site: Site) -> dict[str, Any]:
    battery = site.battery
    return {
        "optimization_time_step": int(site.control.step_s / MINUTE),
        "number_of_deferrable_loads": 0,
        "num_threads": 1,
        # Its 45 s are of the wall clock, and run out on a busy machine.
        "lp_solver_timeout": 900,
        "set_use_pv": True,
        "compute_curtailment": True,
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "maximum_power_from_grid": 1000 * site.grid.import_limit_kw,
        "maximum_power_to_grid": 1000 * site.grid.export_limit_kw,
        "battery_nominal_energy_capacity": 1000 * battery.capacity_kwh,
        # Its ratings are on the battery's side of the losses.
        "battery_charge_power_max": 1000 * battery.charge_kw * battery.charge_efficiency,
        "battery_discharge_power_max": 1000 * battery.discharge_kw / battery.discharge_efficiency,
        "battery_charge_efficiency": battery.charge_efficiency,
        "battery_discharge_efficiency": battery.discharge_efficiency,
        "battery_minimum_state_of_charge": battery.soc_min,
        "battery_maximum_state_of_charge": battery.soc_max,
        "weight_battery_discharge": battery.wear_per_kwh,
    }


def _peer_plans(site: Site, outlooks: list[Outlook], plans: list[Plan]) -> list[dict[str, Any]]:
    days = []
    for outlook, plan in zip(outlooks, plans, strict=True):
        series = {
            "load_kw": outlook.load.mean.tolist(),
            "pv_kw": outlook.pv.mean.tolist(),
            "buy": outlook.buy.mean.tolist(),
            "sell": outlook.sell.mean.tolist(),
        }
        days.append({"series": series, "socs": [outlook.soc, plan.steps[-1].soc]})
    task = json.dumps({"settings": _peer_settings(site), "days": [days[-1], *days]})
    # -P keeps this file from hiding the package of the same name.
    command = [str(_peer_python()), "-P", str(_HERE / "emhass_peer.py")]
    reply = subprocess.run(command, input=task, stdout=subprocess.PIPE, text=True, check=True)
    return list(json.loads(reply.stdout.splitlines()[-1])[1:])


def _bill_per_day(site: Site, outlook: Outlook, grid_kw: Any, battery_kw: Any) -> float:
    per_h = energy_cost_per_h(np.array(grid_kw), outlook.buy.mean, outlook.sell.mean)
    return 24 * float(np.mean(per_h + site.battery.wear_per_kwh * np.maximum(battery_kw, 0)))


def _compare(cases: Path, recording: Recording, step: str, horizon: str, count: int) -> None:
    size = (f"control.step={step}", f"control.horizon={horizon}")
    sites = [load_site(cases / "home" / "site.toml", (*size, *it)) for it in _TARIFFS]
    site = sites[0]
    outlooks = [
        _outlook(sites[k % len(sites)], recording, start)
        for k, start in enumerate(_days(recording, count))
    ]
    plans, seconds = zip(*(_timed_plan(site, outlook) for outlook in outlooks), strict=True)
    ratios, excesses = [], []
    peers = _peer_plans(site, outlooks, list(plans))
    for outlook, plan, ours_s, peer in zip(outlooks, plans, seconds, peers, strict=True):
        if abs(peer["end_soc"] - plan.steps[-1].soc) > 1e-3:
            raise SystemExit("EMHASS ended at another SoC, so the bills cannot be compared")
        grid_kw, battery_kw = zip(*((it.grid_kw, it.battery_kw) for it in plan.steps), strict=True)
        ours = _bill_per_day(site, outlook, grid_kw, battery_kw)
        theirs = _bill_per_day(site, outlook, peer["grid_kw"], peer["battery_kw"])
        ratios.append(peer["seconds"] / ours_s)
        excesses.append(ours - theirs)
        print(
            f"{len(plan.steps):5} {format_time(outlook.now)} {outlook.buy.mean.min():7.3f} "
            f"{outlook.sell.mean.min():7.3f} {1000 * ours_s:9.1f} {1000 * peer['seconds']:9.0f} "
            f"{ratios[-1]:6.0f} {ours:8.4f} {theirs:8.4f}"
        )
    print(
        f"      median {median(ratios):.0f} times faster (target 50); bill a day "
        f"{np.mean(excesses):+.4f} EUR on average, {max(excesses):+.4f} at worst (target +0.01)\n",
        flush=True,
    )


def main() -> None:
    cases = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/cases")
    recording = load_recording(load_site(cases / "multi-carrier" / "site.toml"))
    print(f"steps {'from':20} low buy    sell  rubpc ms EMHASS ms  ratio    rubpc   EMHASS")
    for size in _SIZES:
        _compare(cases, recording, *size)


if __name__ == "__main__":
    main()
