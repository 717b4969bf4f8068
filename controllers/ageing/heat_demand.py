"""The building's heat demand, where no heat meter measures it."""

from controllers.filters import Damper
from plant.heat import store_given_kw
from plant.readings import Reading
from plant.site.heat import Heat
from plant.times import HOUR, MINUTE

_SMOOTHING_S = 30 * MINUTE
"""A store's thermometer moves in steps, each of them minutes' worth of heat."""
_LONGEST_GAP_S = 6 * HOUR


class HeatDemand:
    """What pump and sun gave, less what went into the store."""

    def __init__(self, heat: Heat) -> None:
        self._heat = heat
        self._supply, self._drain = Damper(_SMOOTHING_S), Damper(_SMOOTHING_S)
        self._last: tuple[float, float] | None = None
        self._demand_kw: float | None = None

    def update(self, reading: Reading) -> float | None:
        """None while the pump's power or the store's state is missing."""
        heat, seen, now = self._heat, reading.heat, reading.time
        if seen is None or seen.pump_kw is None or (heat.has_store and seen.store_soc is None):
            self._last = self._demand_kw = None
            return None
        soc = seen.store_soc or 0.0
        # A full store spills an unknown part of the sun's heat.
        solar_kw = heat.solar_factor * (reading.pv_kw or 0.0) * (soc < heat.store_soc_max)
        supply_kw = heat.cop * seen.pump_kw + solar_kw
        (then, before), self._last = self._last or (-_LONGEST_GAP_S, soc), (now, soc)
        if not 0 <= now - then < _LONGEST_GAP_S:
            # It starts from a store at rest, not from the first step of its thermometer.
            self._supply.value = self._drain.value = self._demand_kw = None
            self._supply.update(now, supply_kw)
            self._drain.update(now, 0.0)
        elif now > then:
            drain_kw = self._drain.update(
                now, (before - soc) * heat.store_kwh * HOUR / (now - then)
            )
            demand_kw = self._supply.update(now, supply_kw) + store_given_kw(heat, drain_kw)
            self._demand_kw = max(demand_kw, 0.0)
        return self._demand_kw
