// The history's bars, for rows of totals.

import * as format from "../format.js";

function bars(label, colour, name, { sign = 1, on, side } = {}) {
  const signed = (value) => (value == null ? null : sign * value);
  const base = on && ((row) => on.reduce((sum, other) => sum + signed(row[other]), 0));
  return { label, colour, shape: "bars", side, base, value: (row) => signed(row[name]) };
}

export const totalPanels = () => [
  {
    title: "Saved",
    unit: format.currency(),
    text: format.money,
    series: [
      bars("Against no battery", "battery", "saved", { side: -1 }),
      bars("Against self-consumption", "home", "savedByPlanning", { side: 1 }),
    ],
  },
  {
    title: "Energy",
    unit: "kWh",
    text: format.energy,
    signless: true,
    series: [
      bars("Solar", "solar", "solarKwh"),
      bars("From battery", "battery", "dischargedKwh", { on: ["solarKwh"] }),
      bars("Bought", "grid", "boughtKwh", { on: ["solarKwh", "dischargedKwh"] }),
      bars("Into battery", "charged", "chargedKwh", { sign: -1 }),
      bars("Sold", "sold", "soldKwh", { sign: -1, on: ["chargedKwh"] }),
    ],
  },
];

export const healthPanel = {
  title: "Battery health",
  unit: "%",
  text: (share) => format.percent(share, 2),
  scale: 100,
  range: (low, high) => [low - 0.005, Math.min(high + 0.005, 1)],
  series: [
    {
      label: "Capacity left",
      colour: "battery",
      shape: "line",
      value: (row) => row.battery_health,
    },
  ],
};
