// Whether each device, feed and link to the grid operator works.

import { parseTime } from "../calendar.js";
import { el, note } from "../dom.js";
import * as format from "../format.js";

const DEVICE_STATES = {
  ok: ["good", "Working"],
  degraded: ["warning", "Has a fault"],
  lost: ["error", "No answer"],
};
const SERIES = { load_kw: "Home", pv_kw: "Solar", ambient_c: "Temperature", heat_kw: "Heat" };

function line(name, level, state, detail) {
  const text = el("div", {}, el("strong", {}, name), detail ? note(format.message(detail)) : null);
  return el("li", {}, text, el("span", { class: `chip ${level}` }, state));
}

function deviceLine({ name, state, detail, age_s: ageS }) {
  const heard = ageS === null ? "Never heard" : `Last heard ${format.duration(ageS)} ago`;
  return line(name, ...DEVICE_STATES[state], state === "lost" ? `${heard}: ${detail}` : detail);
}

function linkLine(name, failure, detail) {
  return failure
    ? line(name, "warning", "Failing", failure)
    : line(name, "good", "Working", detail);
}

export function healthLines(status) {
  const at = (time) => format.moment(parseTime(time), parseTime(status.time));
  const { schedule, openadr } = status.grid_operator;
  return [
    ...status.devices.map(deviceLine),
    ...status.feeds.map(({ name, fetched, failure }) =>
      fetched || failure
        ? linkLine(name, failure, fetched && `Fetched at ${at(fetched)}`)
        : line(name, "info", "Waiting"),
    ),
    ...status.forecasts
      .filter((source) => source.stale)
      .map(({ series, source, received }) =>
        line(
          `${SERIES[series] ?? "Price"} forecast`,
          "warning",
          "Stale",
          `From ${source} at ${at(received)}, and not used`,
        ),
      ),
    schedule &&
      linkLine(
        "Grid schedule",
        schedule.failure,
        schedule.revision ? `Revision ${schedule.revision} binds` : "Nothing is promised yet",
      ),
    openadr && linkLine("OpenADR", openadr.failure ?? (openadr.silent && "The server is silent")),
  ];
}
