"""The cheapest course of battery, PV and grid over an outlook."""

import numpy as np

from controllers.course import Course
from controllers.linear.battery import add_battery
from controllers.linear.grid import add_grid
from controllers.linear.penalties import Penalties
from controllers.linear.problem import Problem
from controllers.linear.pv import add_pv
from controllers.outlook import Outlook
from plant.series import Array
from plant.site import Site


def cheapest_course(
    site: Site, outlook: Outlook, reserve_kwh: Array, end_value_per_kwh: float
) -> Course:
    """Minimises energy cost and wear, less the value of what is left in the battery."""
    penalties = Penalties.of(site, outlook)
    problem = Problem(scale=penalties.price * float(np.max(outlook.hours)))
    battery = add_battery(problem, site, outlook, penalties, reserve_kwh, end_value_per_kwh)
    curtailed = add_pv(problem, site, outlook, penalties, battery)
    grid = add_grid(problem, site, outlook, penalties)
    problem.constrain(
        [*grid, (battery.discharge, 1.0), (battery.charge, -1.0), (curtailed, -1.0)],
        low=outlook.net_kw,
        high=outlook.net_kw,
    )

    solution = problem.solve()
    values = solution.values
    battery_kw = values[battery.discharge] - values[battery.charge]
    pv_kw = outlook.pv.mean - values[curtailed]
    if site.inverter.ac_limit_kw and not site.pv.curtailable:
        # At a negative price the programme clips more than the inverter would.
        pv_kw = np.minimum(outlook.pv.mean, site.inverter.ac_limit_kw - battery_kw)
    return Course(
        battery_kw=battery_kw,
        pv_kw=pv_kw,
        soc=values[battery.energy[1:]] / site.battery.capacity_kwh,
        reserve_kwh=reserve_kwh,
        value_per_kwh=-solution.duals[battery.dynamics],
    )
