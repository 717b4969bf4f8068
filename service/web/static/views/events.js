// Interventions, faults, and who changed what, newest first.

import * as api from "../api.js";
import { isoTime, parseTime } from "../calendar.js";
import { el, fill, note } from "../dom.js";
import * as format from "../format.js";

const FIRST = 10;
const MOST = 1000;

export class EventList {
  #span = [];
  #limit = FIRST;
  #asked;
  #list = el("ul", { class: "rows events" });
  #problems = el("input", { type: "checkbox", onchange: () => this.#reload() });
  #more = el("button", { hidden: true, onclick: () => this.#showMore() }, "Show more");

  constructor() {
    const filter = el("label", { class: "check" }, this.#problems, "Only problems");
    this.element = el("div", {}, filter, this.#list, this.#more);
  }

  async load(span) {
    if (String(span) !== String(this.#span)) this.#limit = FIRST;
    this.#span = span;
    const levels = this.#problems.checked ? ["warning", "error"] : [];
    const range = { from: isoTime(span[0]), to: isoTime(span[1]), limit: this.#limit };
    const query = (this.#asked = [...Object.entries(range), ...levels.map((it) => ["level", it])]);
    const { events, next } = await api.get("/events", query);
    if (query !== this.#asked) return;
    fill(this.#list, events.length ? events.map(line) : el("li", {}, note("None in this period.")));
    this.#more.hidden = !next || this.#limit === MOST;
  }

  #showMore() {
    this.#limit = Math.min(3 * this.#limit, MOST);
    this.#reload();
  }

  #reload() {
    this.load(this.#span).catch((error) =>
      fill(this.#list, el("li", { class: "error" }, error.message)),
    );
  }
}

function line({ time, message, level, actor }) {
  const chip =
    level !== "info" &&
    el("span", { class: `chip ${level}` }, level === "error" ? "Fault" : "Warning");
  const when = note(format.dateAndClock(parseTime(time)), actor && ` · by ${actor}`);
  return el("li", {}, el("div", {}, el("p", {}, format.message(message)), when), chip);
}
