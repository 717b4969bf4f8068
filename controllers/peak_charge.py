"""Spares a monthly peak charge with a cap on import, which planners take as a limit."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Self

import numpy as np

from controllers.course import end_value_per_kwh
from controllers.linear.dispatch import cheapest_course
from controllers.linear.grid import peaks_paid_kw
from controllers.metering import PEAK_INTERVAL_S, month_of
from controllers.outlook import Outlook
from controllers.reserve import needed_kwh, reserve_kwh
from plant.plans import Plan
from plant.series import Array
from plant.site import Site
from plant.times import DAY, HOUR, floor_to

_DAYS = 28
_CAPS = 24


@dataclass(frozen=True)
class PeakGuard:
    """On a site with no peak charge, this is the outlook and its reserve as they are."""

    outlook: Outlook
    """With each month's cap as its import limit."""
    reserve_kwh: Array
    """For the cap and the grid limit."""
    _limit_reserve_kwh: Array

    @classmethod
    def of(cls, site: Site, outlook: Outlook) -> Self:
        for_limit_kwh = reserve_kwh(site, outlook)
        if not site.tariff.peak_per_kw:
            return cls(outlook, for_limit_kwh, for_limit_kwh)
        capped = _capped(site, outlook, for_limit_kwh)
        return cls(capped, np.maximum(_for_cap_kwh(site, capped), for_limit_kwh), for_limit_kwh)

    def add_caps(self, site: Site, plan: Plan) -> Plan:
        """Has the fast loop hold the caps, but not with the energy kept for the grid limit."""
        if site.tariff.peak_per_kw:
            soc, caps_kw = plan.initial_soc, self.outlook.white_limits_kw(site)[0].tolist()
            for step, cap_kw, kept in zip(
                plan.steps, caps_kw, self._limit_reserve_kwh, strict=True
            ):
                spare_kwh = max(soc - site.soc_band[0], 0.0) * site.battery.capacity_kwh
                step.import_cap_kw = cap_kw if spare_kwh >= kept else None
                soc = step.soc
        return plan


def _capped(site: Site, outlook: Outlook, reserve: Array) -> Outlook:
    months, paid_kw = peaks_paid_kw(site, outlook)
    starts = outlook.edges[months.searchsorted(np.arange(len(paid_kw)))].tolist()
    caps_kw = np.array([_aim_kw(site, outlook, *it) for it in zip(starts, paid_kw, strict=True)])

    def as_if_paid() -> Outlook:
        names = (month_of(start, site.identity.zone) for start in starts)
        paid = {"peaks_kw": dict(zip(names, caps_kw.tolist(), strict=True))}
        return replace(outlook, tracked={**outlook.tracked, "peak": paid})

    # The forecast may need a higher cap, or prices may pay for one.
    course = cheapest_course(site, as_if_paid(), reserve, end_value_per_kwh(site, outlook))
    np.maximum.at(caps_kw, months, course.grid_kw(outlook))
    limit_kw = caps_kw[months] + site.supervisor.grid_margin_kw
    return replace(as_if_paid(), import_limit_kw=np.minimum(outlook.import_limit_kw, limit_kw))


def _for_cap_kwh(site: Site, capped: Outlook) -> Array:
    """A missed cap only costs money, so its reserve gets headroom only where that pays."""
    plain_kwh, ample_kwh = reserve_kwh(site, capped, headroom=0.0), reserve_kwh(site, capped)
    rent = _rent_per_kwh_day(site, capped) * _days_left(site, capped.now)
    at_stake = site.tariff.peak_per_kw * site.reserve.headroom * capped.import_limit_kw.max()
    return ample_kwh if rent * np.mean(ample_kwh - plain_kwh) < at_stake else plain_kwh


def _aim_kw(site: Site, outlook: Outlook, start: float, paid_kw: float) -> float:
    """The cheapest cap for the rest of a month whose days are like those of the last weeks.

    Shaving below it would be wasted, as a later day is likely to set a higher peak anyway.
    """
    net_kw = _past_net_kw(outlook)
    if not len(net_kw) or net_kw.max() <= paid_kw:
        return paid_kw
    battery, days_left = site.battery, _days_left(site, start)
    room_kwh = (site.soc_band[1] - site.soc_band[0]) * battery.capacity_kwh
    caps_kw = np.linspace(paid_kw, net_kw.max(), _CAPS)
    excess_kw = net_kw - caps_kw[:, None, None]
    needs_kwh = needed_kwh(battery, excess_kw.reshape(_CAPS, -1), PEAK_INTERVAL_S / HOUR)
    needs_kwh = needs_kwh.reshape(excess_kw.shape)
    held = (needs_kwh.max(axis=2) <= room_kwh) & (excess_kw.max(axis=2) <= battery.discharge_kw)
    # The worst of n days is about the n / (n + 1) quantile of all days.
    likely = held.mean(axis=1) >= days_left / (days_left + 1)
    kept_kwh = needs_kwh.max(axis=1).clip(max=room_kwh).mean(axis=1)
    costs = site.tariff.peak_per_kw * caps_kw
    costs += kept_kwh * _rent_per_kwh_day(site, outlook) * days_left
    return float(caps_kw[np.where(likely, costs, np.inf).argmin()])


def _past_net_kw(outlook: Outlook) -> Array:
    """Load less PV by day and quarter hour, for the past days of which anything is known."""
    if "load_kw" not in outlook.past:
        return np.empty((0, 0))
    end = floor_to(outlook.now, PEAK_INTERVAL_S)
    edges = end + PEAK_INTERVAL_S * np.arange(-_DAYS * DAY / PEAK_INTERVAL_S, 1)
    net_kw = outlook.past["load_kw"].means(edges)
    if "pv_kw" in outlook.past:
        net_kw -= np.nan_to_num(outlook.past["pv_kw"].means(edges))
    days = net_kw.reshape(_DAYS, -1)
    return np.nan_to_num(days[~np.isnan(days).all(axis=1)])


def _days_left(site: Site, moment: float) -> float:
    local = datetime.fromtimestamp(moment, site.identity.zone)
    following = (local.replace(day=1) + timedelta(days=32)).replace(day=1, hour=0, minute=0)
    return max((following.timestamp() - moment) / DAY, 1.0)


def _rent_per_kwh_day(site: Site, outlook: Outlook) -> float:
    """What a kWh of the battery would earn in a day if it were not kept as a reserve."""
    battery = site.battery
    prices = np.where(outlook.net_kw > 0, outlook.buy.mean, outlook.sell.mean)
    cheap, dear = np.quantile(prices, [0.1, 0.9])
    earned = (dear - battery.wear_per_kwh) * battery.discharge_efficiency
    return max(float(earned - cheap / battery.charge_efficiency), 0.0)
