"""The energy that a plan leaves for the supervisor, learned from the site's own peaks."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controllers.forecast.days import on_past_days
from controllers.outlook import Outlook
from plant.series import Array
from plant.site import Site
from plant.site.battery import Battery
from plant.times import HOUR

_DAYS = 28
_MAY_MOVE_S = 2 * HOUR
"""How much earlier or later than before a peak may come."""


def reserve_kwh(site: Site, outlook: Outlook, headroom: float | None = None) -> Array:
    """What should be stored at the end of each step, above the white band's floor."""
    worse = 1 + (site.reserve.headroom if headroom is None else headroom)
    low, high = site.soc_band
    reserve: Array = np.full(len(outlook.hours), site.reserve.minimum_kwh)
    # An island's battery has no other use to be held back from.
    if site.reserve.learn and site.grid.import_limit_kw > 0 and "load_kw" in outlook.past:
        reserve = np.maximum(reserve, _for_past_peaks_kwh(site, outlook, worse))
    return reserve.clip(max=(high - low) * site.battery.capacity_kwh)


def needed_kwh(battery: Battery, excess_kw: Array, hours: Array | float) -> Array:
    """What must be stored at each step's end (last axis) to cover later excesses over a limit."""
    excess_kw = np.clip(excess_kw, -battery.charge_kw, battery.discharge_kw)
    loss = np.where(excess_kw > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency)
    drained_kwh = np.cumsum(excess_kw * loss * hours, axis=-1)
    deepest_kwh = np.maximum.accumulate(drained_kwh[..., ::-1], axis=-1)[..., ::-1]
    return deepest_kwh - drained_kwh


def _for_past_peaks_kwh(site: Site, outlook: Outlook, worse: float) -> Array | float:
    """The most that any past day, made worse by the headroom, would need from each step on."""
    load = outlook.past["load_kw"]
    limit_kw = outlook.white_limits_kw(site)[0]
    if not (load.values * worse > limit_kw.min()).any():
        return 0.0
    then = on_past_days(outlook.edges, _DAYS, site.identity.zone)
    excess_kw = np.nan_to_num(load.means(then) * worse) - limit_kw
    if "pv_kw" in outlook.past:
        excess_kw -= np.nan_to_num(outlook.past["pv_kw"].means(then))
    worst_kwh = needed_kwh(site.battery, excess_kw, outlook.hours).max(axis=0)
    reach = int(_MAY_MOVE_S // site.control.step_s)
    widened: Array = sliding_window_view(np.pad(worst_kwh, reach), 2 * reach + 1).max(axis=1)
    return widened
