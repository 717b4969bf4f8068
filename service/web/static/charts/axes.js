// uPlot's axes, in the theme's colours and the site's time zone.

import { DAY, HOUR, MINUTE, fromWallTime, startOf, wallTime } from "../calendar.js";
import * as format from "../format.js";

const TICK_SPACE_PX = 56;
const BAR_LABEL_PX = 38;
const TICK_STEPS = [5 * MINUTE, 15 * MINUTE, ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR)];
const DAY_STEPS = [1, 2, 4, 7, 14].map((days) => days * DAY);

export const colour = (name) =>
  getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
export const font = (pixels) => `${pixels}px ${getComputedStyle(document.body).fontFamily}`;

const plain = () => ({ stroke: () => colour("muted"), font: font(12), ticks: { show: false } });
const gridLines = { stroke: () => colour("line"), width: 1 };

/** Round times on the site's clock, as many as have room. */
function timeTicks(from, to, widthPx) {
  const leastStep = ((to - from) * TICK_SPACE_PX) / widthPx;
  const step = [...TICK_STEPS, ...DAY_STEPS].find((seconds) => seconds >= leastStep);
  const ticks = [];
  if (step) {
    const first = Math.ceil(wallTime(from) / 1000 / step) * step;
    for (let wall = first; fromWallTime(wall * 1000) <= to; wall += step) {
      ticks.push(fromWallTime(wall * 1000));
    }
  } else {
    const months = Math.ceil(leastStep / (30 * DAY));
    for (let time = startOf("month", from, 1); time <= to; time = startOf("month", time, months)) {
      ticks.push(time);
    }
  }
  return ticks;
}

function timeLabel(time, spanS) {
  if (time !== startOf("day", time)) return format.clock(time);
  return spanS > 8 * DAY
    ? format.shortDate(time)
    : `${format.weekday(time)} ${format.dayOfMonth(time)}`;
}

export function timeAxis() {
  const widthPx = (plot) => plot.bbox.width / devicePixelRatio;
  const spanS = (plot) => plot.scales.x.max - plot.scales.x.min;
  return {
    ...plain(),
    size: 26,
    grid: gridLines,
    splits: (plot, _, from, to) => timeTicks(from, to, widthPx(plot)),
    values: (plot, ticks) => ticks.map((time) => timeLabel(time, spanS(plot))),
  };
}

/** Labels under the middle of bars. */
export function barAxis(stack) {
  const splits = (plot) => {
    const { rows } = stack;
    const every = Math.ceil((rows.length * BAR_LABEL_PX * devicePixelRatio) / plot.bbox.width);
    return rows.filter((_, k) => k % every === 0).map((row) => (row.start + row.end) / 2);
  };
  const values = (_, ticks) => ticks.map(stack.bars.tick);
  return { ...plain(), size: 26, grid: { show: false }, splits, values };
}

export function valueAxis({ scale = 1, signless }) {
  const label = (value) => {
    const shown = Number((value * scale).toPrecision(6));
    const digits = String(shown).split(".")[1]?.length ?? 0;
    return format.number(signless ? Math.abs(shown) : shown, digits);
  };
  const values = (_, ticks) => ticks.map(label);
  return { ...plain(), size: 44, space: 24, gap: 6, grid: gridLines, values };
}
