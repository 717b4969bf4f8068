"""How far a dispatch could move the meter from the plan, and how much of one can be delivered.

These are estimates from the plan's mean forecasts. They count on the battery and on curtailing
PV, as the fast loop does under a dispatch, and leave cars and heat pump as planned.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from plant.battery import drain_kw, power_range_kw
from plant.orders import Dispatch, Orders, Override
from plant.plans import Plan, Step
from plant.site import Site
from plant.times import HOUR

LONGEST_HOLD_S = 4 * HOUR
MOST_INTERVALS = 200

_TOLERANCE_KW = 1e-3


@dataclass(frozen=True, slots=True)
class Room:
    """One interval's flexibility. Up is more import. Each offer excludes the others."""

    start: float
    end: float
    grid_kw: float
    up_kw: float
    up_s: float
    down_kw: float
    down_s: float


@dataclass(frozen=True, slots=True)
class Delivery:
    """What the meter is expected to show under a dispatch, as far as the plan reaches."""

    grid_kw: float
    shortfall_kwh: float
    full_until: float
    assessed_until: float


class Flexibility:
    def __init__(self, site: Site, plan: Plan, orders: Orders, override: Override | None) -> None:
        self._site, self._steps, self._override = site, plan.steps, override
        capacity_kwh = plan.capacity_kwh or site.battery.capacity_kwh
        self._battery = site.battery.model_copy(update={"capacity_kwh": capacity_kwh})
        self._socs = [plan.initial_soc, *(step.soc for step in plan.steps)]
        self._orders = orders
        self._limits_kw: dict[tuple[float, float], list[float]] = {}

    def rooms(self, now: float) -> list[Room]:
        """For the steps that have not begun."""
        coming = [step for step in self._steps if step.start > now][:MOST_INTERVALS]
        return [
            Room(it.start, it.end, it.grid_kw, *self._offer(it, 1), *self._offer(it, -1))
            for it in coming
        ]

    def delivery(self, dispatch: Dispatch, now: float) -> Delivery | None:
        """None if the plan reaches none of it."""
        pieces = list(self._hold(dispatch.grid_kw, max(dispatch.start, now), dispatch.end))
        if not pieces:
            return None
        first, last = pieces[0][0], pieces[-1][1]
        mean_kw = sum(kw * (end - start) for start, end, kw in pieces) / (last - first)
        off_kws = sum(abs(kw - dispatch.grid_kw) * (end - start) for start, end, kw in pieces)
        misses = (start for start, _, kw in pieces if abs(kw - dispatch.grid_kw) > _TOLERANCE_KW)
        return Delivery(mean_kw, off_kws / HOUR, next(misses, last), last)

    def _offer(self, step: Step, sign: int) -> tuple[float, float]:
        """The largest move that lasts the step, and for how long that grid power can be held."""
        reach_kw = min(sign * kw for _, _, kw in self._hold(sign * math.inf, step.start, step.end))
        move_kw = reach_kw - sign * step.grid_kw
        if move_kw < _TOLERANCE_KW:
            return 0.0, 0.0
        until = step.end
        for _, end, kw in self._hold(sign * reach_kw, step.start, step.start + LONGEST_HOLD_S):
            if abs(kw - sign * reach_kw) > _TOLERANCE_KW:
                break
            until = max(until, end)
        return move_kw, until - step.start

    def _hold(self, target_kw: float, start: float, end: float) -> Iterator[tuple[float, ...]]:
        """Start, end and grid power of each piece, while the site aims at `target_kw`."""
        soc = None
        for step, soc_before in zip(self._steps, self._socs, strict=False):
            if step.start >= end:
                return
            if step.end <= start:
                continue
            first, last = max(step.start, start), min(step.end, end)
            if soc is None:
                elapsed = (first - step.start) / (step.end - step.start)
                soc = soc_before + elapsed * (step.soc - soc_before)
            battery_kw, grid_kw = self._follow(step, soc, target_kw, first, last)
            drained_kwh = drain_kw(self._battery, battery_kw) * (last - first) / HOUR
            soc -= drained_kwh / self._battery.capacity_kwh
            yield first, last, grid_kw

    def _follow(
        self, step: Step, soc: float, target_kw: float, start: float, end: float
    ) -> tuple[float, float]:
        """Battery and grid power."""
        site, override = self._site, self._override
        import_kw, export_kw = self._white_limits_kw(start, end)
        target_kw = min(max(target_kw, -export_kw), import_kw)
        low_kw, high_kw = power_range_kw(self._battery, soc, (end - start) / HOUR, site.soc_band)
        if site.inverter.ac_limit_kw is not None:
            low_kw = max(low_kw, -site.inverter.ac_limit_kw - step.pv_kw)
            high_kw = min(high_kw, max(site.inverter.ac_limit_kw - step.pv_kw, 0.0))
        net_kw = step.grid_kw + step.battery_kw
        if override and override.start < end and start < override.end:
            battery_kw = min(max(override.battery_kw, low_kw), high_kw)
            return battery_kw, net_kw - battery_kw
        battery_kw = min(max(net_kw - target_kw, low_kw), high_kw)
        spare_pv_kw = max(step.pv_kw, 0.0) if site.pv.curtailable else 0.0
        grid_kw = net_kw - battery_kw
        return battery_kw, grid_kw + min(max(target_kw - grid_kw, 0.0), spare_pv_kw)

    def _white_limits_kw(self, start: float, end: float) -> list[float]:
        if (start, end) not in self._limits_kw:
            hard_kw = self._orders.tightest(*self._site.grid.limits_kw, start, end)
            margin_kw = self._site.supervisor.grid_margin_kw
            self._limits_kw[start, end] = [max(kw - margin_kw, 0.0) for kw in hard_kw]
        return self._limits_kw[start, end]
