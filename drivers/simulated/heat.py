"""The simulated heat pump, solar collector and heat store."""

from drivers.simulated.recording import Recording
from plant.heat import pump_range_kw, store_drain_kw, store_limit_kw
from plant.readings import HeatReading
from plant.site.heat import Heat
from plant.times import HOUR

_INITIAL_SOC = 0.4
"""As in Slaifstein et al."""
_NOISE_KW = 1e-9


class SimulatedHeat:
    """The store takes up what pump and sun leave over, or short. When full it spills the sun's."""

    def __init__(self, heat: Heat, recording: Recording) -> None:
        self._heat, self._recording = heat, recording
        self.store_soc = _INITIAL_SOC
        self.pump_kw = self._metered_kw = self.unmet_kwh = 0.0

    def command(self, pump_kw: float | None, now: float, seconds: float) -> None:
        """On its own control (None) the pump gives what sun and store cannot."""
        least_kw, most_kw = pump_range_kw(
            self._heat, *self._demand_and_pv_kw(now), self.store_soc, seconds / HOUR
        )
        self.pump_kw = least_kw if pump_kw is None else min(max(pump_kw, 0.0), most_kw)

    def read(self, moment: float) -> HeatReading:
        soc = self.store_soc if self._heat.has_store else None
        return HeatReading(self.pump_kw, soc, self._demand_and_pv_kw(moment)[0])

    def run(self, start: float, seconds: float) -> None:
        heat, hours = self._heat, seconds / HOUR
        self._metered_kw = self.pump_kw
        demand_kw, pv_kw = self._demand_and_pv_kw(start)
        lacking_kw = demand_kw - heat.solar_factor * pv_kw - heat.cop * self.pump_kw
        least_kw = min(store_limit_kw(heat, self.store_soc, heat.store_soc_max, hours), 0.0)
        given_kw = min(max(lacking_kw, least_kw), store_limit_kw(heat, self.store_soc, 0.0, hours))
        if heat.has_store:
            drop = store_drain_kw(heat, given_kw) * hours / heat.store_kwh
            self.store_soc = max(self.store_soc - drop, 0.0)
        if lacking_kw - given_kw > _NOISE_KW:
            self.unmet_kwh += (lacking_kw - given_kw) * hours

    def truth(self) -> dict[str, float]:
        store = {"heat_store_soc": self.store_soc} if self._heat.has_store else {}
        return {"heat_pump_kw": self._metered_kw, **store}

    def _demand_and_pv_kw(self, moment: float) -> tuple[float, float]:
        """Data with no `heat_kw` is a building that needs no heat."""
        at = self._recording.at
        return max(at("heat_kw", moment) or 0.0, 0.0), max(at("pv_kw", moment) or 0.0, 0.0)
