"""Phases 1 and 2 of the paper's Algorithm 1. Phase 3 is the supervisor."""

from controllers.course import as_plan, end_value_per_kwh
from controllers.linear.dispatch import cheapest_course
from controllers.outlook import Outlook
from controllers.peak_charge import PeakGuard
from controllers.tracking import Memory
from plant.plans import Plan
from plant.site import Site


def plan(site: Site, outlook: Outlook, memory: Memory) -> tuple[Plan, Memory]:
    guard = PeakGuard.of(site, outlook)
    end_value = end_value_per_kwh(site, outlook)
    course = cheapest_course(site, guard.outlook, guard.reserve_kwh, end_value)
    return guard.add_caps(site, as_plan(site, outlook, "rubpc", course)), memory
