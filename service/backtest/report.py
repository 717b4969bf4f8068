"""A comparison as one HTML page that needs no other file. Only its charts need JavaScript."""

import json
from datetime import datetime
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from plant.times import MINUTE
from service.backtest.comparison import Comparison
from service.backtest.report_data import chart_data, colours, trace_edges
from service.backtest.tables import FIGURES, comparison_columns, written_rows
from service.web.bundle import inline_scripts, inline_styles

_Columns = dict[str, dict[str, Any]]

_WARNINGS = {
    "minutes_over_limit": "was over a grid limit for {:,.0f} minutes",
    "failed_plans": "failed to plan {:,} times",
    "ev_shortfall_kwh": "left cars {:,.1f} kWh short at their departures",
    "unmet_heat_kwh": "left {:,.1f} kWh of heat unmet",
}
_OPTIMUM = "Percentages are of the optimum, which knows the future as no real controller can."
_NO_OPTIMUM = "Add --optimum to see what knowing the future would save."


def report_page(comparison: Comparison) -> str:
    identity, columns = comparison.site.identity, comparison_columns(comparison)
    edges = trace_edges(comparison.period)
    first, last = (datetime.fromtimestamp(it, identity.zone) for it in (edges[0], edges[-1] - 1))
    texts = {
        "name": identity.name,
        "currency": identity.currency,
        "timezone": identity.timezone,
        "period": f"{first.day} {first:%b %Y} to {last.day} {last:%b %Y}",
        "resolution": f"{(edges[1] - edges[0]) / MINUTE:g} min",
        "verdict": _verdict(comparison),
        "optimum": _OPTIMUM if comparison.optimum else _NO_OPTIMUM,
    }
    data = json.dumps(chart_data(comparison), separators=(",", ":"), allow_nan=False)
    return Template(Path(__file__).with_suffix(".html").read_text(encoding="utf-8")).substitute(
        {name: escape(text) for name, text in texts.items()},
        warnings=_warnings(comparison, columns),
        ranking=_ranking(comparison, columns),
        table=_table(comparison, columns),
        data=data.replace("<", "\\u003c"),  # No name may end the script element.
        styles=inline_styles("styles/theme.css", "styles/charts.css", "styles/report.css"),
        scripts=inline_scripts("report.js"),
    )


def _money(comparison: Comparison, amount: float) -> str:
    return f"{amount:z,.2f} {comparison.site.identity.currency}"


def _verdict(comparison: Comparison) -> str:
    best = min(comparison.controllers, key=lambda entry: entry.cost)
    saving = comparison.no_battery.cost - best.cost
    verdict = (
        f"{best.name} {'saved' if saving >= 0 else 'lost'} {_money(comparison, abs(saving))} "
        f"in {round(comparison.days, 1):g} {'day' if comparison.days == 1 else 'days'}"
    )
    if best.name == comparison.self_consumption.name:
        return f"{verdict}."
    lead = comparison.self_consumption.cost - best.cost
    better = "better" if lead >= 0 else "worse"
    return f"{verdict}: {_money(comparison, abs(lead))} {better} than self-consumption."


def _warnings(comparison: Comparison, columns: _Columns) -> str:
    """What a saving alone would hide."""
    return "".join(
        f'<p class="notice warning">{entry.name} {words.format(value)}.</p>'
        for entry in comparison.controllers
        for figure, words in _WARNINGS.items()
        if (value := columns[entry.name].get(figure, 0)) >= 0.5
    )


def _ranking(comparison: Comparison, columns: _Columns) -> str:
    """A bar for each saving, from a shared zero."""
    savings = {name: figures["saving"] for name, figures in columns.items()}
    low, tints = min(savings.values()), colours(comparison)
    width = max(savings.values()) - low or 1.0
    del savings[comparison.no_battery.name]
    lines = []
    for name, saving in sorted(savings.items(), key=lambda item: -item[1]):
        place = f"margin-left:{(min(saving, 0) - low) / width:.1%};width:{abs(saving) / width:.1%}"
        captured, tint = columns[name]["captured"], tints[name] if saving >= 0 else "error"
        lines.append(
            f'<li><span>{name}</span><span class="bar"><i style="--tint:var(--{tint});'
            f'{place}"></i></span><b>{escape(_money(comparison, saving))}</b>'
            f'<span class="note">{"" if captured is None else f"{captured:.0%}"}</span></li>'
        )
    return "".join(lines)


def _table(comparison: Comparison, columns: _Columns) -> str:
    tested = {entry.name for entry in comparison.controllers}
    openings = ['<td class="controller">' if name in tested else "<td>" for name in columns]
    head = "".join(f'<th scope="col">{name}</th>' for name in columns)
    body = "".join(
        f'<tr><th scope="row">{escape(label)}</th>'
        + "".join(f"{opening}{cell}</td>" for opening, cell in zip(openings, cells, strict=True))
        + "</tr>"
        for label, *cells in written_rows(FIGURES, columns)
    )
    return f"<thead><tr><td></td>{head}</tr></thead><tbody>{body}</tbody>"
