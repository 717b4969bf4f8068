// The lengths of time that the history shows.
//
// `span(now, back)` is the period so many before the present one. Rows of `step` are fetched,
// and summed into one bar for each `bar`.

import { HOUR, startOf } from "../calendar.js";
import * as format from "../format.js";

const calendarSpan = (unit) => (now, back) => [
  startOf(unit, now, -back),
  startOf(unit, now, 1 - back),
];

export const PERIODS = {
  day: {
    label: "Day",
    span: calendarSpan("day"),
    title: ([from]) => format.date(from),
    step: "15min",
    bar: "hour",
    bars: {
      tick: (middle) => format.clock(middle).slice(0, 2),
      name: (start) => `${format.dateAndClock(start)}–${format.clock(start + HOUR)}`,
    },
  },
  week: {
    label: "Week",
    span: (now, back) => [startOf("day", now, -6 - 7 * back), startOf("day", now, 1 - 7 * back)],
    title: ([from, to]) => `${format.shortDate(from)} – ${format.shortDate(to - 1)}`,
    step: "15min",
    bar: "day",
    bars: { tick: format.weekday, name: format.date },
  },
  month: {
    label: "Month",
    span: calendarSpan("month"),
    title: ([from]) => format.month(from),
    step: "1d",
    bar: "day",
    bars: { tick: format.dayOfMonth, name: format.date },
  },
  year: {
    label: "Year",
    span: calendarSpan("year"),
    title: ([from]) => format.year(from),
    step: "1d",
    bar: "month",
    bars: { tick: format.shortMonth, name: format.month },
  },
};
