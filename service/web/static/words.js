// The service's terms in an owner's words.

import * as format from "./format.js";

/** A smaller power reads as 0.0 kW. */
const IDLE_KW = 0.05;

export const CONTROLLERS = {
  "self-consumption": [
    "Self-consumption",
    "Stores spare solar power and covers the home, whatever the price.",
  ],
  rubpc: ["Price planner", "Buys when power is cheap, and uses or sells it when it is dear."],
  adaptive: ["Adaptive planner", "Plans by price, and learns the battery's true size and losses."],
  ennmpc: [
    "Schedule keeper",
    "Keeps a schedule promised to the grid operator, and spares the cells.",
  ],
  ageing: [
    "Whole-home planner",
    "Plans battery, car and heat pump together, and counts their wear.",
  ],
  sdp: ["Uncertainty planner", "Plans by price, and allows for forecasts that turn out wrong."],
};

export const controllerTitle = (name) => CONTROLLERS[name]?.[0] ?? name;

/** Each of the supervisor's zones, with the level at which it is shown. */
export const ZONES = {
  white: ["good", "Within all limits"],
  yellow: ["warning", "Close to a limit"],
  red: ["error", "Beyond a limit"],
  unknown: ["warning", "Limits cannot be checked"],
};

export const isHeldBack = (values) =>
  values.pv_kw != null && values.pv_available_kw - values.pv_kw > 0.1;

/** One of three words, by the sign of a power. */
export function bySign(kw, positive, negative, idle) {
  if (Math.abs(kw) < IDLE_KW) return idle;
  return kw > 0 ? positive : negative;
}

export function batteryAction(kw) {
  const size = format.power(Math.abs(kw));
  return bySign(kw, `discharging at ${size}`, `charging at ${size}`, "resting");
}
