// The last hours and the plan, on one time axis.

import { HOUR, parseTime, startOf } from "../calendar.js";
import { sitePanels } from "../charts/site_panels.js";
import { ChartStack } from "../charts/stack.js";
import { card, el, figure, fill, note } from "../dom.js";
import * as format from "../format.js";
import { notice } from "../notices.js";
import { loadHistory, loadPlan } from "../records.js";
import { controllerTitle } from "../words.js";
import { agenda } from "./agenda.js";

const PAST_HOURS = 12;

export class PlanView {
  #site;
  #charts = new ChartStack();
  #breaches = el("div", { class: "column" });
  #agenda = el("div");
  #outlook = el("div");

  constructor({ site }) {
    this.#site = site;
    const key = note(
      `Times are those of ${site.timezone}. The shaded side is the plan. `,
      "Solar and home should stay within their pale bands eight times out of ten.",
    );
    const charts = el("section", { class: "card" }, this.#charts.element, key);
    const side = el(
      "div",
      { class: "column" },
      card("The plan", this.#outlook),
      card("What the battery will do", this.#agenda),
    );
    this.element = el(
      "div",
      { class: "column" },
      this.#breaches,
      el("div", { class: "columns wide" }, charts, side),
    );
  }

  async load(now) {
    const from = startOf("hour", now, -PAST_HOURS);
    const [plan, history] = await Promise.all([
      loadPlan(this.#site, now),
      loadHistory([from, now], "15min"),
    ]);
    const past = history
      .filter((row) => row.start < now)
      .map((row) => ({ ...row, end: Math.min(row.end, now) }));
    const rows = [...past, ...plan.rows];
    const extent = [
      Math.min(rows[0]?.start ?? now, now - HOUR),
      plan.rows.at(-1)?.end ?? now + HOUR,
    ];
    this.#charts.draw({ rows, panels: sitePanels(this.#site), extent, now });
    fill(
      this.#breaches,
      plan.breaches.map((breach) => breachNotice(breach, now)),
    );
    fill(this.#agenda, agenda(plan, this.#site, now, 10));
    fill(this.#outlook, outlook(plan, now));
  }
}

function breachNotice({ start, message }, now) {
  return notice("warning", `Expected at ${format.moment(parseTime(start), now)}:`, message);
}

function outlook({ rows, cost, controller, made }, now) {
  if (!rows.length) return note("There is none yet.");
  const kwh = (name) =>
    rows.reduce((sum, row) => sum + (row[name] * (row.end - row.start)) / HOUR, 0);
  const [from, to] = [parseTime(made), rows.at(-1).end].map((time) => format.moment(time, now));
  return [
    el(
      "dl",
      { class: "figures" },
      figure(cost < 0 ? "Earns" : "Costs", format.money(Math.abs(cost))),
      figure("Solar", format.energy(kwh("pv_kw"))),
      figure("Home", format.energy(kwh("load_kw"))),
    ),
    note(`Expected from ${from} to ${to}. ${controllerTitle(controller)}.`),
  ];
}
