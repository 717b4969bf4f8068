"""Results as tables for the terminal."""

from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from plant.site import Site
from service.backtest.comparison import Comparison, Entry

FIGURES = {
    "cost": ("Cost", "{:,.2f}"),
    "saving": ("Saved against no battery", "{:,.2f}"),
    "captured": ("Share of the optimum's saving", "{:.1%}"),
    "energy_cost": ("Energy cost", "{:,.2f}"),
    "wear_cost": ("Wear cost", "{:,.2f}"),
    "peak_cost": ("Peak charge", "{:,.2f}"),
    "imbalance_cost": ("Imbalance cost", "{:,.2f}"),
    "peak_import_kw": ("Peak import, kW", "{:,.1f}"),
    "minutes_over_limit": ("Minutes over a grid limit", "{:,.0f}"),
    "missed_share": ("Intervals off the schedule", "{:.1%}"),
    "soc_rmse_kwh": ("SoC error (RMS), kWh", "{:.2f}"),
    "soc_violation_kwh": ("SoC beyond its limits, kWh", "{:.2f}"),
    "capacity_lost_ah": ("Capacity lost, Ah", "{:,.2f}"),
    "ev_shortfall_kwh": ("Short at departures, kWh", "{:,.2f}"),
    "unmet_heat_kwh": ("Unmet heat, kWh", "{:,.2f}"),
    "plans": ("Plans", "{:,}"),
    "failed_plans": ("Failed plans", "{:,}"),
    "plan_ms_median": ("Median plan time, ms", "{:,.1f}"),
}

_WORST = {
    "runs_over_limit": ("Days over a grid limit", "{:,}"),
    "minutes_over_limit": FIGURES["minutes_over_limit"],
    "peak_import_kw": ("Highest import, kW", "{:,.1f}"),
    "peak_export_kw": ("Highest export, kW", "{:,.1f}"),
    "lowest_soc": ("Lowest SoC", "{:.1%}"),
    "highest_soc": ("Highest SoC", "{:.1%}"),
    "mean_cost": ("Mean cost of a day", "{:,.2f}"),
    "failed_plans": FIGURES["failed_plans"],
}


def entries_in_order(comparison: Comparison) -> list[Entry]:
    """Both baselines, the controllers, and the optimum if there is one."""
    entries = [comparison.no_battery, comparison.self_consumption, *comparison.controllers]
    return entries + ([comparison.optimum] if comparison.optimum else [])


def comparison_columns(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """The figures of each baseline, controller and the optimum, by its name."""
    columns = {}
    for entry in entries_in_order(comparison):
        figures = comparison.summary(entry) | {"saving": comparison.no_battery.cost - entry.cost}
        if not entry.run.plan_ms:
            del figures["plans"], figures["failed_plans"]
        columns[entry.name] = figures
    return columns


def comparison_table(comparison: Comparison) -> Table:
    identity = comparison.site.identity
    title = f"{identity.name}: {comparison.days:g} days, in {identity.currency}"
    return _table(title, FIGURES, comparison_columns(comparison))


def worst_table(site: Site, worst: dict[str, Any]) -> Table:
    title = f"{site.identity.name}: {worst['runs']:,} random days"
    return _table(title, _WORST, {site.control.controller: worst})


def _table(
    title: str, rows: dict[str, tuple[str, str]], columns: dict[str, dict[str, Any]]
) -> Table:
    table = Table(
        "", title=Text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False
    )
    for name in columns:
        table.add_column(name, justify="right", no_wrap=True)
    for row in written_rows(rows, columns):
        table.add_row(*row)
    return table


def written_rows(
    rows: dict[str, tuple[str, str]], columns: dict[str, dict[str, Any]]
) -> list[list[str]]:
    """A label and a cell for each column, for each figure that any column has."""
    written = []
    for key, (label, form) in rows.items():
        values = [figures.get(key) for figures in columns.values()]
        if any(value is not None for value in values):
            written.append([label, *("" if it is None else form.format(it) for it in values)])
    return written
