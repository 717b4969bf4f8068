"""Outlooks and short backtests from a few numbers."""

import numpy as np

from controllers.forecast.result import Forecast
from controllers.outlook import Outlook
from controllers.plan_check import check_plan
from controllers.planners import planner_of
from drivers.simulated.recording import Recording
from plant.readings import Reading
from plant.series import Series
from service.backtest.period import lay_out
from service.backtest.run import Options, run
from tests.sites import at

START = at("2024-06-03T00:00:00+02:00")


def outlook_of(site, soc=0.5, load=1.0, pv=0.0, buy=0.3, sell=0.1, steps=None, **more):
    """Each of load, pv, buy and sell is one value, or one for each step."""
    steps = steps or max(np.size(each) for each in (load, pv, buy, sell, np.zeros(4)))
    edges = START + site.control.step_s * np.arange(steps + 1.0)
    load, pv, buy, sell = (Forecast.certain(np.zeros(steps) + it) for it in (load, pv, buy, sell))
    import_kw, export_kw = (np.full(steps, float(limit)) for limit in site.grid.limits_kw)
    fields = {
        "import_limit_kw": import_kw,
        "export_limit_kw": export_kw,
        "dispatch_kw": np.full(steps, np.nan),
        "committed_kw": np.full(steps, np.nan),
    }
    return Outlook(edges, Reading(START, soc=soc), soc, load, pv, buy, sell, **(fields | more))


def checked_plan(site, outlook, controller="rubpc"):
    plan, _ = planner_of(controller)(site, outlook, {})
    check_plan(site, outlook, plan)
    return plan


def column(plan, name):
    return np.array([getattr(step, name) for step in plan.steps])


def recording_of(start=START, step_s=3600.0, history=0, **values):
    """`history` is how many of the values lie before the start."""
    series = {
        name: Series.regular(start - history * step_s, step_s, each)
        for name, each in values.items()
    }
    return Recording(series, start, series["load_kw"].end)


def backtest(site, recording, **options):
    return run(site, lay_out(site, recording), Options(**options))
