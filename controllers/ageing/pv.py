"""The PV's part of the problem."""

import numpy as np

from controllers.ageing.battery import BatteryPart
from controllers.ageing.part import TIE, Building, Part


class PvPart(Part):
    """Its draw is the PV that is curtailed, or that a hybrid inverter clips."""

    def __init__(self, building: Building, battery: BatteryPart) -> None:
        site, outlook, problem = building.site, building.outlook, building.problem
        pv_kw, ac_kw = outlook.pv.mean.clip(0), site.inverter.ac_limit_kw
        most_kw = pv_kw if site.pv.curtailable else (pv_kw - (ac_kw or np.inf)).clip(0)
        self.draw_kw = problem.priced(TIE * building.price * outlook.hours, most_kw)
        if ac_kw:
            problem.constrain(battery.draw_kw + self.draw_kw, pv_kw - ac_kw, pv_kw + ac_kw)
