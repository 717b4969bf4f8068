// The site's calendar, wherever the browser is. Times are seconds since 1970.

export const MINUTE = 60;
export const HOUR = 3600;
export const DAY = 86400;

let clockFace;

export function setZone(timeZone) {
  const fields = ["year", "month", "day", "hour", "minute", "second"];
  const numeric = Object.fromEntries(fields.map((field) => [field, "numeric"]));
  clockFace = new Intl.DateTimeFormat("en-GB", { timeZone, hourCycle: "h23", ...numeric });
}

export const parseTime = (text) => Date.parse(text) / 1000;
export const isoTime = (time) => new Date(time * 1000).toISOString();

/** A Date whose UTC fields are what the site's clock shows. */
export function wallTime(time) {
  const parts = clockFace.formatToParts(time * 1000);
  const face = Object.fromEntries(parts.map((part) => [part.type, Number(part.value)]));
  return new Date(
    Date.UTC(face.year, face.month - 1, face.day, face.hour, face.minute, face.second),
  );
}

/** The reverse. A repeated hour means its first pass, and a skipped one the hour after. */
export function fromWallTime(wall) {
  const shown = wall / 1000;
  const [before, after] = [shown - DAY, shown + DAY].map(
    (near) => shown - (wallTime(near) / 1000 - near),
  );
  return [before, after].find((time) => wallTime(time) / 1000 === shown) ?? before;
}

/** The start of the "hour", "day", "month" or "year" that lies `offset` of them from `time`. */
export function startOf(unit, time, offset = 0) {
  const wall = wallTime(time);
  if (unit === "hour") return Math.floor(time) - ((wall / 1000) % HOUR) + offset * HOUR;
  const [year, month, day] = [wall.getUTCFullYear(), wall.getUTCMonth(), wall.getUTCDate()];
  const date = {
    day: [year, month, day + offset],
    month: [year, month + offset, 1],
    year: [year + offset, 0, 1],
  }[unit];
  return fromWallTime(Date.UTC(...date));
}
