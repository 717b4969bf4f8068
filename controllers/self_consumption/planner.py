"""The rule needs no plan. This one shows what it will do, and lets a schedule be promised."""

import numpy as np

from controllers.course import Course, Windows, as_plan
from controllers.outlook import Outlook
from controllers.tracking import Memory
from plant.battery import drain_kw, power_range_kw
from plant.plans import Plan
from plant.site import Site


def plan(site: Site, outlook: Outlook, memory: Memory) -> tuple[Plan, Memory]:
    battery, steps = site.battery, len(outlook.hours)
    import_kw, export_kw = outlook.white_limits_kw(site)
    target_kw = np.clip(np.nan_to_num(outlook.target_kw), -export_kw, import_kw)
    battery_kw, socs, soc = np.zeros(steps), np.zeros(steps), outlook.soc
    for k, hours in enumerate(outlook.hours.tolist()):
        low_kw, high_kw = power_range_kw(battery, soc, hours, site.soc_band)
        battery_kw[k] = power_kw = min(max(outlook.net_kw[k] - target_kw[k], low_kw), high_kw)
        socs[k] = soc = soc - drain_kw(battery, power_kw) * hours / battery.capacity_kwh

    pv_kw = outlook.pv.mean
    if site.pv.curtailable:
        outlet_kw = outlook.load.mean - battery_kw + np.where(outlook.sell.mean < 0, 0, export_kw)
        pv_kw = np.minimum(pv_kw, outlet_kw.clip(0))
    windows = Windows(
        np.zeros(steps), np.full(steps, -battery.charge_kw), np.full(steps, battery.discharge_kw)
    )
    course = Course(battery_kw, pv_kw, socs)
    return as_plan(site, outlook, "self-consumption", course, windows), memory
