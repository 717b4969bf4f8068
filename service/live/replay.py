"""The simulated plant under `serve`: its recording moved onto today, and its prices published."""

import math

from controllers.past import KEPT_S, MEASURED
from controllers.state import ControlState
from drivers.simulated.driver import SimulatedDriver
from drivers.simulated.plant import SimulatedPlant
from drivers.simulated.recording import Recording, published_until
from plant.series import Supplied
from plant.setpoints import released
from plant.site import Site

_REVERT_CYCLES = 20


class Replay:
    def __init__(self, site: Site, recording: Recording, now: float) -> None:
        self._site = site
        self.recording = recording.replayed_from(now)
        self._published = -math.inf

    def driver(self, now: float, cycle_s: float, soc: float | None) -> SimulatedDriver:
        """`soc` is where the last run left the battery."""
        site = self._site
        plant = SimulatedPlant(site, self.recording, now, settled=False)
        if soc is not None:
            plant.battery.soc = soc
        return SimulatedDriver(
            plant, released(site, "On its own control."), _REVERT_CYCLES * cycle_s
        )

    def seed(self, state: ControlState, now: float) -> None:
        for name in MEASURED:
            if name in self.recording.series:
                state.past.seed(name, self.recording.between(name, now - KEPT_S, now), now)

    def newly_published(self, now: float) -> list[Supplied]:
        last, self._published = self._published, published_until(self._site, now)
        return [] if self._published == last else self.recording.prices_known_at(self._site, now)
