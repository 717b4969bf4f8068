// Line drawings on a grid of 24.

import { el, svg } from "./dom.js";

const PATHS = {
  solar:
    "M12 8a4 4 0 1 0 0 8 4 4 0 0 0 0-8M12 2.5v2M12 19.5v2M2.5 12h2M19.5 12h2" +
    "M5.3 5.3l1.4 1.4M17.3 17.3l1.4 1.4M5.3 18.7l1.4-1.4M17.3 6.7l1.4-1.4",
  battery: "M8 5h8l1 1v14l-1 1H8l-1-1V6zM10.5 2.5h3M12.7 9l-2.4 4h3.4l-2.4 4",
  grid: "M7 21l4-18h2l4 18M6 7h12M4.5 11.5h15M6 7v1.5M18 7v1.5M9.1 11.5 16 17.5M14.9 11.5 8 17.5",
  home: "M3.5 11.5 12 4l8.5 7.5M6 10v10h4v-5h4v5h4V10",
  car: "M4 17v-5l2.5-6h11l2.5 6v5zM4 12h16M6.5 17v2M17.5 17v2M7.5 14.5h1M15.5 14.5h1",
  heat: "M7 4c-3 5 3 11 0 16M12 4c-3 5 3 11 0 16M17 4c-3 5 3 11 0 16",
  now: "M13.5 3 6 13.5h5.5l-1 7.5L18 10.5h-5.5z",
  plan: "M3 17l5-6 4 3 8-8M15.5 6H20v4.5",
  history: "M6 20v-7M12 20V5M18 20V10",
  control: "M4 7h9M17 7h3M4 17h3M11 17h9M15 4.5v5M9 14.5v5",
  charging: "M12 19V5M6 11l6-6 6 6",
  discharging: "M12 5v14M6 13l6 6 6-6",
  resting: "M9 6v12M15 6v12",
  earlier: "M14.5 6l-6 6 6 6",
  later: "M9.5 6l6 6-6 6",
  plus: "M12 6v12M6 12h12",
  minus: "M6 12h12",
  download: "M12 4v11M7.5 10.5 12 15l4.5-4.5M5 20h14",
};

export function icon(name) {
  const frame = { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" };
  return svg("svg", frame, svg("path", { d: PATHS[name] }));
}

export function iconButton(name, label, onclick) {
  const attributes = { type: "button", class: "square", title: label, "aria-label": label };
  return el("button", { ...attributes, onclick }, icon(name));
}
