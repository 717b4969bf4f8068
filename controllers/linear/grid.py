"""The grid connection's part of the linear programme (equations 10, 11, 17 and 18)."""

import numpy as np

from controllers.linear.penalties import Penalties
from controllers.linear.problem import Problem, Term
from controllers.metering import month_of
from controllers.outlook import Outlook
from plant.series import Array
from plant.site import Site


def add_grid(problem: Problem, site: Site, outlook: Outlook, penalties: Penalties) -> list[Term]:
    """Returns the terms whose sum is grid power."""
    hours, buy, sell = outlook.hours, outlook.buy.mean, outlook.sell.mean
    import_kw, export_kw = outlook.white_limits_kw(site)
    battery = site.battery
    most_kw = (outlook.load.mean if site.pv.curtailable else outlook.net_kw) + battery.charge_kw
    least_kw = outlook.net_kw - battery.discharge_kw

    imports = problem.variables(
        len(hours), np.minimum(most_kw.clip(0), import_kw), hours * (buy + penalties.haste)
    )
    exports = problem.variables(
        len(hours), np.minimum((-least_kw).clip(0), export_kw), hours * (penalties.haste - sell)
    )
    problem.oppose(imports, exports, sell > buy, alternate=False)
    grid: list[Term] = [(imports, 1.0), (exports, -1.0)]

    # The limits are soft, so that a load beyond them still gets the best possible plan.
    if (outlook.load.mean > import_kw).any() or site.inverter.ac_limit_kw:
        grid.append((problem.variables(len(hours), np.inf, hours * penalties.grid_limit), 1.0))
    if (-outlook.net_kw > export_kw).any():
        grid.append((problem.variables(len(hours), np.inf, hours * penalties.grid_limit), -1.0))

    _add_targets(problem, outlook, penalties, grid)
    if site.tariff.peak_per_kw:
        months, paid_kw = peaks_paid_kw(site, outlook)
        peaks = problem.variables(len(paid_kw), np.inf, site.tariff.peak_per_kw, paid_kw)
        problem.constrain([(imports, 1.0), (peaks[months], -1.0)], high=0.0)
    return grid


def peaks_paid_kw(site: Site, outlook: Outlook) -> tuple[np.ndarray, Array]:
    """Each step's month, counted from 0, and for each month the peak that is paid for anyway."""
    names = [month_of(start, site.identity.zone) for start in outlook.edges[:-1]]
    months, of_step = np.unique(names, return_inverse=True)
    peaks_kw = outlook.tracked.get("peak", {}).get("peaks_kw", {})
    return of_step, np.array([peaks_kw.get(month, 0.0) for month in months])


def _add_targets(
    problem: Problem, outlook: Outlook, penalties: Penalties, grid: list[Term]
) -> None:
    held = ~np.isnan(outlook.target_kw)
    if held.any():
        cost = outlook.hours[held] * penalties.target
        over, under = (problem.variables(len(cost), np.inf, cost) for _ in range(2))
        terms = [(variables[held], sign) for variables, sign in grid]
        target_kw = outlook.target_kw[held]
        problem.constrain([*terms, (over, -1.0), (under, 1.0)], target_kw, target_kw)
