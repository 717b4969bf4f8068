// How hard the battery worked in a period, and what is known of its condition at the end.

import { el, figure, note } from "../dom.js";
import * as format from "../format.js";
import { totals } from "../records.js";

export function batteryFigures(rows, site) {
  const latest = (name) => rows.findLast((row) => row[name] != null)?.[name];
  const { chargedKwh, dischargedKwh } = totals(rows);
  const [health, capacityKwh] = [latest("battery_health"), latest("capacity_kwh")];
  const roundTrip = latest("charge_efficiency") * latest("discharge_efficiency");
  const temperatureC = latest("battery_c");
  const cycles = dischargedKwh === null ? null : dischargedKwh / site.capacity_kwh;
  const figures = [
    health != null && figure("Health", format.percent(health, 1)),
    capacityKwh != null && figure("Measured size", format.energy(capacityKwh)),
    roundTrip > 0 && figure("Round trip", format.percent(roundTrip)),
    temperatureC != null && figure("Temperature", format.number(temperatureC, 0, "°C")),
    figure("Full cycles", format.number(cycles, 1)),
    figure("Charged", format.energy(chargedKwh)),
    figure("Discharged", format.energy(dischargedKwh)),
  ];
  const source =
    health == null
      ? "For an estimate of its health, name the battery's cell in the site file."
      : "Health is the capacity left, as a model of the cells estimates it.";
  return [el("dl", { class: "figures pairs" }, figures), rows.length > 0 && note(source)];
}
