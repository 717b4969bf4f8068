// Where the power goes: sources above, consumers below, and a wire from each to the middle.

import { el, fill, svg, tint } from "../dom.js";
import * as format from "../format.js";
import { icon } from "../icons.js";
import { bySign, isHeldBack } from "../words.js";

const [WIDTH, HEIGHT] = [480, 150];

const drawing = (kw) => (kw == null ? null : -kw);

// A part's `read(status)` gives `kw`, positive towards the middle, and a `state` in words.
// A `soc` stands beside its name. That or a `level` fills its ring.
const SOURCES = [
  {
    kind: "solar",
    label: "Solar",
    read: (status) => ({
      kw: status.pv_kw,
      state: isHeldBack(status)
        ? "Held back"
        : bySign(status.pv_kw, "Producing", "Standby", "Idle"),
    }),
  },
  {
    kind: "battery",
    label: "Battery",
    read: ({ battery_kw: kw, soc }) => ({
      kw,
      soc,
      state: bySign(kw, "Discharging", "Charging", "Resting"),
    }),
  },
  {
    kind: "grid",
    label: "Grid",
    read: ({ grid_kw: kw }) => ({ kw, state: bySign(kw, "Buying", "Selling", "Idle") }),
  },
];

function consumers(site) {
  const home = {
    kind: "home",
    label: "Home",
    read: (status) => ({ kw: drawing(status.load_kw), state: "" }),
  };
  const cars = site.cars.map((name, k) => ({
    kind: "car",
    label: format.carName(name),
    read(status) {
      const { power_kw: kw, soc, plugged } = status.cars[k];
      if (plugged === false) return { kw: 0, state: "Not plugged in" };
      return { kw, soc, state: bySign(kw, "Discharging", "Charging", "Plugged in") };
    },
  }));
  const heat = {
    kind: "heat",
    label: "Heat pump",
    read({ heat_pump_kw: kw, heat_store_soc: level }) {
      const state = level == null ? "" : `Store at ${format.percent(level)}`;
      return { kw: drawing(kw), level, state };
    },
  };
  return [...cars, home, ...(site.has_heat ? [heat] : [])];
}

/** From the upper or lower edge to the middle. The pulses keep clear of the arrow. */
function wire(x, above) {
  const [midX, midY] = [WIDTH / 2, HEIGHT / 2];
  const bend = `C${x} ${midY - 8} ${(x + midX) / 2} ${midY - 14} ${midX} ${midY}`;
  const arrow = svg("path", { class: "arrow", d: "M-12 -8H12L0 8z" });
  return svg(
    "g",
    { class: "wire", transform: !above && `translate(0 ${HEIGHT}) scale(1 -1)` },
    svg("path", { class: "track", d: `M${x} 0 V26 ${bend}` }),
    svg("path", { class: "pulse", d: `M${x} 26 ${bend}` }),
    svg("g", { transform: `translate(${x} 10)` }, arrow),
  );
}

class Part {
  #spec;
  #text = el("div", { class: "text" });

  /** `share` is its place across the row, and `above` its side. */
  constructor(spec, share, above) {
    this.#spec = spec;
    this.wire = wire(share * WIDTH, above);
    this.wire.style.cssText = tint(spec.kind);
    const badge = el("div", { class: "badge" }, icon(spec.kind));
    const attributes = { class: "node", style: tint(spec.kind), "data-part": spec.kind };
    this.node = el("div", attributes, badge, this.#text);
  }

  show(status, fullKw) {
    const { kw, soc, level = soc, state } = this.#spec.read(status);
    const missing = kw == null;
    const direction = missing ? "missing" : bySign(kw, "in", "out", "idle");
    this.wire.dataset.flow = this.node.dataset.flow = direction;
    this.wire.style.setProperty("--width", 3 + 7 * Math.min(Math.abs(kw) / fullKw, 1));
    this.node.style.setProperty("--level", level ?? 1);
    fill(
      this.#text,
      el("span", { class: "name" }, this.#spec.label, soc != null && ` ${format.percent(soc)}`),
      el("b", {}, format.power(missing ? null : Math.abs(kw))),
      el("span", { class: "state" }, missing ? "No reading" : state),
    );
  }
}

export class Flow {
  #parts;
  #fullKw;

  constructor(site) {
    const place = (specs, above) =>
      specs.map((it, k) => new Part(it, (k + 0.5) / specs.length, above));
    const [top, bottom] = [place(SOURCES, true), place(consumers(site), false)];
    this.#parts = [...top, ...bottom];
    this.#fullKw = Math.max(site.charge_kw, site.discharge_kw, 1);
    const [sources, sinks] = [top, bottom].map((parts) => parts.map((part) => part.node));
    const wires = svg(
      "svg",
      { class: "wires", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, "aria-hidden": "true" },
      this.#parts.map((part) => part.wire),
      svg("circle", { class: "hub", cx: WIDTH / 2, cy: HEIGHT / 2, r: 11 }),
    );
    this.element = el(
      "div",
      { class: "flow" },
      el("div", { class: "sources" }, sources),
      wires,
      el("div", { class: "consumers" }, sinks),
    );
  }

  show(status) {
    for (const part of this.#parts) part.show(status, this.#fullKw);
  }
}
