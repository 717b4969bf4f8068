// Numbers and times as people read them. A missing value is a dash, and never zero.

import { DAY, HOUR, MINUTE, parseTime, startOf, wallTime } from "./calendar.js";

const LOCALE = "en-GB";

let currencySign = "";

export function setCurrency(currency) {
  try {
    const options = { style: "currency", currency, currencyDisplay: "narrowSymbol" };
    const parts = new Intl.NumberFormat(LOCALE, options).formatToParts(0);
    currencySign = parts.find((part) => part.type === "currency").value;
  } catch {
    currencySign = currency; // A site may name its money as it likes.
  }
  if (currencySign.length > 1) currencySign += "\u00a0";
}

export function number(value, digits, unit = "", prefix = "") {
  if (value == null || !Number.isFinite(value)) return "–";
  const fraction = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  const size = Math.abs(value).toLocaleString(LOCALE, fraction);
  const sign = value < 0 && /[1-9]/.test(size) ? "−" : "";
  return sign + prefix + size + (unit && `\u00a0${unit}`);
}

const tenths = (value) => (Math.abs(value) < 100 ? 1 : 0);

export const power = (kw) => number(kw, tenths(kw), "kW");
export const energy = (kwh) => number(kwh, tenths(kwh), "kWh");
export const percent = (share, digits = 0) =>
  number(share == null ? null : 100 * share, digits, "%");
export const money = (amount, digits = 2) => number(amount, digits, "", currencySign);
export const price = (perKwh) => money(perKwh, 3);
export const currency = () => currencySign.trim();

function dateFormat(options) {
  const format = new Intl.DateTimeFormat(LOCALE, { timeZone: "UTC", ...options });
  return (time) => format.format(wallTime(time)).replace(",", "");
}

export const clock = dateFormat({ hour: "2-digit", minute: "2-digit" });
export const weekday = dateFormat({ weekday: "short" });
export const dayOfMonth = dateFormat({ day: "numeric" });
export const shortDate = dateFormat({ day: "numeric", month: "short" });
export const date = dateFormat({ weekday: "short", day: "numeric", month: "short" });
export const fullDate = dateFormat({ day: "numeric", month: "short", year: "numeric" });
export const shortMonth = dateFormat({ month: "short" });
export const month = dateFormat({ month: "long", year: "numeric" });
export const year = dateFormat({ year: "numeric" });

export const dateAndClock = (time) => `${date(time)}, ${clock(time)}`;

/** The time of day, with the weekday unless that is today's. */
export function moment(time, now) {
  if (startOf("day", time) === startOf("day", now)) return clock(time);
  return Math.abs(time - now) < 6 * DAY ? `${weekday(time)} ${clock(time)}` : dateAndClock(time);
}

export function duration(seconds) {
  if (seconds < 2 * MINUTE) return number(seconds, 0, "s");
  if (seconds < 2 * HOUR) return number(seconds / MINUTE, 0, "min");
  return seconds < 2 * DAY ? number(seconds / HOUR, 0, "h") : number(seconds / DAY, 0, "days");
}

/** A message from the service, with its UTC times put into the site's. */
export function message(text) {
  const times = /\d{4}-\d\d-\d\dT\d\d:\d\d:[\d.]+Z/g;
  const local = (iso) => (Number.isNaN(parseTime(iso)) ? iso : dateAndClock(parseTime(iso)));
  return text.replace(times, local);
}

export const carName = (name) => (name === "car" || name === "ev" ? "Car" : name);
