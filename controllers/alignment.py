"""Derives a steady load from readings that were taken at different moments."""

import math
from collections import deque
from typing import NamedTuple

from plant.readings import Reading


class _Moment(NamedTuple):
    time: float
    supplied_kw: float
    setpoint_kw: float


class LoadEstimate:
    """The load is the meter's power plus what PV and battery gave when the meter measured.

    That moment is unknown, within `delay_s`, so each reading only bounds the load. Keeping the
    last estimate for as long as it lies within the bounds stops the battery from chasing its own
    echo, while a real step in the load shows at once.
    """

    def __init__(self, delay_s: float) -> None:
        self._delay_s = delay_s
        self._recent: deque[_Moment] = deque()
        self._load_kw = 0.0
        self._with_pv = True

    def update(self, reading: Reading, setpoint_kw: float | None) -> float | None:
        """The load now, given the battery's last setpoint. With no PV reading, less the PV."""
        if reading.grid_kw is None or reading.battery_kw is None:
            return None
        recent, now, with_pv = self._recent, reading.time, reading.pv_kw is not None
        if with_pv != self._with_pv or (recent and now < recent[-1].time):
            recent.clear()
        self._with_pv = with_pv
        supplied_kw = (reading.pv_kw or 0.0) + reading.battery_kw - reading.assets_kw
        setpoint_kw = reading.battery_kw if setpoint_kw is None else setpoint_kw
        recent.append(_Moment(now, supplied_kw, setpoint_kw))
        # A tenth more, so that the loop's jitter does not drop the oldest that counts.
        while now - recent[0].time > 1.1 * self._delay_s:
            recent.popleft()

        # It may be the battery's reading that is late, and the battery at its new setpoint.
        moved_kw = abs(setpoint_kw - recent[0].setpoint_kw)
        unseen_kw = min(max(setpoint_kw - reading.battery_kw, -moved_kw), moved_kw)
        powers_kw = [supplied_kw + unseen_kw, *(moment.supplied_kw for moment in recent)]
        least_kw, most_kw = reading.grid_kw + min(powers_kw), reading.grid_kw + max(powers_kw)
        self._load_kw = min(max(self._load_kw, least_kw), most_kw)
        return self._load_kw


class Damper:
    """A first-order lag. With no time constant it passes its input through."""

    def __init__(self, time_constant_s: float) -> None:
        self._time_constant_s = time_constant_s
        self._time = -math.inf
        self.value: float | None = None

    def update(self, now: float, value: float) -> float:
        if self.value is not None and self._time_constant_s and now >= self._time:
            value += (self.value - value) * math.exp((self._time - now) / self._time_constant_s)
        self._time, self.value = now, value
        return value
