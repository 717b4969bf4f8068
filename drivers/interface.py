"""What the control loop needs of a plant, simulated or real."""

from dataclasses import dataclass
from typing import Literal, Protocol

from plant.events import Event
from plant.readings import Reading
from plant.setpoints import Setpoint


@dataclass(frozen=True, slots=True)
class DeviceHealth:
    name: str
    state: Literal["ok", "degraded", "lost"]
    detail: str = ""
    age_s: float | None = None
    """Since its last good reading."""


class Driver(Protocol):
    """Every method returns well within a cycle, and a device's fault never raises."""

    def read(self, now: float) -> Reading:
        """The site now, with None for each value that is not fresh."""

    def write(self, setpoint: Setpoint) -> None:
        """Called every cycle. If the calls stop, the plant goes back to its own control."""

    def health(self) -> list[DeviceHealth]: ...

    def take_events(self) -> list[Event]:
        """What happened since the last call: a device went, came back or disobeyed."""

    def close(self) -> None:
        """Hands every device back to its own control, and disconnects."""
