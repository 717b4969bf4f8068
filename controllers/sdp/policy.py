"""From the costs to go to an expected course, and to each step's battery window."""

from dataclasses import dataclass

import numpy as np

from controllers.course import Windows
from controllers.sdp.stage import Stages
from plant.battery import power_range_kw
from plant.series import Array

_NOISE_KW = 1e-6


@dataclass(frozen=True)
class Policy:
    stages: Stages
    levels_kwh: Array
    """Rising, from the least that may be stored to the most."""
    to_go: Array
    """[step, level], for ending the step there."""

    def stored_kwh(self, start_kwh: float) -> Array:
        """Now and at the end of each step, if the forecast comes true."""
        stages, battery = self.stages[:, None], self.stages.site.battery
        lowest_kw, highest_kw = stages.rated_kw()
        curtailed_kw = (stages.load_kw - it for it in (stages.aim_kw, stages.import_kw, 0.0))
        corners_kw = [
            lowest_kw,
            highest_kw,
            0 * lowest_kw,
            *stages.turning_points_kw(),
            *curtailed_kw,
        ]
        powers_kw = np.sort(np.hstack(corners_kw).clip(lowest_kw, highest_kw))
        drains_kwh, costs = stages.drained_kwh(powers_kw), stages.cost(powers_kw)

        levels_kwh, course_kwh = self.levels_kwh, [start_kwh]
        band = (levels_kwh[0] / battery.capacity_kwh, levels_kwh[-1] / battery.capacity_kwh)
        for k, hours in enumerate(self.stages.hours.tolist()):
            now_kwh = course_kwh[-1]
            low_kw, high_kw = power_range_kw(battery, now_kwh / battery.capacity_kwh, hours, band)
            least_kwh = max(low_kw * battery.charge_efficiency * hours, drains_kwh[k, 0])
            most_kwh = min(high_kw / battery.discharge_efficiency * hours, drains_kwh[k, -1])
            choices_kwh = np.concatenate((drains_kwh[k], now_kwh - levels_kwh))
            choices_kwh = np.minimum(np.maximum(choices_kwh, least_kwh), most_kwh)
            totals = np.interp(choices_kwh, drains_kwh[k], costs[k])
            totals += np.interp(now_kwh - choices_kwh, levels_kwh, self.to_go[k])
            course_kwh.append(now_kwh - float(choices_kwh[totals.argmin()]))
        return np.array(course_kwh)

    def windows(self, stored_kwh: Array, planned_kw: Array) -> Windows:
        """The best power while buying is the window's top, and that while selling its bottom."""
        stages, battery = self.stages, self.stages.site.battery
        earned = stages.sell_per_kwh
        if stages.site.pv.curtailable:
            earned = np.where(stages.export_kw > 0, earned.clip(0), 0.0)
        # Surplus is stored up to one level, and load is covered down to another.
        full_kwh = self._level_worth(earned / battery.charge_efficiency)
        saved = stages.buy_per_kwh - stages.wear_per_kwh
        empty_kwh = self._level_worth(saved * battery.discharge_efficiency)
        low_kw, high_kw = (stages.power_kw(stored_kwh[:-1] - it) for it in (full_kwh, empty_kwh))
        low_kw = np.minimum(low_kw.clip(-battery.charge_kw, 0.0), planned_kw)
        high_kw = np.maximum(high_kw.clip(0.0, battery.discharge_kw), planned_kw)

        # Trades with the grid keep their planned power.
        net_kw = stages.load_kw - stages.pv_kw
        sells = planned_kw > net_kw.clip(0) + _NOISE_KW
        buys = planned_kw < net_kw.clip(max=0) - _NOISE_KW
        return Windows(
            target_kw=np.zeros(len(net_kw)),
            low_kw=np.where(sells, planned_kw, low_kw),
            high_kw=np.where(buys, planned_kw, high_kw),
        )

    def _level_worth(self, price_per_kwh: Array) -> Array:
        """Where a stored kWh is worth this. Infinite at an edge, where the battery stops."""
        band_kwh = self.levels_kwh[1:-1]
        best = (self.to_go[:, 1:-1] + price_per_kwh[:, None] * band_kwh).argmin(axis=1)
        level_kwh: Array = np.concatenate(([-np.inf], band_kwh[1:-1], [np.inf]))[best]
        return level_kwh
