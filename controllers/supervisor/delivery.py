"""Notices a battery that does less than it is told, so that no limit counts on it."""

from dataclasses import replace

from controllers.filters import Damper, Window
from controllers.supervisor.situation import Situation
from plant.site import Site
from plant.times import MINUTE

_SLOWEST_WRITE_S = 5.0
_DOUBT_LASTS_S = 2 * MINUTE
_TOLERANCE_SHARE = 0.025
_MOST_TRIM_SHARE = 0.15
_TRIM_S = 10.0


class Delivery:
    def __init__(self, site: Site) -> None:
        self._orders = Window(_SLOWEST_WRITE_S + site.control.meter_delay_s)
        self._giving = _Direction(site.battery.discharge_kw)
        self._taking = _Direction(site.battery.charge_kw)
        self._trim = Damper(_TRIM_S)

    @property
    def trim_kw(self) -> float:
        """What to order on top, for a battery that always gives a little less."""
        return self._trim.value or 0.0

    def believed(self, now: Situation, ordered_kw: float | None) -> Situation:
        """With the battery limited to what it has lately proved to do."""
        reading, time = now.reading, now.reading.time
        measured_kw = reading.battery_kw or 0.0
        orders_kw = self._orders.add(time, measured_kw if ordered_kw is None else ordered_kw)
        least_kw, most_kw = min(orders_kw), max(orders_kw)
        self._trim.update(time, max(min(least_kw - measured_kw, _MOST_TRIM_SHARE * least_kw), 0.0))
        gives_kw = self._giving.limit_kw(time, least_kw, measured_kw, reading.discharge_limit_kw)
        takes_kw = self._taking.limit_kw(time, -most_kw, -measured_kw, reading.charge_limit_kw)
        limited = replace(reading, discharge_limit_kw=gives_kw, charge_limit_kw=takes_kw)
        return replace(now, reading=limited)


class _Direction:
    """Charging or discharging, counted positive."""

    def __init__(self, rating_kw: float) -> None:
        self._tolerance_kw = _TOLERANCE_SHARE * rating_kw
        self._proved_kw: float | None = None
        self._short_at = 0.0

    def limit_kw(
        self, now: float, ordered_kw: float, measured_kw: float, stated_kw: float | None
    ) -> float | None:
        """`ordered_kw` is the least that it has been told for a while, `stated_kw` its BMS's."""
        measured_kw = max(measured_kw, 0.0)
        if measured_kw < ordered_kw - self._tolerance_kw:
            self._proved_kw, self._short_at = measured_kw, now
        elif self._proved_kw is not None:
            recovered = measured_kw > self._proved_kw + self._tolerance_kw / 2
            if recovered or not 0 <= now - self._short_at < _DOUBT_LASTS_S:
                self._proved_kw = None
        return min((it for it in (self._proved_kw, stated_kw) if it is not None), default=None)
