// What is drawn of a site, in the plan, the history and the backtest's report alike.

import * as format from "../format.js";
import { isHeldBack } from "../words.js";

const POWER = { unit: "kW", text: format.power, least: 0.5 };
const CAR_COLOURS = ["car", "series-1", "series-2", "series-3"];

const named = (name) => (row) => row[name];
const negated = (name) => (row) => (row[name] == null ? null : -row[name]);

/** A power as two filled series, one for each direction. */
function bothWays(name, [positive, positiveColour], [negative, negativeColour]) {
  const part = (keep) => (row) => (row[name] == null ? null : keep(row[name], 0));
  return [
    { label: positive, colour: positiveColour, fill: "solid", value: part(Math.max) },
    { label: negative, colour: negativeColour, fill: "solid", value: part(Math.min) },
  ];
}

function carSeries(site, seriesOf) {
  return site.cars.map((name, k) => ({
    label: format.carName(name),
    colour: CAR_COLOURS[k % CAR_COLOURS.length],
    ...seriesOf(`ev_${name}`),
  }));
}

const prices = () => ({
  title: "Price",
  unit: `${format.currency()}/kWh`,
  text: format.price,
  series: [
    { label: "Sell", colour: "sold", value: named("sell_per_kwh") },
    { label: "Buy", colour: "grid", value: named("buy_per_kwh") },
  ],
});

/** What the panels could have given, while they were held back. */
const curtailedFrom = (row) => (isHeldBack(row) ? row.pv_available_kw : null);

const solarAndHome = () => ({
  ...POWER,
  title: "Solar and home",
  series: [
    {
      label: "Solar",
      colour: "solar",
      shape: "line",
      fill: "light",
      value: named("pv_kw"),
      spread: named("pv_range_kw"),
    },
    { label: "Possible", colour: "solar", dash: true, shape: "line", value: curtailedFrom },
    {
      label: "Home",
      colour: "home",
      shape: "line",
      value: named("load_kw"),
      spread: named("load_range_kw"),
    },
  ],
});

const battery = () => ({
  ...POWER,
  title: "Battery",
  signless: true,
  series: bothWays("battery_kw", ["Discharging", "battery"], ["Charging", "charged"]),
});

const chargeLevels = (site) => ({
  title: "Charge level",
  unit: "%",
  text: format.percent,
  scale: 100,
  range: () => [0, 1],
  series: [
    { label: "Battery", colour: "battery", shape: "line", fill: "light", value: named("soc") },
    ...carSeries(site, (car) => ({ shape: "line", value: named(`${car}_soc`) })),
    { label: "Heat store", colour: "heat", shape: "line", value: named("heat_store_soc") },
    ...[site.soc_min, site.soc_max].map((soc) => ({
      colour: "muted",
      dash: true,
      guide: true,
      value: () => soc,
    })),
  ],
});

const assets = (site) => ({
  ...POWER,
  title: site.cars.length ? `Car${site.has_heat ? " and heat pump" : ""}` : "Heat pump",
  unit: "kW drawn",
  series: [
    ...carSeries(site, (car) => ({ fill: "light", value: negated(`${car}_kw`) })),
    { label: "Heat pump", colour: "heat", fill: "light", value: named("heat_pump_kw") },
  ],
});

function grid() {
  const promised = (tentative) => (row) =>
    (row.firm === false) === tentative ? row.committed_kw : null;
  const limit = { colour: "error", dash: true, guide: true };
  return {
    ...POWER,
    title: "Grid",
    signless: true,
    series: [
      ...bothWays("grid_kw", ["Buying", "grid"], ["Selling", "sold"]),
      { label: "Firm promise", colour: "ink", value: promised(false) },
      { label: "Tentative", colour: "ink", dash: true, value: promised(true) },
      { label: "Ordered", colour: "heat", value: named("dispatch_kw") },
      { ...limit, label: "Import limit", value: named("import_limit_kw") },
      { ...limit, label: "Export limit", value: negated("export_limit_kw") },
    ],
  };
}

export function sitePanels(site) {
  return [prices, solarAndHome, battery, chargeLevels, assets, grid].map((panel) => panel(site));
}
