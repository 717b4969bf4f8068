// The site at this moment.

import { startOf } from "../calendar.js";
import { card, el, figure, fill } from "../dom.js";
import * as format from "../format.js";
import { loadHistory, loadPlan, totals, totalsBy } from "../records.js";
import { ZONES, batteryAction, controllerTitle } from "../words.js";
import { agenda, agendaTitle } from "./agenda.js";
import { Flow } from "./flow.js";
import { healthLines } from "./health.js";

export class NowView {
  #site;
  #flow;
  #summary = el("div", { class: "summary" });
  #prices = el("dl", { class: "figures prices" });
  #savings = el("dl", { class: "figures large" });
  #today = el("dl", { class: "figures" });
  #agendaTitle = el("span");
  #agenda = el("div");
  #health = el("ul", { class: "rows" });

  constructor({ site }) {
    this.#site = site;
    this.#flow = new Flow(site);
    const live = el(
      "section",
      { class: "card live" },
      this.#summary,
      this.#flow.element,
      this.#prices,
    );
    const side = el(
      "div",
      { class: "column" },
      card("Saved by the battery", this.#savings, this.#today),
      card(this.#agendaTitle, this.#agenda),
      card("Devices", this.#health),
    );
    this.element = el("div", { class: "columns now" }, live, side);
  }

  show(status) {
    const [level, zone] = ZONES[status.zone];
    const known = status.battery_kw !== null;
    fill(
      this.#summary,
      el(
        "h2",
        {},
        known
          ? `The battery is ${batteryAction(status.battery_kw)}`
          : "No reading from the battery",
      ),
      el("p", {}, explanation(status)),
      el(
        "div",
        { class: "chips" },
        el(
          "span",
          { class: `chip ${level}`, title: `The supervisor's zone is ${status.zone}.` },
          zone,
        ),
        el("span", { class: "chip" }, `Controller: ${controllerTitle(status.controller)}`),
      ),
    );
    this.#flow.show(status);
    fill(this.#agendaTitle, agendaTitle(status));
    const storedKwh =
      status.soc === null ? null : status.soc * (status.capacity_kwh ?? this.#site.capacity_kwh);
    fill(
      this.#prices,
      figure("In the battery", format.energy(storedKwh)),
      figure("A kWh costs", format.price(status.buy_per_kwh)),
      figure("A kWh sells for", format.price(status.sell_per_kwh)),
    );
    fill(this.#health, healthLines(status));
  }

  async load(now) {
    const [plan, days] = await Promise.all([
      loadPlan(this.#site, now),
      loadHistory([startOf("day", now, -6), now], "1d"),
    ]);
    const [yesterday, today] = totalsBy("day", days, [
      startOf("day", now, -1),
      startOf("day", now, 1),
    ]);
    const week = totals(days);
    fill(this.#agenda, agenda(plan, this.#site, now, 4));
    fill(
      this.#savings,
      figure("Last 7 days", format.money(week.saved), week.saved > 0 && "gain"),
      figure("Yesterday", format.money(yesterday.saved)),
    );
    fill(
      this.#today,
      figure("Solar today", format.energy(today.solarKwh)),
      figure("Bought", format.energy(today.boughtKwh)),
      figure("Sold", format.energy(today.soldKwh)),
    );
  }
}

function explanation({ mode, setpoint }) {
  const reason = format.message(setpoint.reason);
  if (mode !== "watching" || setpoint.battery_kw === null) return reason;
  const why = reason[0].toLowerCase() + reason.slice(1);
  return `It runs on its own. Gridhelm would have it ${batteryAction(setpoint.battery_kw)}: ${why}`;
}
