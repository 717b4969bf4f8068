"""A planner's expected course, and the plan that carries it out."""

from dataclasses import dataclass

import numpy as np

from controllers.breaches import find_breaches
from controllers.outlook import Outlook
from controllers.reasons import explain
from plant.plans import Plan, Step
from plant.prices import energy_cost_per_h
from plant.series import Array
from plant.site import Site

_NOISE_KW = 1e-5


@dataclass(frozen=True)
class Course:
    """One value for each step of the outlook."""

    battery_kw: Array
    pv_kw: Array
    """After curtailment."""
    soc: Array
    """At the step's end."""
    reserve_kwh: Array | float = 0.0
    value_per_kwh: Array | None = None
    """What one more stored kWh would save."""
    assets_kw: Array | float = 0.0
    """The draw of cars, heat pump and battery conditioning."""

    def grid_kw(self, outlook: Outlook) -> Array:
        return outlook.load.mean + self.assets_kw - self.pv_kw - self.battery_kw


@dataclass(frozen=True)
class Windows:
    """For each step, `battery = clip(load - pv - target_kw, low_kw, high_kw)`."""

    target_kw: Array
    low_kw: Array
    high_kw: Array


def end_value_per_kwh(site: Site, outlook: Outlook) -> float:
    """What a kWh left at the horizon is worth: what it would fetch in an ordinary step."""
    prices = np.sort(np.where(outlook.net_kw > 0, outlook.buy.mean, outlook.sell.mean))
    ordinary = float(prices[len(prices) // 2])
    return max(ordinary - site.battery.wear_per_kwh, 0.0) * site.battery.discharge_efficiency


def follow_where_it_pays(site: Site, outlook: Outlook, course: Course) -> Windows:
    """Windows that let the battery take up the forecast's error wherever the plan would have.

    Trades with the grid keep their planned power. Beyond them the battery covers more load if
    buying costs more than its energy is worth, and stores more surplus if selling earns less.
    """
    battery, planned_kw, grid_kw = site.battery, course.battery_kw, course.grid_kw(outlook)
    buying, selling = grid_kw > _NOISE_KW, grid_kw < -_NOISE_KW
    covers, stores = ~buying, ~selling
    if course.value_per_kwh is not None:
        worth, tie = course.value_per_kwh, 1e-3 * float(np.abs(outlook.buy.mean).max())
        spent = worth / battery.discharge_efficiency + battery.wear_per_kwh
        earned = np.maximum(outlook.sell.mean, 0) if site.pv.curtailable else outlook.sell.mean
        covers = (outlook.buy.mean > spent + tie) | (covers & (planned_kw > _NOISE_KW))
        stores = (earned < worth * battery.charge_efficiency - tie) | (
            stores & (planned_kw < -_NOISE_KW)
        )
    low_kw = np.where(stores, -battery.charge_kw, np.minimum(planned_kw, 0))
    high_kw = np.where(covers, battery.discharge_kw, np.maximum(planned_kw, 0))
    return Windows(
        target_kw=np.zeros(len(grid_kw)),
        low_kw=np.where(selling & (planned_kw > _NOISE_KW), planned_kw, low_kw),
        high_kw=np.where(buying & (planned_kw < -_NOISE_KW), planned_kw, high_kw),
    )


def as_plan(
    site: Site, outlook: Outlook, controller: str, course: Course, windows: Windows | None = None
) -> Plan:
    """The plan for a course. Setpoints of other assets are the planner's to add to its steps."""
    windows = windows or follow_where_it_pays(site, outlook, course)
    held = ~np.isnan(outlook.target_kw)
    grid_kw, buy, sell = course.grid_kw(outlook), outlook.buy.mean, outlook.sell.mean
    low_kw = np.where(held, -site.battery.charge_kw, windows.low_kw)
    high_kw = np.where(held, site.battery.discharge_kw, windows.high_kw)
    table = np.array(
        [
            *(np.where(held, outlook.target_kw, windows.target_kw), np.minimum(low_kw, high_kw)),
            *(high_kw, outlook.load.mean, course.pv_kw, course.battery_kw, grid_kw, course.soc),
            *(buy, sell, course.reserve_kwh + np.zeros(len(buy))),
        ]
    )
    # Curtailing for a limit or a negative sell price is left to the fast loop, which sees the sun.
    paid_to_draw = (buy < 0) & (course.pv_kw < outlook.pv.mean - _NOISE_KW) & site.pv.curtailable
    load_ranges, pv_ranges = (
        it.quantiles([0.1, 0.9]).T.tolist() for it in (outlook.load, outlook.pv)
    )
    edges, band, steps = outlook.edges.tolist(), site.soc_band, []
    for k, (target, low, high, *expected) in enumerate((table.T.round(6) + 0.0).tolist()):
        battery_kw, grid, soc = expected[2:5]
        reason = explain(battery_kw, grid, target, soc, band)
        step = Step(edges[k], edges[k + 1], target, low, high, reason, *expected)
        step.load_range_kw, step.pv_range_kw = tuple(load_ranges[k]), tuple(pv_ranges[k])
        if paid_to_draw[k]:
            step.pv_limit_kw = max(step.pv_kw, 0.0)
        steps.append(step)

    wear_per_h = site.battery.wear_per_kwh * course.battery_kw.clip(0)
    cost = float(outlook.hours @ (energy_cost_per_h(grid_kw, buy, sell) + wear_per_h))
    breaches = find_breaches(site, outlook, grid_kw, course.soc)
    return Plan(controller, steps, outlook.soc, cost, breaches)
