"""The grid's part of the problem, and the electric balance: the paper's equations 2 and 13."""

import numpy as np

from controllers.ageing.part import GRID_LIMIT, TARGET, TIE, Building
from controllers.linear.grid import peaks_paid_kw
from plant.cells.maths import Value
from plant.plans import Plan


def add_grid(building: Building, draw_kw: Value) -> None:
    """`draw_kw` is that of all parts together."""
    site, outlook, problem = building.site, building.outlook, building.problem
    hours, buy = outlook.hours, outlook.buy.mean
    import_limit_kw, export_limit_kw = outlook.white_limits_kw(site)
    # A sell price above the buy price would pay for importing and exporting at once.
    sell = np.minimum(outlook.sell.mean, buy - TIE * building.price / 3)
    import_kw = problem.priced(hours * buy, import_limit_kw)
    grid_kw = import_kw - problem.priced(-hours * sell, export_limit_kw)

    # The limits are soft, so that a load beyond them still gets the best possible plan. They
    # are dearer early on, as the supervisor holds a limit for as long as it can.
    over = GRID_LIMIT * building.stake * hours * np.linspace(2, 1, len(hours))
    may_import = (outlook.load.mean > import_limit_kw) | bool(site.inverter.ac_limit_kw)
    grid_kw += problem.priced(over, np.where(may_import, np.inf, 0.0))
    grid_kw -= problem.priced(over, np.where(-outlook.net_kw > export_limit_kw, np.inf, 0.0))
    problem.constrain(grid_kw - draw_kw, outlook.net_kw, outlook.net_kw)

    if not np.isnan(outlook.target_kw).all():
        _add_targets(building, grid_kw)
    if site.tariff.peak_per_kw:
        _add_peak_charge(building, import_kw)


def cap_import(building: Building, plan: Plan) -> None:
    """Tells the fast loop to stay below the peak that is paid for or planned."""
    months, paid_kw = peaks_paid_kw(building.site, building.outlook)
    planned_kw = np.array([step.grid_kw for step in plan.steps])
    caps_kw = paid_kw[months] + max(float((planned_kw - paid_kw[months]).max()), 0.0)
    for step, cap_kw in zip(plan.steps, caps_kw.tolist(), strict=True):
        step.import_cap_kw = cap_kw


def _add_targets(building: Building, grid_kw: Value) -> None:
    """Dispatches and firm commitments."""
    problem, outlook = building.problem, building.outlook
    held = ~np.isnan(outlook.target_kw)
    cost, most_kw = TARGET * building.stake * outlook.hours, np.where(held, np.inf, 0.0)
    off_kw = problem.priced(cost, most_kw) - problem.priced(cost, most_kw)
    low_kw, high_kw = (np.where(held, outlook.target_kw, it) for it in (-np.inf, np.inf))
    problem.constrain(grid_kw + off_kw, low_kw, high_kw)


def _add_peak_charge(building: Building, import_kw: Value) -> None:
    """One peak for the whole plan, above what each step's month pays for anyway."""
    months, paid_kw = peaks_paid_kw(building.site, building.outlook)
    higher_kw = building.problem.priced(building.site.tariff.peak_per_kw, count=1)
    building.problem.constrain(import_kw - higher_kw, high=paid_kw[months])
