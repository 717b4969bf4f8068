// The plan in a few lines: each stretch in which the battery charges, discharges or rests.

import { HOUR, MINUTE } from "../calendar.js";
import { el, note } from "../dom.js";
import * as format from "../format.js";
import { icon } from "../icons.js";
import { bySign } from "../words.js";

const SHORT_S = 30 * MINUTE;
const VERBS = { charging: "Charge", discharging: "Discharge", resting: "Rest" };

const energyKwh = (row) => (Math.abs(row.battery_kw) * row.seconds) / HOUR;

/** A short step that moves next to nothing does not begin a stretch of its own. */
function stretches(rows, leastKwh) {
  const runs = [];
  for (const row of rows) {
    const action = bySign(row.battery_kw, "discharging", "charging", "resting");
    if (runs.at(-1)?.action === action) runs.at(-1).rows.push(row);
    else runs.push({ action, rows: [row] });
  }
  const merged = [];
  for (const run of runs) {
    const kwh = run.rows.reduce((sum, row) => sum + energyKwh(row), 0);
    const slight = kwh < leastKwh && run.rows.at(-1).end - run.rows[0].start <= SHORT_S;
    const last = merged.at(-1);
    if (last && (slight || last.action === run.action)) last.rows.push(...run.rows);
    else merged.push(run);
  }
  return merged;
}

/** The reason that holds for the most steps. */
function mainReason(rows) {
  const steps = new Map();
  for (const { reason } of rows) steps.set(reason, (steps.get(reason) ?? 0) + 1);
  return [...steps].reduce((most, other) => (other[1] > most[1] ? other : most))[0];
}

function line({ action, rows }, now) {
  const [first, last] = [rows[0], rows.at(-1)];
  const what = `${VERBS[action]} ${action === "resting" ? "at" : "to"} ${format.percent(last.end_soc)}`;
  const when =
    first.start <= now
      ? `until ${format.moment(last.end, now)}`
      : `from ${format.moment(first.start, now)}`;
  const text = el("div", {}, el("time", {}, when), el("strong", {}, what), note(mainReason(rows)));
  return el("li", { class: action }, icon(action), text);
}

export function agendaTitle({ mode, override }) {
  if (mode === "watching") return "What Gridhelm would do";
  return override ? "The controller's plan" : "Coming up";
}

export function agenda(plan, site, now, most) {
  if (!plan.rows.length)
    return note(
      "There is no plan yet. Until there is, the battery stores spare solar power and covers the home.",
    );
  const lines = stretches(plan.rows, 0.02 * site.capacity_kwh).slice(0, most);
  return el(
    "ol",
    { class: "agenda" },
    lines.map((stretch) => line(stretch, now)),
  );
}
