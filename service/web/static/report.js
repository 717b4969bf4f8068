// The charts of a backtest's report. Its data stands in the page, one list for each column.

import { DAY, setZone } from "./calendar.js";
import { sitePanels } from "./charts/site_panels.js";
import { ChartStack } from "./charts/stack.js";
import { segments } from "./dom.js";
import * as format from "./format.js";

const FIRST_SHOWN_S = 4 * DAY;

const { site, savings, trace, runs } = JSON.parse(document.getElementById("data").textContent);

function rowsOf(edges, columns, constants) {
  const entries = Object.entries(columns);
  return edges.slice(1).map((end, k) => {
    const row = { ...constants, start: edges[k], end };
    for (const [name, values] of entries) row[name] = values[k];
    return row;
  });
}

const extentOf = (edges) => [edges[0], edges.at(-1)];

function drawSavings(parent) {
  const charts = new ChartStack();
  parent.append(charts.element);
  const series = Object.keys(savings.columns).map((name) => ({
    label: name,
    colour: savings.colours[name],
    dash: name === "optimum",
    shape: "line",
    value: (row) => row[name],
  }));
  const panel = {
    title: "Off the energy bill",
    unit: format.currency(),
    text: format.money,
    tall: true,
    series,
  };
  const rows = rowsOf(savings.edges, savings.columns);
  charts.draw({ rows, panels: [panel], extent: extentOf(savings.edges) });
}

function drawTrace(parent) {
  const charts = new ChartStack();
  const names = Object.keys(runs);
  const extent = extentOf(trace.edges);
  const limits = { import_limit_kw: site.import_limit_kw, export_limit_kw: site.export_limit_kw };
  function draw(name) {
    const rows = rowsOf(trace.edges, { ...trace.columns, ...runs[name] }, limits);
    charts.draw({ rows, panels: sitePanels(site), extent });
  }
  const labels = Object.fromEntries(names.map((name) => [name, name]));
  parent.append(segments("Controller", labels, names[0], draw), charts.element);
  charts.zoomTo([extent[0], extent[0] + FIRST_SHOWN_S]);
  draw(names[0]);
}

setZone(site.timezone);
format.setCurrency(site.currency);
drawSavings(document.getElementById("savings"));
drawTrace(document.getElementById("trace"));
