// The history and the plan as rows of one shape: `start`, `end` and the history's names.

import * as api from "./api.js";
import { HOUR, MINUTE, isoTime, parseTime, startOf } from "./calendar.js";

const ENDS = { "15min": (start) => start + 15 * MINUTE, "1d": (start) => startOf("day", start, 1) };

export function historyQuery([from, to], step) {
  return { from: isoTime(from), to: isoTime(to), step };
}

/** Means over steps of "15min" or "1d". */
export async function loadHistory(span, step) {
  let page = await api.get("/history", historyQuery(span, step));
  const rows = page.rows;
  while (page.next) {
    page = await api.follow(page.next);
    rows.push(...page.rows);
  }
  return rows.map((row) => {
    const start = parseTime(row.time);
    return { ...row, start, end: ENDS[step](start) };
  });
}

/** The plan, with its steps as `rows`, from `now` on. */
export async function loadPlan(site, now) {
  const plan = await api.get("/plan");
  const steps = plan.steps.filter((step) => parseTime(step.end) > now);
  const rows = steps.map((step, index) => {
    // A step's levels are those at its end, and the history's are means.
    const mean = (read) => read(step) && (read(steps[index - 1] ?? step) + read(step)) / 2;
    const [start, end] = [index ? parseTime(step.start) : now, parseTime(step.end)];
    const row = { ...step, start, end, seconds: end - start, end_soc: step.soc };
    row.soc = mean((it) => it.soc);
    row.heat_store_soc = mean((it) => it.heat_store_soc);
    site.cars.forEach((name, k) => {
      row[`ev_${name}_kw`] = step.car_kw[k];
      row[`ev_${name}_soc`] = mean((it) => it.car_soc[k]);
    });
    return row;
  });
  return { ...plan, rows };
}

/** The kWh of a power, or the money of a cost per hour. Null if it was never known. */
export function total(rows, name) {
  const known = rows.filter((row) => row[name] != null);
  const amount = (row) => (row[name] * (row.known_seconds?.[name] ?? row.seconds)) / HOUR;
  return known.length ? known.reduce((sum, row) => sum + amount(row), 0) : null;
}

export function totals(rows) {
  const cost = total(rows, "cost_per_h");
  const savedAgainst = (name) => (cost === null ? null : total(rows, name) - cost);
  return {
    cost,
    saved: savedAgainst("no_battery_cost_per_h"),
    savedByPlanning: savedAgainst("self_consumption_cost_per_h"),
    solarKwh: total(rows, "pv_kw"),
    homeKwh: total(rows, "load_kw"),
    boughtKwh: total(rows, "import_kw"),
    soldKwh: total(rows, "export_kw"),
    chargedKwh: total(rows, "charge_kw"),
    dischargedKwh: total(rows, "discharge_kw"),
  };
}

/** The totals of each "hour", "day" or "month" of a span, as rows. */
export function totalsBy(unit, rows, [from, to]) {
  const sums = [];
  for (let start = from; start < to; start = sums.at(-1).end) {
    const end = startOf(unit, start, 1);
    const within = rows.filter((row) => row.start >= start && row.start < end);
    const health = within.findLast((row) => row.battery_health != null)?.battery_health;
    sums.push({ start, end, ...totals(within), battery_health: health });
  }
  return sums;
}
