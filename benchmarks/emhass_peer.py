"""Runs in EMHASS's own environment: reads problems as JSON, and prints its plans and CPU times."""

import asyncio
import json
import logging
import sys
import time
from pathlib import Path
from typing import Any

import emhass
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization

_LOGGER = logging.getLogger("emhass")


def _optimiser(settings: dict[str, Any], steps: int) -> Any:
    data = Path(emhass.__file__).parent / "data"
    paths = {"associations_path": data / "associations.csv"}
    config = json.loads((data / "config_defaults.json").read_text()) | settings
    params = asyncio.run(utils.build_params(paths, {"time_zone": "UTC"}, config, _LOGGER))
    sections = utils.get_yaml_parse(params, _LOGGER)
    return Optimization(*sections, "buy", "sell", "profit", paths, _LOGGER, num_timesteps=steps)


def _solve(optimiser: Any, day: dict[str, Any]) -> dict[str, Any]:
    steps = len(day["series"]["buy"])
    index = pd.date_range("2024-01-01", periods=steps, freq=optimiser.freq, tz="UTC")
    table = pd.DataFrame(day["series"], index=index)
    pv_w, load_w = 1000 * table["pv_kw"], 1000 * table["load_kw"]
    began = time.process_time()
    plan = optimiser.perform_naive_mpc_optim(table, pv_w, load_w, steps, *day["socs"])
    return {
        "seconds": time.process_time() - began,
        "battery_kw": (plan["P_batt"] / 1000).tolist(),
        "grid_kw": (plan["P_grid"] / 1000).tolist(),
        "end_soc": float(plan["SOC_opt"].iloc[-1]),
    }


def main() -> None:
    task = json.load(sys.stdin)
    # One optimiser serves all days, as in EMHASS's server, which keeps its built problem.
    optimiser = _optimiser(task["settings"], len(task["days"][0]["series"]["buy"]))
    print(json.dumps([_solve(optimiser, day) for day in task["days"]]))


if __name__ == "__main__":
    main()
