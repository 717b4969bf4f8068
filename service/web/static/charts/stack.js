// Charts above each other, with one time axis, one cursor and one zoom.

import { HOUR } from "../calendar.js";
import { el, fill } from "../dom.js";
import * as format from "../format.js";
import { iconButton } from "../icons.js";
import { Panel } from "./panel.js";

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function hint(bars) {
  if (matchMedia("(pointer: coarse)").matches) return "Touch a chart for its values.";
  return bars ? "Point at a bar for its values." : "Point for values, drag to zoom.";
}

export class ChartStack {
  rows = [];
  /** All the time there is, and the part of it that is shown. */
  extent;
  span;
  /** Where the future begins, if the rows have one. */
  now;
  /** For totals: `tick(time)` and `name(time)` label a bar. */
  bars;

  #zoom = null;
  #pointed = null;
  #layout = "";
  #panels = [];
  #readout = el("p", { class: "readout" });
  #body = el("div", {
    class: "panels",
    tabindex: 0,
    role: "group",
    "aria-label": "Charts. The arrow keys move the cursor.",
    onkeydown: (event) => this.#moveByKey(event),
    onblur: () => this.pointAt(null),
  });
  #buttons = {
    earlier: iconButton("earlier", "Move earlier", () => this.#pan(-0.5)),
    later: iconButton("later", "Move later", () => this.#pan(0.5)),
    out: iconButton("minus", "Zoom out", () => this.#scale(2)),
    in: iconButton("plus", "Zoom in", () => this.#scale(0.5)),
  };
  #tools = el("div", { class: "tools" }, Object.values(this.#buttons));

  constructor() {
    const bar = el("div", { class: "chart-bar" }, this.#readout, this.#tools);
    this.element = el("div", { class: "charts" }, bar, this.#body);
    new ResizeObserver(() => this.#body.clientWidth && this.#refresh()).observe(this.#body);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#refresh());
  }

  /** Series with no value in any row are left out, and so are panels with no series. */
  draw({ rows, panels, extent, now, bars }) {
    Object.assign(this, { rows, extent, now, bars });
    this.#fitSpan();
    const hasValues = (series) => rows.some((row) => series.value(row) != null);
    const specs = panels
      .map((panel) => ({ ...panel, series: panel.series.filter(hasValues) }))
      .filter((panel) => panel.series.some((series) => !series.guide));
    const layout = JSON.stringify(specs);
    if (layout !== this.#layout) {
      this.#layout = layout;
      for (const panel of this.#panels) panel.destroy();
      this.#panels = specs.map((spec) => new Panel(spec, this));
      this.#body.replaceChildren(...this.#panels.map((panel) => panel.element));
    }
    this.#panels.forEach((panel, k) => panel.draw(specs[k], rows));
    this.#refresh();
  }

  /** Null shows everything. */
  zoomTo(span) {
    this.#zoom = span;
    this.#pointed = null;
    if (!this.extent) return;
    this.#fitSpan();
    this.#refresh();
  }

  pointAt(time) {
    this.#pointed = time;
    const row = this.#rowAt(time ?? this.now);
    for (const panel of this.#panels) panel.point(row, time);
    fill(this.#readout, ...this.#describe(row));
  }

  #describe(row) {
    if (!row) {
      const [from, to] = [format.fullDate(this.span[0]), format.fullDate(this.span[1] - 1)];

      return [
        el("strong", {}, from === to ? from : `${from} – ${to}`),
        el("span", {}, hint(this.bars)),
      ];
    }
    const when =
      this.bars?.name(row.start) ?? `${format.dateAndClock(row.start)}–${format.clock(row.end)}`;
    const kind = this.now == null ? "" : row.start >= this.now ? " (planned)" : " (measured)";
    return [el("strong", {}, when, kind), el("span", {}, row.reason)];
  }

  #rowAt(time) {
    return time == null ? undefined : this.rows.find((row) => row.start <= time && time < row.end);
  }

  #fitSpan() {
    const [first, last] = this.extent;
    const [from, to] = this.#zoom ?? this.extent;
    const length = clamp(to - from, HOUR, last - first);
    const start = clamp((from + to - length) / 2, first, last - length);
    this.span = [start, start + length];
    if (length === last - first) this.#zoom = null;
  }

  #refresh() {
    if (!this.extent) return;
    const [[first, last], [from, to]] = [this.extent, this.span];
    const spent = {
      earlier: from <= first,
      out: !this.#zoom,
      in: to - from <= HOUR,
      later: to >= last,
    };
    // Not `disabled`, which would take the keyboard's focus away.
    for (const [name, button] of Object.entries(this.#buttons)) button.ariaDisabled = spent[name];
    this.#tools.hidden = Boolean(this.bars);
    this.#buttons.earlier.hidden = this.#buttons.later.hidden = !this.#zoom;
    for (const panel of this.#panels) panel.refresh();
    this.pointAt(this.#pointed);
  }

  #pan(share) {
    const [from, to] = this.span;
    this.zoomTo([from, to].map((time) => time + share * (to - from)));
  }

  #scale(factor) {
    const [from, to] = this.span;
    const pivot = this.now > from && this.now < to ? this.now : (from + to) / 2;
    this.zoomTo([from, to].map((time) => pivot + factor * (time - pivot)));
  }

  #moveByKey(event) {
    const rows = this.rows.filter((row) => row.end > this.span[0] && row.start < this.span[1]);
    const index = rows.indexOf(this.#rowAt(this.#pointed ?? this.now));
    const target = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: rows.length }[
      event.key
    ];
    if (target === undefined || !rows.length || event.altKey) return;
    event.preventDefault();
    const row = rows[clamp(target, 0, rows.length - 1)];
    this.#readout.ariaLive = "polite";
    this.pointAt((row.start + row.end) / 2);
  }
}
