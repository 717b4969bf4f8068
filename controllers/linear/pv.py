"""The PV's part of the linear programme."""

import numpy as np

from controllers.linear.battery import BatteryPart
from controllers.linear.penalties import Penalties
from controllers.linear.problem import Indices, Problem
from controllers.outlook import Outlook
from plant.site import Site


def add_pv(
    problem: Problem, site: Site, outlook: Outlook, penalties: Penalties, battery: BatteryPart
) -> Indices:
    """Returns the power that is curtailed, or that a hybrid inverter clips."""
    pv_kw, ac_kw = outlook.pv.mean.clip(0), site.inverter.ac_limit_kw
    most_kw = pv_kw if site.pv.curtailable else (pv_kw - (ac_kw or np.inf)).clip(0)
    curtailed = problem.variables(len(pv_kw), most_kw, outlook.hours * penalties.haste * 1.5)
    if ac_kw:
        through = [(battery.discharge, 1.0), (battery.charge, -1.0), (curtailed, -1.0)]
        problem.constrain(through, -ac_kw - pv_kw, ac_kw - pv_kw)
    return curtailed
