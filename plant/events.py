"""Things worth telling the owner: interventions, faults, and who changed what."""

from dataclasses import dataclass
from typing import Literal

Level = Literal["info", "warning", "error"]


@dataclass(frozen=True, slots=True)
class Event:
    time: float
    kind: str
    """A stable name for programs, such as "plan_failed"."""
    message: str
    level: Level = "info"
    actor: str | None = None
    """The name of the token that caused it."""
