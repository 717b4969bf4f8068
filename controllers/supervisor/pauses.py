"""Keeps a car that was stopped for lack of room stopped, until there has been room for a while."""

from dataclasses import replace

from controllers.assets import AssetPowers
from controllers.intent import Wish
from controllers.supervisor.shedding import Shed, shed
from controllers.supervisor.situation import Situation
from plant.site import Site
from plant.times import MINUTE

_ROOM_FOR_S = MINUTE


class Pauses:
    """Each start wears a charger's contactor, and some cars give up after a few."""

    def __init__(self, site: Site, settled: bool) -> None:
        self._site, self._settled = site, settled
        self._crowded_at: dict[int, float] = {}

    def shed(self, now: Situation, wished: AssetPowers, battery: Wish) -> Shed:
        result, time = shed(self._site, now, wished, battery), now.reading.time
        if self._settled:
            return result
        waiting_kw = list(wished.car_kw)
        for index, allowed_kw in enumerate(result.powers.car_kw):
            if allowed_kw is None or (wished.car_kw[index] or 0.0) >= 0:
                continue
            if allowed_kw >= 0:
                self._crowded_at[index] = time
            elif 0 <= time - self._crowded_at.get(index, -_ROOM_FOR_S) < _ROOM_FOR_S:
                waiting_kw[index] = 0.0
        if tuple(waiting_kw) == wished.car_kw:
            return result
        result = shed(self._site, now, replace(wished, car_kw=tuple(waiting_kw)), battery)
        return replace(result, reason="The car waits until the grid limit leaves room for it.")
