// What was saved, used and worn in a day, a week, a month or a year.

import * as api from "../api.js";
import { wallTime } from "../calendar.js";
import { sitePanels } from "../charts/site_panels.js";
import { ChartStack } from "../charts/stack.js";
import { healthPanel, totalPanels } from "../charts/total_panels.js";
import { card, el, figure, fill, note, segments } from "../dom.js";
import * as format from "../format.js";
import { icon, iconButton } from "../icons.js";
import { historyQuery, loadHistory, total, totals, totalsBy } from "../records.js";
import { batteryFigures } from "./battery.js";
import { EventList } from "./events.js";
import { PERIODS } from "./periods.js";

export class HistoryView {
  reloadMs = 60000;

  #site;
  #reload;
  #period = PERIODS.week;
  #back = 0;
  #span;
  #title = el("h2", { "aria-live": "polite" });
  #later = iconButton("later", "Later", () =>
    this.#choose(this.#period, Math.max(this.#back - 1, 0)),
  );
  #failure = el("p", { class: "error", role: "alert" });
  #figures = el("section", { class: "card" });
  #battery = el("div");
  #bars = new ChartStack();
  #detail = new ChartStack();
  #barsCard = el("section", { class: "card" }, this.#bars.element);
  #detailCard = el("section", { class: "card" }, this.#detail.element);
  #events = new EventList();

  constructor({ site, reload }) {
    this.#site = site;
    this.#reload = reload;
    const labels = Object.fromEntries(
      Object.entries(PERIODS).map(([name, it]) => [name, it.label]),
    );
    const earlier = iconButton("earlier", "Earlier", () =>
      this.#choose(this.#period, this.#back + 1),
    );
    const toolbar = el(
      "div",
      { class: "toolbar" },
      segments("Period", labels, "week", (name) => this.#choose(PERIODS[name], 0)),
      el("div", { class: "stepper" }, earlier, this.#title, this.#later),
      el(
        "button",
        { "aria-label": "Download CSV", onclick: () => this.#download() },
        icon("download"),
        "CSV",
      ),
    );
    const main = el("div", { class: "column" }, this.#figures, this.#barsCard, this.#detailCard);
    const side = el(
      "div",
      { class: "column" },
      card("Battery", this.#battery),
      card("Events", this.#events.element),
    );
    this.element = el(
      "div",
      { class: "column" },
      toolbar,
      this.#failure,
      el("div", { class: "columns wide" }, main, side),
    );
  }

  async load(now) {
    const period = this.#period;
    const span = (this.#span = period.span(now, this.#back));
    const [rows] = await Promise.all([loadHistory(span, period.step), this.#events.load(span)]);
    if (span !== this.#span) return; // Another period was chosen meanwhile.
    fill(this.#title, period.title(span));
    this.#later.ariaDisabled = this.#back === 0;
    fill(
      this.#figures,
      rows.length ? moneyAndEnergy(rows, this.#site) : note("Nothing was recorded in this period."),
    );
    fill(this.#battery, batteryFigures(rows, this.#site));
    this.#draw(period, span, rows);
  }

  #draw({ step, bar, bars }, extent, rows) {
    const detailed = step === "15min";
    this.#barsCard.hidden = !rows.length;
    this.#detailCard.hidden = !rows.length || !detailed;
    if (!rows.length) return;
    const panels = [...totalPanels(), ...(detailed ? [] : [healthPanel])];
    this.#bars.draw({ rows: totalsBy(bar, rows, extent), panels, extent, bars });
    if (detailed) this.#detail.draw({ rows, panels: sitePanels(this.#site), extent });
  }

  #choose(period, back) {
    this.#period = period;
    this.#back = back;
    this.#detail.zoomTo(null);
    this.#reload();
  }

  async #download() {
    const span = this.#span;
    try {
      const query = { ...historyQuery(span, "15min"), format: "csv" };
      const href = URL.createObjectURL(
        await api.get("/history", query, { as: "blob", patienceMs: 120000 }),
      );
      const [first, last] = [span[0], span[1] - 1].map((time) =>
        wallTime(time).toISOString().slice(0, 10),
      );
      el("a", { href, download: `gridhelm-${first}-to-${last}.csv` }).click();
      URL.revokeObjectURL(href);
      fill(this.#failure);
    } catch (error) {
      fill(this.#failure, `The download failed. ${error.message}`);
    }
  }
}

function moneyAndEnergy(rows, site) {
  const sum = totals(rows);
  const car = (name) => {
    const kwh = total(rows, `ev_${name}_kw`);
    return figure(format.carName(name), format.energy(kwh && -kwh));
  };
  const saving = (label, amount) => figure(label, format.money(amount), amount > 0 && "gain");
  return [
    el(
      "dl",
      { class: "figures large" },
      saving("Saved against no battery", sum.saved),
      saving("Saved against self-consumption", sum.savedByPlanning),
      figure(sum.cost < 0 ? "Earned" : "Cost", format.money(sum.cost && Math.abs(sum.cost))),
    ),
    el(
      "dl",
      { class: "figures" },
      figure("Solar", format.energy(sum.solarKwh)),
      figure("Home", format.energy(sum.homeKwh)),
      site.cars.map(car),
      site.has_heat && figure("Heat pump", format.energy(total(rows, "heat_pump_kw"))),
      figure("Bought", format.energy(sum.boughtKwh)),
      figure("Sold", format.energy(sum.soldKwh)),
    ),
    note(
      "Self-consumption is the same battery with no plan: it only stores spare solar power. ",
      "Stored energy counts as saved once it is used. Fees and peak charges are left out.",
    ),
  ];
}
