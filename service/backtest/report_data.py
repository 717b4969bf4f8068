"""The numbers that the report's charts draw."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plant.prices import energy_cost_per_h
from plant.series import Array, Series
from service.backtest.comparison import Comparison, Entry
from service.backtest.period import Period
from service.backtest.tables import entries_in_order

_MOST_TRACE_ROWS = 36_000  # A year of quarter hours.
_MOST_SAVING_ROWS = 1_000


def colours(comparison: Comparison) -> dict[str, str]:
    """The name of each entry's colour in the page's theme."""
    own = {entry.name: f"series-{k % 6 + 1}" for k, entry in enumerate(comparison.controllers)}
    return own | {"no battery": "edge", "self-consumption": "solar", "optimum": "grid"}


def trace_edges(period: Period) -> Array:
    return period.edges[_thinned(period, _MOST_TRACE_ROWS)]


def chart_data(comparison: Comparison) -> dict[str, Any]:
    site, period = comparison.site, comparison.period
    edges = trace_edges(period)

    def means(columns: dict[str, Array]) -> dict[str, list[float | None]]:
        return {
            name: _listed(Series(period.edges, values).means(edges))
            for name, values in columns.items()
            if name.endswith(("_kw", "_per_kwh", "soc"))
        }

    best_first = sorted(comparison.controllers, key=lambda entry: entry.cost)
    runs = {entry.name: entry.run for entry in best_first}
    runs.setdefault(comparison.self_consumption.name, comparison.self_consumption.run)
    common = {
        "buy_per_kwh": period.buy_per_kwh,
        "sell_per_kwh": period.sell_per_kwh,
        "pv_available_kw": period.means["pv_kw"],
    }
    return {
        "site": {
            **site.identity.model_dump(include={"timezone", "currency"}),
            **site.battery.model_dump(include={"soc_min", "soc_max"}),
            "import_limit_kw": site.grid.limits_kw[0],
            "export_limit_kw": site.grid.limits_kw[1],
            "cars": [car.name for car in site.cars],
            "has_heat": site.heat is not None,
        },
        "savings": _savings(comparison),
        "trace": {"edges": edges.tolist(), "columns": means(common)},
        "runs": {name: means(run.columns) for name, run in runs.items()},
    }


def _savings(comparison: Comparison) -> dict[str, Any]:
    """What each has taken off the energy bill by the end of each row."""
    period = comparison.period
    kept = _thinned(period, _MOST_SAVING_ROWS)

    def bill(entry: Entry) -> Array:
        grid_kw = entry.run.columns["grid_kw"]
        per_h = energy_cost_per_h(grid_kw, period.buy_per_kwh, period.sell_per_kwh)
        return np.cumsum(per_h * period.hours)[kept[1:] - 1]

    no_battery, *others = entries_in_order(comparison)
    return {
        "edges": period.edges[kept].tolist(),
        "columns": {entry.name: _listed(bill(no_battery) - bill(entry)) for entry in others},
        "colours": colours(comparison),
    }


def _thinned(period: Period, most_rows: int) -> NDArray[np.intp]:
    """The indices of evenly spaced edges, with the first and the last."""
    steps = len(period.edges) - 1
    return np.append(np.arange(0, steps, math.ceil(steps / most_rows)), steps)


def _listed(values: Array) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.round(3).tolist()]
