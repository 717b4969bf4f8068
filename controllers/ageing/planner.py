"""Builds the problem from the site's assets, solves it, and words the answer as a plan."""

import numpy as np

from controllers.ageing.battery import BatteryPart
from controllers.ageing.car import CarPart
from controllers.ageing.grid import add_grid, cap_import
from controllers.ageing.heat import HeatPart
from controllers.ageing.part import NOISE_KW, Building, Part
from controllers.ageing.problem import Solution
from controllers.ageing.pv import PvPart
from controllers.ageing.windows import windows_for
from controllers.course import Course, as_plan
from controllers.outlook import Outlook
from controllers.tracking import Memory
from plant.plans import Plan
from plant.prices import energy_cost_per_h
from plant.site import Site

_OVERLAP_KW = 0.01


def plan(site: Site, outlook: Outlook, memory: Memory) -> tuple[Plan, Memory]:
    """The memory holds what the plan expects of the cars, for the tracker. No plan reads it."""
    building = Building(site, outlook)
    battery = BatteryPart(building)
    pv = PvPart(building, battery)
    cars = [CarPart(building, index) for index in range(len(site.cars))]
    assets: list[Part] = [*cars]
    if site.heat and outlook.heat:
        assets.append(HeatPart(building, site.heat, outlook.heat.mean.clip(0)))
    parts = [battery, pv, *assets]
    add_grid(building, sum(part.draw_kw for part in parts))

    solution = _solve(building, parts)
    course = _course(outlook, solution, battery, pv, assets)
    result = as_plan(site, outlook, "ageing", course, windows_for(site, outlook, course))
    for part in parts:
        part.write(solution, result)
    grid_kw = course.grid_kw(outlook)
    energy_cost = outlook.hours @ energy_cost_per_h(grid_kw, outlook.buy.mean, outlook.sell.mean)
    result.cost = float(energy_cost + sum(solution(part.wear_cost).sum() for part in parts))
    if site.tariff.peak_per_kw:
        cap_import(building, result)
    expected = [{"soc": it.itinerary.soc, "plugged": it.itinerary.plugged.tolist()} for it in cars]
    overlap_kw = max(it.opposites.overlap_kw(solution).max() for it in parts if it.opposites)
    return result, {"cars": expected, "overlap_kw": float(overlap_kw)}


def _solve(building: Building, parts: list[Part]) -> Solution:
    """Solves with both directions of each store open, and closes one wherever both are used.

    Burning energy in a store pays at negative prices. A constraint that the product of the two
    directions be zero would forbid it too, but IPOPT then takes many times as long.
    """
    outlook = building.outlook
    stores = [part.opposites for part in parts if part.opposites]
    tempting = np.minimum(outlook.buy.mean, outlook.sell.mean) < 0
    while True:
        solution = building.problem.solve()
        overlaps = [store.overlap_kw(solution) > _OVERLAP_KW for store in stores]
        if overlapping := any(overlap.any() for overlap in overlaps):
            for store, overlap in zip(stores, overlaps, strict=True):
                store.close_smaller(solution, overlap | tempting)
            # The next time, every step is closed, after which none can overlap.
            tempting = np.ones_like(tempting)
        rounded = [part.round_off(solution) for part in parts]
        if not overlapping and not any(rounded):
            return solution


def _course(
    outlook: Outlook, solution: Solution, battery: BatteryPart, pv: PvPart, assets: list[Part]
) -> Course:
    assets_kw = sum((part.drawn_kw(solution) for part in assets), np.zeros(len(outlook.hours)))
    battery_kw, pv_kw = -battery.drawn_kw(solution), outlook.pv.mean - pv.drawn_kw(solution)
    # The windows ask whether the grid is at rest, which the solver only nearly says.
    net_kw = outlook.load.mean + assets_kw - pv_kw
    limits = battery.model.storage
    level = (np.abs(net_kw - battery_kw) < NOISE_KW) & (battery_kw != 0)
    battery_kw = np.where(level, net_kw, battery_kw).clip(-limits.charge_kw, limits.discharge_kw)
    soc = solution(battery.soc)
    return Course(battery_kw, pv_kw, soc, battery.reserve_kwh, assets_kw=assets_kw)
