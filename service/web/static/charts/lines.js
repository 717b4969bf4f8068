// A panel's series as uPlot draws them.
//
// A series has `label`, `colour` and `value(row)`. It may have:
//   shape        see points.js              fill   "light" or "solid"
//   spread(row)  the edges of a band        dash   a dashed line
//   base(row)    what its bar stands on     side   -1 or 1, for bars in pairs
//   guide        drawn only where the data comes near it

import { colour } from "./axes.js";

const ALPHA = { band: "2e", light: "38", solid: "c0" };

/** From the back: the edges of each band, stacked bars from the tallest, and then the rest. */
export function linesOf(series) {
  const all = series.map((it) => ({ shape: "steps", ...it }));
  const edges = all.flatMap((it) => (it.spread ? [edge(it, "high", 1), edge(it, "low", 0)] : []));
  const stacked = all.filter((it) => it.base).map(raised);
  return [...edges, ...stacked.reverse(), ...all.filter((it) => !it.base)];
}

function edge(series, name, index) {
  return { ...series, edge: name, value: (row) => series.spread(row)?.[index] };
}

function raised(series) {
  const { value, base } = series;
  return { ...series, value: (row) => value(row) && value(row) + base(row) };
}

/** uPlot counts its series from 1. */
export function bandsOf(lines) {
  const band = (line, k) => ({
    series: [k + 1, k + 2],
    fill: () => colour(line.colour) + ALPHA.band,
  });
  return lines.flatMap((line, k) => (line.edge === "high" ? [band(line, k)] : []));
}

/** Colours are looked up at each drawing, so that they follow the theme. */
export function styleOf(line) {
  const ink = () => colour(line.colour);
  const common = { points: { show: false }, auto: !line.guide, guide: line.guide };
  if (line.edge) return { ...common, width: 0, stroke: "transparent" };
  if (line.shape === "bars") {
    const paths = uPlot.paths.bars({ size: line.side ? [0.36, 28] : [0.72, 56], align: line.side });
    return { ...common, width: 0, fill: ink, paths };
  }
  const dash = line.dash && [5, 4].map((pixels) => pixels * devicePixelRatio);
  const fill = line.fill && (() => ink() + ALPHA[line.fill]);
  const width = line.fill === "solid" ? 0 : line.guide ? 1 : 1.75;
  return { ...common, width, stroke: ink, dash, fill, fillTo: 0 };
}
