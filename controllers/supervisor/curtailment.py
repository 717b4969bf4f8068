"""The cap on PV, for what the battery cannot take."""

from controllers.supervisor.situation import Situation
from plant.site import Site

_PROBE_SHARE = 0.05


def pv_limit_kw(
    site: Site,
    now: Situation,
    battery_kw: float,
    grid_floor_kw: float,
    room_kw: float | None,
) -> float | None:
    """The most PV that leaves the meter at or above `grid_floor_kw` and the export limit.

    `room_kw` is how much more the battery would charge, or None if it is already at its setpoint.
    """
    if not site.pv.curtailable:
        return None
    if now.reading.pv_kw is None:
        return min(site.safe_pv_limit_kw or 0.0, max(now.export_kw, 0.0))
    if room_kw is not None and now.reading.battery_kw is not None:
        # Count on no charging that has not been measured. Curtailed PV hides how much sun there
        # is, so it may lead a battery with room by a little, and the two climb together.
        probe_kw = min(room_kw, _PROBE_SHARE * site.battery.charge_kw)
        battery_kw = max(battery_kw, now.reading.battery_kw) - probe_kw
    demand_kw = now.net_kw + now.pv_kw
    limit_kw = demand_kw - battery_kw - max(grid_floor_kw, -now.export_kw)
    if site.inverter.ac_limit_kw is not None:
        limit_kw = min(limit_kw, site.inverter.ac_limit_kw - battery_kw)
    return max(limit_kw, 0.0)
