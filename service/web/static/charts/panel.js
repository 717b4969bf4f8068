// One chart of a stack, under its title and a legend that shows the values pointed at.
//
// A panel has `title`, `unit`, `text(value)` and `series` (see lines.js). It may have:
//   range(low, high)  its own value range    least     the lowest top of the usual range
//   scale             a factor for its axis  signless  no minus, since the legend names each way
//   tall              more height

import { el, fill, tint } from "../dom.js";
import { barAxis, colour, font, timeAxis, valueAxis } from "./axes.js";
import { bandsOf, linesOf, styleOf } from "./lines.js";
import { times, values } from "./points.js";

const HEIGHT_PX = 136;
const TALL_PX = 200;

export class Panel {
  #spec;
  #stack;
  #plot;
  #readouts;
  #frame = el("div", { class: "plot", "aria-hidden": "true" });

  constructor(spec, stack) {
    this.#spec = spec;
    this.#stack = stack;
    const named = spec.series.filter((series) => series.label);
    this.#readouts = named.map((series) => [series, el("b")]);
    const keys = this.#readouts.map(([{ label, colour, dash, fill, shape }, readout]) => {
      const kind = dash ? "dashed" : fill || shape === "bars" ? "filled" : "solid";
      return el("li", {}, el("i", { class: kind, style: tint(colour) }), label, " ", readout);
    });
    const title = el("h3", {}, spec.title, " ", el("small", {}, spec.unit));
    const caption = el("figcaption", {}, title, el("ul", { class: "legend" }, keys));
    this.element = el("figure", { class: "panel" }, caption, this.#frame);
  }

  /** Call once `element` is in the page. */
  draw(spec, rows) {
    this.#spec = spec;
    const lines = linesOf(spec.series);
    const data = [times(rows), ...lines.map((it) => values(rows, it.value, it.shape))];
    if (this.#plot) this.#plot.setData(data);
    else this.#create(lines, data);
  }

  refresh() {
    const [min, max] = this.#stack.span;
    this.#plot.setSize(this.#size());
    this.#plot.setScale("x", { min, max });
  }

  /** Shows a row's values, and the cursor if there is a `time`. */
  point(row, time) {
    const { text, signless } = this.#spec;
    for (const [series, readout] of this.#readouts) {
      const value = row && series.value(row);
      fill(readout, row && text(signless && value ? Math.abs(value) : value));
    }
    if (this.#plot.select.width) return; // The mouse is dragging, and has its own cursor.
    const left = time == null ? -10 : this.#plot.valToPos(time, "x");
    this.#plot.setCursor({ left, top: 0 }, false);
  }

  destroy() {
    this.#plot?.destroy();
  }

  #size() {
    const height = this.#stack.bars || this.#spec.tall ? TALL_PX : HEIGHT_PX;
    return { width: Math.max(this.#frame.clientWidth, 200), height };
  }

  #create(lines, data) {
    const stack = this.#stack;
    const range = (plot, low, high) =>
      this.#spec.range?.(low, high) ?? valueRange(plot, this.#spec, low, high);
    const options = {
      ...this.#size(),
      padding: [14, 20, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: !stack.bars, setScale: false } },
      scales: { x: { time: false, range: () => stack.span }, y: { range } },
      axes: [stack.bars ? barAxis(stack) : timeAxis(), valueAxis(this.#spec)],
      series: [{}, ...lines.map(styleOf)],
      bands: bandsOf(lines),
      hooks: {
        drawAxes: [(plot) => markFuture(plot, stack.now, !this.element.previousSibling)],
        setSelect: [() => this.#zoomToSelection()],
      },
    };
    this.#plot = new uPlot(options, data, this.#frame);
    this.#followPointer();
  }

  #followPointer() {
    const [stack, over] = [this.#stack, this.#plot.over];
    over.onpointerdown = over.onpointermove = ({ clientX }) => {
      stack.pointAt(this.#plot.posToVal(clientX - over.getBoundingClientRect().left, "x"));
    };
    // A lifted finger leaves its values in sight.
    over.onpointerleave = ({ pointerType }) => pointerType === "mouse" && stack.pointAt(null);
    over.ondblclick = () => stack.zoomTo(null);
  }

  #zoomToSelection() {
    const plot = this.#plot;
    const { left, width } = plot.select;
    plot.setSelect({ width: 0, height: 0 }, false);
    if (width > 8) this.#stack.zoomTo([left, left + width].map((x) => plot.posToVal(x, "x")));
  }
}

/** The data and zero, and each guide that the data comes halfway to. */
function valueRange(plot, { least = 0.1 }, low, high) {
  const [bottom, top] = [Math.min(low ?? 0, 0), Math.max(high ?? 0, least)];
  const guides = plot.data.filter((_, k) => plot.series[k].guide).flat();
  const near = [...new Set(guides)].filter((value) => value >= 2 * bottom && value <= 2 * top);
  const [min, max] = [Math.min(bottom, ...near), Math.max(top, ...near)];
  const margin = 0.06 * (max - min);
  return [min < 0 ? min - margin : 0, max + margin];
}

function markFuture(plot, now, labelled) {
  if (now == null || now > plot.scales.x.max) return;
  const { ctx, bbox } = plot;
  const x = Math.max(plot.valToPos(now, "x", true), bbox.left);
  ctx.save();
  ctx.fillStyle = colour("future");
  ctx.fillRect(x, bbox.top, bbox.left + bbox.width - x, bbox.height);
  if (x > bbox.left) {
    ctx.fillStyle = colour("ink");
    ctx.fillRect(x, bbox.top, devicePixelRatio, bbox.height);
    ctx.font = font(11 * devicePixelRatio);
    ctx.textAlign = "center";
    ctx.textBaseline = "bottom";
    if (labelled) ctx.fillText("now", x, bbox.top - devicePixelRatio);
  }
  ctx.restore();
}
