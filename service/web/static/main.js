// Signs in, asks for the status every second, and keeps the chosen view up to date.
//
// A view has an `element`, and may have `show(status)`, which gets every status, and
// `load(now)`, which fetches whatever else it shows, every `reloadMs`.

import * as api from "./api.js";
import { parseTime, setZone } from "./calendar.js";
import { el, fill } from "./dom.js";
import * as format from "./format.js";
import { icon } from "./icons.js";
import { connectionNotice, statusNotices } from "./notices.js";
import { signIn, signOut, takeLinkedToken } from "./session.js";
import { ControlView } from "./views/control.js";
import { HistoryView } from "./views/history.js";
import { NowView } from "./views/now.js";
import { PlanView } from "./views/plan.js";

const POLL_MS = 1000;
const POLL_PATIENCE_MS = 4000;
const RELOAD_MS = 10000;

const TABS = {
  now: ["Now", NowView],
  plan: ["Plan", PlanView],
  history: ["History", HistoryView],
  control: ["Control", ControlView],
};

const part = (id) => document.getElementById(id);
const ask = (route) => api.get(route, null, { patienceMs: POLL_PATIENCE_MS });

/** Loads the page anew, and never resolves. */
const startOver = () => new Promise(() => location.reload());

class Page {
  #site;
  #views = {};
  #view;
  #status = null;
  #statusFailure = null;
  #loadFailure = null;
  #loadDue = 0;

  constructor(caller, site) {
    this.#site = site;
    document.title = `${site.name} · Gridhelm`;
    fill(part("site-name"), site.name);
    fill(part("caller"), caller.name, caller.name !== caller.role && ` (${caller.role})`);
    part("sign-out").onclick = signOut;
    for (const [name, [label, View]] of Object.entries(TABS)) {
      this.#views[name] = new View({ site, caller, reload: () => this.#load() });
      part("tabs").append(el("a", { href: `#${name}` }, icon(name), label));
    }
    addEventListener("hashchange", () => this.#open());
    this.#open();
    part("app").hidden = false;
  }

  async keepPolling() {
    for (;;) {
      if (!document.hidden) await this.#poll().catch(reportError);
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }

  #open() {
    const asked = location.hash.slice(1);
    const name = Object.hasOwn(TABS, asked) ? asked : "now";
    for (const tab of part("tabs").children) {
      tab.setAttribute("aria-current", tab.hash === `#${name}` ? "page" : "false");
    }
    this.#view = this.#views[name];
    this.#loadFailure = null;
    part("view").replaceChildren(this.#view.element);
    scrollTo(0, 0);
    this.#show();
    this.#load();
  }

  async #poll() {
    try {
      if (this.#statusFailure || this.#loadIsDue()) {
        // The views are built for one site file, and the service may have restarted with another.
        if (JSON.stringify(await ask("/site")) !== JSON.stringify(this.#site)) await startOver();
      }
      this.#status = await ask("/status");
      if (this.#statusFailure) this.#loadDue = 0;
      this.#statusFailure = null;
    } catch (error) {
      if (error.status === 401) await startOver(); // Signing in again says what is wrong.
      this.#statusFailure = error;
    }
    this.#show();
    if (!this.#statusFailure && this.#loadIsDue()) this.#load();
  }

  #loadIsDue() {
    return performance.now() >= this.#loadDue;
  }

  async #load() {
    if (!this.#status) return;
    this.#loadDue = Infinity; // A slow load is not overtaken by the next.
    try {
      await this.#view.load?.(parseTime(this.#status.time));
      this.#loadFailure = null;
    } catch (error) {
      if (!(error instanceof api.ApiError)) reportError(error);
      this.#loadFailure = error;
    }
    this.#loadDue = performance.now() + ((!this.#loadFailure && this.#view.reloadMs) || RELOAD_MS);
    this.#show();
  }

  #show() {
    const [status, failure] = [this.#status, this.#statusFailure];
    part("view").hidden = !status;
    part("view").classList.toggle("stale", Boolean(failure || status?.stalled));
    if (failure) fill(part("notices"), connectionNotice(failure, status));
    else if (status) fill(part("notices"), statusNotices(status, this.#site, this.#loadFailure));
    if (!status) return;
    const simulated = status.mode === "simulated" && " · simulated";
    fill(part("site-time"), format.dateAndClock(parseTime(status.time)), simulated);
    this.#view.show?.(status);
  }
}

takeLinkedToken();
addEventListener("hashchange", () => takeLinkedToken() && location.reload());
const { caller, site } = await signIn();
setZone(site.timezone);
format.setCurrency(site.currency);
new Page(caller, site).keepPolling();
