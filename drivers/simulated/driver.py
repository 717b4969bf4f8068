"""The simulated plant behind the interface that hardware has."""

from drivers.interface import DeviceHealth
from drivers.simulated.plant import SimulatedPlant
from plant.events import Event
from plant.readings import Reading
from plant.setpoints import Setpoint

_MOST_SUBSTEPS = 20


class SimulatedDriver:
    """After `revert_s` without a write, the plant takes `fallback`, as a device's timer does."""

    def __init__(self, plant: SimulatedPlant, fallback: Setpoint, revert_s: float) -> None:
        self.plant = plant
        self._fallback, self._revert_s = fallback, revert_s
        self._written = plant.time
        plant.setpoint = fallback

    def read(self, now: float) -> Reading:
        plant = self.plant
        # A plant does not live through the hour that a clock skips or repeats.
        if not 0 <= now - plant.time <= 10 * self._revert_s:
            plant.time = self._written = now
        substep_s = max((now - plant.time) / _MOST_SUBSTEPS, 1.0)
        while plant.time < now:
            if plant.time - self._written >= self._revert_s:
                plant.setpoint = self._fallback
            plant.advance(min(plant.time + substep_s, now))
        return plant.read()

    def write(self, setpoint: Setpoint) -> None:
        self.plant.setpoint, self._written = setpoint, self.plant.time

    def health(self) -> list[DeviceHealth]:
        return [DeviceHealth("simulated plant", "ok", age_s=0.0)]

    def take_events(self) -> list[Event]:
        return []

    def close(self) -> None:
        self.plant.setpoint = self._fallback
