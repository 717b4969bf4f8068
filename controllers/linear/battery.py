"""The battery's part of the linear programme (equations 5 to 9 and 16 of Kaheni et al.)."""

from dataclasses import dataclass

import numpy as np

from controllers.linear.penalties import Penalties
from controllers.linear.problem import Indices, Problem
from controllers.outlook import Outlook
from plant.series import Array
from plant.site import Site
from plant.site.battery import Battery


@dataclass(frozen=True)
class BatteryPart:
    charge: Indices
    discharge: Indices
    energy: Indices
    """Stored now, and at the end of each step."""
    dynamics: Indices
    """The rows whose duals are minus the value of a stored kWh."""


def add_battery(
    problem: Problem,
    site: Site,
    outlook: Outlook,
    penalties: Penalties,
    reserve_kwh: Array,
    end_value_per_kwh: float,
) -> BatteryPart:
    battery, hours = site.battery, outlook.hours
    steps, capacity_kwh = len(hours), battery.capacity_kwh
    start_kwh = outlook.soc * capacity_kwh
    # An SoC that starts outside its limits may stay there, at a price, but not stray further.
    lowest_kwh = min(battery.soc_min * capacity_kwh, start_kwh)
    highest_kwh = max(battery.soc_max * capacity_kwh, start_kwh)

    tie = penalties.haste[-1]
    charge = problem.variables(steps, battery.charge_kw, hours * tie / 100)
    discharge = problem.variables(steps, battery.discharge_kw, hours * battery.wear_per_kwh)
    low, high = np.full(steps + 1, lowest_kwh), np.full(steps + 1, highest_kwh)
    low[0] = high[0] = start_kwh
    worth = np.zeros(steps + 1)
    worth[-1] = end_value_per_kwh
    energy = problem.variables(steps + 1, high, -worth, low)
    dynamics = problem.constrain(
        [
            (energy[1:], 1.0),
            (energy[:-1], -1.0),
            (charge, -hours * battery.charge_efficiency),
            (discharge, hours / battery.discharge_efficiency),
        ],
        low=0.0,
        high=0.0,
    )
    part = BatteryPart(charge, discharge, energy, dynamics)
    _add_kinetic_limits(problem, battery, part, lowest_kwh, highest_kwh)

    floor_kwh, ceiling_kwh = (soc * capacity_kwh for soc in site.soc_band)
    if floor_kwh + reserve_kwh.max() > lowest_kwh or ceiling_kwh < highest_kwh:
        below = problem.variables(steps, np.inf, penalties.soc_band)
        above = problem.variables(steps, np.inf, penalties.soc_band)
        floors_kwh = np.minimum(floor_kwh + reserve_kwh, ceiling_kwh)
        problem.constrain([(energy[1:], 1.0), (below, 1.0), (above, -1.0)], floors_kwh, ceiling_kwh)

    problem.oppose(charge, discharge, _burning_pays(site, outlook), alternate=True)
    return part


def _add_kinetic_limits(
    problem: Problem, battery: Battery, part: BatteryPart, lowest_kwh: float, highest_kwh: float
) -> None:
    before = part.energy[:-1]
    if battery.charge_taper_kw:
        slope = battery.charge_taper_kw / battery.capacity_kwh
        problem.constrain([(part.charge, 1.0), (before, slope)], high=slope * highest_kwh)
    if battery.discharge_taper_kw:
        slope = battery.discharge_taper_kw / battery.capacity_kwh
        problem.constrain([(part.discharge, 1.0), (before, -slope)], high=-slope * lowest_kwh)


def _burning_pays(site: Site, outlook: Outlook) -> np.ndarray:
    """Steps whose price is so low that losing energy in the battery earns more than it wears."""
    battery = site.battery
    lost = 1 / (battery.charge_efficiency * battery.discharge_efficiency) - 1
    pays = np.minimum(outlook.buy.mean, outlook.sell.mean) * lost + battery.wear_per_kwh < 0
    if not pays.any():
        return pays
    # Where the grid needs the battery one way, it must not take turns.
    import_kw, export_kw = outlook.white_limits_kw(site)
    free = (outlook.net_kw <= import_kw) & np.isnan(outlook.target_kw)
    tempted: np.ndarray = pays & free & (site.pv.curtailable | (-outlook.net_kw <= export_kw))
    return tempted
