"""The perfect-foresight optimum: one linear programme over the whole period."""

import numpy as np

from controllers.forecast.result import Forecast
from controllers.linear.dispatch import cheapest_course
from controllers.outlook import Outlook
from drivers.simulated.battery import true_battery
from plant.battery import TREMBLAY_CONVERTER_EFFICIENCY
from plant.readings import Reading
from plant.site import Site
from service.backtest.period import Period
from service.backtest.run import Run


def is_linear(site: Site) -> bool:
    """Whether a linear programme describes the whole site."""
    return site.simulation.battery_model != "cell" and not site.cars and site.heat is None


def optimal_run(site: Site, period: Period) -> Run:
    """With no margins, taper or reserve, and nothing for the energy left at the end."""
    site = _unhindered(site)
    inputs = np.array(
        [period.means["load_kw"], period.means["pv_kw"], period.buy_per_kwh, period.sell_per_kwh]
    )
    # Steps with the same inputs become one, which loses nothing and is far quicker.
    firsts = np.flatnonzero(np.diff(inputs, prepend=np.inf).any(axis=0))
    bounds = np.append(firsts, inputs.shape[1])
    load, pv, buy, sell = (Forecast.certain(row) for row in inputs[:, firsts])
    import_kw, export_kw = (np.full(len(firsts), limit_kw) for limit_kw in site.grid.limits_kw)
    free, soc = np.full(len(firsts), np.nan), site.simulation.initial_soc
    edges = period.edges[bounds]
    outlook = Outlook(
        edges, Reading(edges[0]), soc, load, pv, buy, sell, import_kw, export_kw, free, free
    )
    course = cheapest_course(site, outlook, np.zeros(len(firsts)), 0.0)

    battery_kw = np.repeat(course.battery_kw, np.diff(bounds))
    return Run(
        columns={"grid_kw": np.repeat(course.grid_kw(outlook), np.diff(bounds))},
        totals={"wear_cost": site.battery.wear_per_kwh * battery_kw.clip(0).sum() * period.hours},
    )


def _unhindered(site: Site) -> Site:
    changes: dict[str, float | None] = {"charge_taper_kw": None, "discharge_taper_kw": None}
    if site.simulation.battery_model == "tremblay":
        # Its converter alone, so that the optimum stays a bound.
        efficiency = TREMBLAY_CONVERTER_EFFICIENCY
        changes |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    supervisor = site.supervisor.model_copy(update={"soc_margin": 0.0, "grid_margin_kw": 0.0})
    battery = true_battery(site).model_copy(update=changes)
    return site.model_copy(update={"battery": battery, "supervisor": supervisor})
