"""What a run cost, and how well it kept its limits and promises."""

import numpy as np

from controllers.metering import PeakMeter
from plant.prices import energy_cost_per_h
from plant.readings import Reading
from plant.series import Array, Series
from plant.site import Site
from plant.times import HOUR, MINUTE, floor_to
from service.backtest.period import Period
from service.backtest.run import Run

MISSED_KW = 0.1
"""An interval is missed when its mean is further than this from the schedule."""

_TOLERANCE_KW = 1e-6


def score(site: Site, period: Period, run: Run) -> dict[str, float]:
    """`cost` and its parts, and each other figure that applies to the site."""
    grid_kw = run.columns["grid_kw"]
    per_h = energy_cost_per_h(grid_kw, period.buy_per_kwh, period.sell_per_kwh)
    import_kw, export_kw = site.grid.limits_kw
    over = (grid_kw > import_kw + _TOLERANCE_KW) | (grid_kw < -export_kw - _TOLERANCE_KW)
    figures = {
        "energy_cost": per_h.sum() * period.hours,
        **run.totals,
        **_peak_charge(site, period, grid_kw),
        **_imbalance(site, period, run),
        "minutes_over_limit": over.sum() * period.step_s / MINUTE,
        "peak_import_kw": max(grid_kw.max(), 0.0),
        **_soc_figures(site, run),
    }
    parts = ("energy_cost", "wear_cost", "peak_cost", "imbalance_cost")
    cost = sum(figures.get(part, 0.0) for part in parts)
    return {name: float(value) for name, value in {"cost": cost, **figures}.items()}


def _peak_charge(site: Site, period: Period, grid_kw: Array) -> dict[str, float]:
    if not site.tariff.peak_per_kw:
        return {}
    meter = PeakMeter(site, {})
    for end, power_kw in zip(period.edges[1:].tolist(), grid_kw.tolist(), strict=True):
        meter.record(Reading(end, grid_kw=power_kw), period.step_s)
    return {"peak_cost": site.tariff.peak_per_kw * sum(meter.peaks_kw.values())}


def _imbalance(site: Site, period: Period, run: Run) -> dict[str, float]:
    if site.dso is None or "committed_kw" not in run.columns:
        return {}
    interval_s, start, end = site.dso.interval_s, period.edges[0], period.edges[-1]
    edges = np.arange(floor_to(start, interval_s), end + interval_s, interval_s).clip(start, end)
    off = Series(period.edges, run.columns["grid_kw"] - run.columns["committed_kw"])
    off_kw = np.abs(off.means(edges))
    return {
        "imbalance_cost": site.dso.imbalance_per_kwh * np.nansum(off_kw * np.diff(edges)) / HOUR,
        # An interval with no promise at all is missed too.
        "missed_share": float(np.mean(~(off_kw <= MISSED_KW))),
    }


def _soc_figures(site: Site, run: Run) -> dict[str, float]:
    """For a battery that is not what the controller reads or believes."""
    simulation = site.simulation
    differs = (
        simulation.capacity_kwh or simulation.charge_efficiency or simulation.discharge_efficiency
    )
    if "soc" not in run.columns or not (
        differs or simulation.soc_noise or simulation.battery_model != "linear"
    ):
        return {}
    soc, battery = run.columns["soc"], site.battery
    beyond = ((soc - battery.soc_max).clip(0), (battery.soc_min - soc).clip(0))
    return {
        "soc_rmse_kwh": run.capacity_kwh * np.sqrt(np.mean(run.columns["soc_error"] ** 2)),
        # Equation 12 of Copp et al.
        "soc_violation_kwh": run.capacity_kwh * sum(float(np.linalg.norm(it)) for it in beyond),
    }
