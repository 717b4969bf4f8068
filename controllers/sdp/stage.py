"""What a battery power costs in a step, and which powers there are to choose from."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from controllers.linear.penalties import Penalties
from controllers.outlook import Outlook
from plant.series import Array
from plant.site import Site


@dataclass(frozen=True)
class Stages:
    """Steps of an outlook. Arrays broadcast against each other and against battery powers."""

    site: Site
    hours: Array
    load_kw: Array
    pv_kw: Array
    buy_per_kwh: Array
    sell_per_kwh: Array
    wear_per_kwh: Array
    import_kw: Array
    export_kw: Array
    aim_kw: Array
    """The grid power that PV is curtailed for."""
    off_aim_per_kwh: Array
    """Zero unless that power is asked for or promised."""
    over_limit_per_kwh: Array

    @classmethod
    def of(cls, site: Site, outlook: Outlook, penalties: Penalties) -> Self:
        import_kw, export_kw = outlook.white_limits_kw(site)
        buy, sell, held = outlook.buy.mean, outlook.sell.mean, ~np.isnan(outlook.target_kw)
        cheapest_kw = np.where(buy < 0, import_kw, np.where(sell < 0, 0.0, -export_kw))
        return cls(
            *(site, outlook.hours, outlook.load.mean, outlook.pv.mean),
            *(buy + penalties.haste, sell - penalties.haste),
            *(_wear_per_kwh(site, outlook, penalties), import_kw, export_kw),
            aim_kw=np.where(held, outlook.target_kw.clip(-export_kw, import_kw), cheapest_kw),
            off_aim_per_kwh=held * penalties.target,
            over_limit_per_kwh=penalties.grid_limit,
        )

    def __getitem__(self, index: Any) -> Self:
        arrays = (field.name for field in fields(self)[1:])
        return replace(self, **{name: getattr(self, name)[index] for name in arrays})

    def grid_kw(self, battery_kw: Array) -> Array:
        """With PV curtailed where that is allowed and pays, and clipped by a hybrid inverter."""
        demand_kw, most_pv_kw = self.load_kw - battery_kw, self.pv_kw
        least_pv_kw: Array | float = 0.0
        if ac_kw := self.site.inverter.ac_limit_kw:
            most_pv_kw = np.minimum(most_pv_kw, ac_kw - battery_kw)
            least_pv_kw = np.maximum(-ac_kw - battery_kw, 0.0)
        if not self.site.pv.curtailable:
            return demand_kw - most_pv_kw
        return np.maximum(np.minimum(self.aim_kw, demand_kw - least_pv_kw), demand_kw - most_pv_kw)

    def cost(self, battery_kw: Array) -> Array:
        grid_kw = self.grid_kw(battery_kw)
        per_h = self.sell_per_kwh * grid_kw
        per_h += (self.buy_per_kwh - self.sell_per_kwh) * np.maximum(grid_kw, 0.0)
        per_h += self.wear_per_kwh * np.maximum(battery_kw, 0.0)
        over_kw = np.maximum(grid_kw - self.import_kw, -self.export_kw - grid_kw)
        if over_kw.max() > 0:
            per_h += self.over_limit_per_kwh * np.maximum(over_kw, 0.0)
        if self.off_aim_per_kwh.any():
            per_h += self.off_aim_per_kwh * np.abs(grid_kw - self.aim_kw)
        return per_h * self.hours

    def rated_kw(self) -> tuple[Array, Array]:
        """The lowest and highest power of battery and inverter, whatever is stored."""
        battery, ac_kw = self.site.battery, self.site.inverter.ac_limit_kw or np.inf
        return (
            np.maximum(-ac_kw - self.pv_kw, -battery.charge_kw),
            np.clip(ac_kw - self.pv_kw, 0.0, battery.discharge_kw),
        )

    def range_kw(self, stored_kwh: Array, band_kwh: tuple[float, float]) -> tuple[Array, Array]:
        """The same with the kinetic limits, and for ending the step within a band."""
        battery, (low_kw, high_kw) = self.site.battery, self.rated_kw()
        low_kw = np.maximum(low_kw, self.power_kw(stored_kwh - band_kwh[1]))
        high_kw = np.minimum(high_kw, self.power_kw(stored_kwh - band_kwh[0]))
        soc = stored_kwh / battery.capacity_kwh
        if battery.charge_taper_kw:
            low_kw = np.maximum(low_kw, battery.charge_taper_kw * (soc - battery.soc_max))
        if battery.discharge_taper_kw:
            high_kw = np.minimum(high_kw, battery.discharge_taper_kw * (soc - battery.soc_min))
        return np.minimum(low_kw, 0.0), np.maximum(high_kw, 0.0)

    def turning_points_kw(self) -> list[Array]:
        """The battery powers that bring the grid to zero or its target, or to a limit in reach."""
        net_kw, (low_kw, high_kw) = self.load_kw - self.pv_kw, self.rated_kw()
        limits_kw = (net_kw - self.import_kw, net_kw + self.export_kw)
        return [
            net_kw - self.aim_kw * (self.off_aim_per_kwh > 0),
            *(it for it in limits_kw if ((low_kw < it) & (it < high_kw)).any()),
        ]

    def drained_kwh(self, battery_kw: Array) -> Array:
        battery = self.site.battery
        drain_kw = np.maximum(
            battery_kw / battery.discharge_efficiency, battery_kw * battery.charge_efficiency
        )
        return drain_kw * self.hours

    def power_kw(self, drained_kwh: Array) -> Array:
        battery = self.site.battery
        energy_kwh = np.minimum(
            drained_kwh * battery.discharge_efficiency, drained_kwh / battery.charge_efficiency
        )
        return energy_kwh / self.hours


def _wear_per_kwh(site: Site, outlook: Outlook, penalties: Penalties) -> Array:
    """Where a surplus earns nothing, it must not pay to lose it by cycling the battery."""
    battery, sell = site.battery, outlook.sell.mean
    unpaid = (sell >= 0) & (sell < penalties.haste) & (outlook.export_limit_kw > 0)
    unpaid &= outlook.pv.mean.any()
    round_trip = battery.charge_efficiency * battery.discharge_efficiency
    least_per_kwh = float(penalties.haste[0]) / round_trip
    return np.where(unpaid, max(battery.wear_per_kwh, least_per_kwh), battery.wear_per_kwh)
