"""Finds each controller's code by its name in `plant.site.control.ControllerName`.

A controller is a package here. Its `planner.plan(site, outlook, memory)` returns a plan and the
next memory. If it has a module `tracker`, that one's `make(site, state)` returns a Tracker, which
runs in the fast loop while the controller is selected. Solvers load only where plans are made.
"""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec

from controllers.outlook import Knowledge, Outlook, look_ahead
from controllers.plan_check import check_plan
from controllers.schedule import revision_time
from controllers.tracking import Memory, Tracker
from plant.plans import Plan
from plant.site import Site
from plant.times import HOUR, floor_to, utc_offset_s

Planner = Callable[[Site, Outlook, Memory], tuple[Plan, Memory]]


def _package(controller: str) -> str:
    return f"controllers.{controller.replace('-', '_')}"


def planner_of(controller: str) -> Planner:
    planner: Planner = import_module(f"{_package(controller)}.planner").plan
    return planner


def tracker_of(controller: str, site: Site, state: Memory) -> Tracker | None:
    module = f"{_package(controller)}.tracker"
    if find_spec(module) is None:
        return None
    tracker: Tracker = import_module(module).make(site, state)
    return tracker


def make_plan(
    site: Site, controller: str, knowledge: Knowledge, memory: Memory
) -> tuple[Plan, Memory]:
    """Forecasts, plans and checks. Raises CannotPlan."""
    outlook = look_ahead(site, knowledge)
    plan, memory = planner_of(controller)(site, outlook, memory)
    check_plan(site, outlook, plan)
    return plan, memory


def plan_slot(site: Site, now: float) -> float:
    """When the last plan was due. A new one is due whenever this changes."""
    if site.dso and site.control.replan_s is None:
        return revision_time(site, now)
    offset_s = utc_offset_s(now, site.identity.zone) if site.replan_s > HOUR else 0.0
    slot = floor_to(now + offset_s, site.replan_s) - offset_s
    return max(slot, revision_time(site, now)) if site.dso else slot
