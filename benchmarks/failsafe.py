"""Times three failures across real processes: `python -m benchmarks.failsafe [--runs N]`.

`gridhelm serve` controls `gridhelm plant` on examples/hil/site.toml, with the default cycle and
revert timer. pysunspec2's client watches the battery's registers, every 50 ms. Times are by the
wall clock, and each failure comes at a random moment of the cycle.
"""

import argparse
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from tests.plants import Plant, plant_running
from tests.processes import Served, serving, wait_for

_QUIET = {"load_kw": 2, "pv_kw": 0}
_CHARGING_KW = -2
_STEP_KW, _NEEDED_KW = 9, 3  # 11 kW of load, on a limit of 8
_OUTAGES_S = (0, 15)


def _seconds_until(condition: Callable[[], object]) -> float:
    began = time.monotonic()
    wait_for(condition)
    return time.monotonic() - began


def _settle(plant: Plant, served: Served) -> None:
    """An override charges, so that only the supervisor can make the battery discharge."""
    plant.set_faults(**_QUIET)
    served.api.put("/override", json={"battery_kw": _CHARGING_KW, "minutes": 60}).raise_for_status()
    wait_for(lambda: abs(plant.battery_kw() - _CHARGING_KW) < 0.02)
    time.sleep(random.uniform(0, 5))


def _load_step_s(plant: Plant) -> float:
    plant.set_faults(**_QUIET, extra_load_kw=_STEP_KW)
    return _seconds_until(lambda: (plant.setpoint_kw() or 0) >= _NEEDED_KW)


def _restart_s(plant: Plant, outage_s: float) -> float:
    plant.kill()
    time.sleep(outage_s)
    plant.start()
    return _seconds_until(lambda: plant.setpoint_kw() == _CHARGING_KW)


def _kill_s(plant: Plant, served: Served) -> float:
    served.process.kill()
    return _seconds_until(lambda: plant.setpoint_kw() is None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    steps_s, restarts_s, kills_s = [], [], []
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as folder, plant_running(folder, **_QUIET) as plant:
        for _ in range(runs):
            with serving(Path(folder), plant.site) as served:
                for outage_s in _OUTAGES_S:
                    _settle(plant, served)
                    steps_s.append(_load_step_s(plant))
                    _settle(plant, served)
                    restarts_s.append(_restart_s(plant, outage_s))
                _settle(plant, served)
                kills_s.append(_kill_s(plant, served))

    results = [
        ("load step past the import limit, to the corrected setpoint", steps_s, 2),
        ("kill -9 of the service, to the battery's own control", kills_s, 30),
        ("restarted plant listening, to the setpoint in force again", restarts_s, 10),
    ]
    for name, times_s, target_s in results:
        print(
            f"{name}: median {statistics.median(times_s):.2f} s, worst {max(times_s):.2f} s "
            f"of {len(times_s)} (target {target_s} s)"
        )
    if any(max(times_s) > target_s for _, times_s, target_s in results):
        sys.exit("A target was missed.")


if __name__ == "__main__":
    main()
