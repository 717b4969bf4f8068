"""Brings readings that were taken at different moments to one."""

from dataclasses import replace

from controllers.cars import charger_of
from controllers.filters import Window
from plant.readings import Reading
from plant.site import Site

_STEP_SHARE = 0.02
"""Of a limit. A smaller rise is noise."""


class Alignment:
    """Gives what the meter would show now, were it not late."""

    def __init__(self, site: Site) -> None:
        self._site = site
        delay_s = site.control.meter_delay_s
        self._setpoints = Window(delay_s)
        self._total = _Meter(delay_s, site.grid.limits_kw[0])
        self._phases = [_Meter(delay_s, site.grid.phase_limit_a) for _ in range(site.grid.phases)]
        chargers = [charger_of(site, car) for car in site.cars]
        self._car_phases = [(it and it.phases) or site.grid.phases for it in chargers]
        self._with_pv = True

    def align(self, reading: Reading, setpoint_kw: float | None) -> Reading:
        """`setpoint_kw` is what the battery was last told."""
        if reading.grid_kw is None or reading.battery_kw is None:
            return reading
        now, battery_kw = reading.time, reading.battery_kw
        if self._with_pv != (reading.pv_kw is not None):
            self._with_pv = not self._with_pv
            for meter in (self._total, *self._phases):
                meter.drawn.clear()

        # It may be the battery's reading that is late, and the battery at its new setpoint.
        setpoint_kw = battery_kw if setpoint_kw is None else setpoint_kw
        moved_kw = abs(setpoint_kw - self._setpoints.add(now, setpoint_kw)[0])
        unseen_kw = min(max(setpoint_kw - battery_kw, -moved_kw), moved_kw)

        drawn_kw = reading.assets_kw - (reading.pv_kw or 0.0) - battery_kw
        return replace(
            reading,
            grid_kw=self._total.align(now, reading.grid_kw, drawn_kw, -unseen_kw),
            phase_currents_a=self._currents_a(reading, drawn_kw, unseen_kw),
        )

    def _currents_a(
        self, reading: Reading, drawn_kw: float, unseen_kw: float
    ) -> tuple[float, ...] | None:
        grid, own_phase = self._site.grid, self._site.battery.phase
        if grid.phase_limit_a is None or not reading.phase_currents_a:
            return reading.phase_currents_a
        even, amps_per_kw = 1 / grid.phases, 1000 / grid.voltage_v
        each_kw = even * drawn_kw
        # A car on fewer phases may be on any of them.
        for car, phases in zip(reading.cars, self._car_phases, strict=False):
            each_kw -= (car.power_kw or 0.0) * (1 / min(phases, grid.phases) - even)
        currents_a = []
        for index, (meter, current_a) in enumerate(
            zip(self._phases, reading.phase_currents_a, strict=False)
        ):
            share = even if own_phase is None else float(own_phase == index + 1)
            drawn_a = (each_kw - (reading.battery_kw or 0.0) * (share - even)) * amps_per_kw
            currents_a.append(
                meter.align(reading.time, current_a, drawn_a, -unseen_kw * share * amps_per_kw)
            )
        return tuple(currents_a)


class _Meter:
    """A meter shows the load plus what our own assets drew when it measured.

    That moment is unknown, so each reading only bounds the load. Keeping the last estimate for
    as long as it lies within the bounds stops an asset from chasing its own echo, while a real
    step in the load shows at once.
    """

    def __init__(self, delay_s: float, limit: float | None) -> None:
        self.drawn = Window(delay_s)
        self._limit = limit
        self._load = 0.0

    def align(self, now: float, metered: float, drawn: float, unseen: float) -> float:
        candidates = [*self.drawn.add(now, drawn), drawn + unseen]
        least, most = metered - max(candidates), metered - min(candidates)
        if self._limit and metered > self._limit and least - self._load > _STEP_SHARE * self._limit:
            # The load has risen by an unknown amount, past the limit: assume the worst.
            self._load = most
        self._load = min(max(self._load, least), most)
        return self._load + drawn
