// What an owner must not miss, shown above every view.

import { parseTime } from "./calendar.js";
import { el } from "./dom.js";
import * as format from "./format.js";
import { batteryAction } from "./words.js";

export function notice(level, title, text) {
  return el("p", { class: `notice ${level}` }, el("strong", {}, title), " ", format.message(text));
}

export function connectionNotice(error, lastStatus) {
  if (error.status === 503 && !lastStatus) return notice("info", "Starting.", error.message);
  const since = lastStatus
    ? `What you see is from ${format.dateAndClock(parseTime(lastStatus.time))}. `
    : "";
  return notice("error", "No connection to Gridhelm.", `${since}Trying again…`);
}

export function statusNotices(status, site, loadFailure) {
  const now = parseTime(status.time);
  const { override, plan_failure: planFailure, store } = status;
  const lost = status.devices.filter((device) => device.state === "lost");
  const notices = [
    status.stalled && [
      "error",
      "Control has stopped.",
      `What you see is from ${format.dateAndClock(now)}.`,
    ],
    lost.length > 0 && [
      "error",
      `No answer from ${lost.map((device) => device.name).join(", ")}.`,
      "Missing values are shown as a dash.",
    ],
    status.mode === "watching" && [
      "warning",
      "Only watching.",
      "Nothing is sent to your devices until the site file sets control.write.",
    ],
    override && [
      "info",
      `Override until ${format.moment(parseTime(override.end), now)}.`,
      `The battery should be ${batteryAction(override.battery_kw)}, as far as the limits allow.`,
    ],
    ...gridOperatorNotices(status, site),
    planFailure && ["warning", "Planning failed:", planFailure],
    store.failure && ["warning", "History is not being saved:", store.failure],
    loadFailure && ["warning", "This view is not up to date.", loadFailure.message],
  ];
  return notices.filter(Boolean).map((parts) => notice(...parts));
}

function gridOperatorNotices(status, site) {
  const {
    dispatch_kw: dispatchKw,
    draw_capped: capped,
    default_limit: silent,
  } = status.grid_operator;
  const limits = ["import", "export"]
    .filter((way) => status[`${way}_limit_kw`] < site[`${way}_limit_kw`])
    .map((way) => `${way} is limited to ${format.power(status[`${way}_limit_kw`])}`);
  const way = dispatchKw < 0 ? "export" : "import";
  const title = silent ? "The grid operator is silent:" : "By order of the grid operator:";
  return [
    limits.length > 0 && ["info", title, `${limits.join(" and ")}.`],
    dispatchKw !== null && [
      "info",
      title,
      `${way} is held at ${format.power(Math.abs(dispatchKw))}.`,
    ],
    capped && ["info", title, "the battery, cars and heat pump draw less."],
  ];
}
