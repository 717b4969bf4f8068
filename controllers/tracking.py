"""Trackers keep count of something between plans."""

from typing import Any

from plant.events import Event
from plant.plans import Plan
from plant.readings import Reading
from plant.site import Site

Memory = dict[str, Any]
"""Plain data that JSON can hold, with no NaN. It is stored, so a restart forgets nothing."""


class Tracker:
    """Runs in the fast loop, so each call takes microseconds. Override what you need."""

    def __init__(self, site: Site, state: Memory) -> None:
        """`state` is what `state()` last returned, or empty at first."""
        self.site = site

    def record(self, metered: Reading, seconds: float) -> list[Event]:
        """Counts the `seconds` up to `metered.time`: powers are means, states are at the end."""
        return []

    def refine(self, reading: Reading) -> Reading:
        """The reading that planner and supervisor should go by."""
        return reading

    def adopt(self, plan: Plan, memory: Memory) -> None:
        """Learns of a new plan, and of the memory that its planner returned."""

    def wants_plan(self) -> bool:
        """Whether something happened that the current plan did not foresee."""
        return False

    def figures(self) -> dict[str, float]:
        """Values for the status and the history, which stores their means."""
        return {}

    def state(self) -> Memory:
        """A copy of all it knows: stored, and given to planners as `outlook.tracked`."""
        return {}
