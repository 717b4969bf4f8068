"""Phases 1 and 2 of the paper's Algorithm 1. Phase 3 is the supervisor."""

import numpy as np

from controllers.course import as_plan, end_value_per_kwh
from controllers.linear.dispatch import cheapest_course
from controllers.linear.grid import peaks_paid_kw
from controllers.outlook import Outlook
from controllers.reserve import reserve_kwh
from controllers.tracking import Memory
from plant.plans import Plan
from plant.site import Site


def plan(site: Site, outlook: Outlook, memory: Memory) -> tuple[Plan, Memory]:
    reserve = reserve_kwh(site, outlook)
    course = cheapest_course(site, outlook, reserve, end_value_per_kwh(site, outlook))
    result = as_plan(site, outlook, "rubpc", course)
    if site.tariff.peak_per_kw:
        months, peaks_kw = peaks_paid_kw(site, outlook)
        np.maximum.at(peaks_kw, months, course.grid_kw(outlook))
        for step, month in zip(result.steps, months, strict=True):
            step.import_cap_kw = float(peaks_kw[month])
    return result, memory
