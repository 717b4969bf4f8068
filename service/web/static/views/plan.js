// The last hours and the plan, on one time axis.

import { HOUR, parseTime, startOf } from "../calendar.js";
import { sitePanels } from "../charts/site_panels.js";
import { ChartStack } from "../charts/stack.js";
import { card, el, figure, fill, note } from "../dom.js";
import * as format from "../format.js";
import { notice } from "../notices.js";
import { loadHistory, loadPlan, total } from "../records.js";
import { controllerTitle } from "../words.js";
import { agenda, agendaTitle } from "./agenda.js";

const PAST_HOURS = 12;

export class PlanView {
  #site;
  #status;
  #charts = new ChartStack();
  #breaches = el("div", { class: "column" });
  #agendaTitle = el("span");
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
      card("Expected from now", this.#outlook),
      card(this.#agendaTitle, this.#agenda),
    );
    this.element = el(
      "div",
      { class: "column" },
      this.#breaches,
      el("div", { class: "columns wide" }, charts, side),
    );
  }

  show(status) {
    this.#status = status;
    fill(this.#agendaTitle, agendaTitle(status));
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
    const ahead = plan.rows.map((row, k) => (k === 0 ? withLevelsOf(this.#status, row) : row));
    const rows = [...past, ...ahead];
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

/** The legends show the running step at first, and its levels should be those of the Now view. */
function withLevelsOf(status, row) {
  const levels = Object.entries(status).filter(
    ([name, value]) => name.endsWith("soc") && value !== null,
  );
  return { ...row, ...Object.fromEntries(levels) };
}

function breachNotice({ start, message }, now) {
  return notice("warning", `Expected at ${format.moment(parseTime(start), now)}:`, message);
}

function outlook({ rows, controller }, now) {
  if (!rows.length) return note("There is no plan yet.");
  const priceOf = (row) => (row.grid_kw > 0 ? row.buy_per_kwh : row.sell_per_kwh);
  const bill = rows.reduce(
    (sum, row) => sum + (row.grid_kw * priceOf(row) * row.seconds) / HOUR,
    0,
  );
  return [
    el(
      "dl",
      { class: "figures" },
      figure(bill < 0 ? "Grid income" : "Grid cost", format.money(Math.abs(bill))),
      figure("Solar", format.energy(total(rows, "pv_kw"))),
      figure("Home", format.energy(total(rows, "load_kw"))),
    ),
    note(
      `Until ${format.moment(rows.at(-1).end, now)}. Controller: ${controllerTitle(controller)}.`,
    ),
  ];
}
