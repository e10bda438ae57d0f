// An axis of seconds since 1970, labelled in local time. plotly's own dates know no zone, and would
// fold the hour that repeats when summer time ends.

import { clock, day, minute, month } from "../format.js";

const [HOUR, DAY] = [3600, 86400];
const STEPS_S = [
  1,
  2,
  5,
  10,
  15,
  30,
  60,
  120,
  300,
  600,
  900,
  1800,
  HOUR,
  2 * HOUR,
  3 * HOUR,
  6 * HOUR,
  12 * HOUR,
];
const STEPS_DAYS = [1, 2, 7, 14];

const dateOf = (time) => new Date(time * 1000);
const isMidnight = (time) => clock(time) === "00:00:00";

/** The time of each tick by its number, from one at or before `since`; and their label. */
function scale(since, leastStepS) {
  const first = dateOf(since);
  const [year, monthIndex, date] = [first.getFullYear(), first.getMonth(), first.getDate()];
  const stepS = STEPS_S.find((step) => step >= leastStepS);
  if (stepS >= HOUR) {
    const tick = (n) => new Date(year, monthIndex, date, (n * stepS) / HOUR) / 1000;
    return [tick, (time) => (isMidnight(time) ? day : minute)(time)];
  }
  if (stepS) return [(n) => since - (since % stepS) + n * stepS, stepS < 60 ? clock : minute];
  const days = STEPS_DAYS.find((step) => step * DAY >= leastStepS);
  if (days) return [(n) => new Date(year, monthIndex, date + n * days) / 1000, day];
  const least = leastStepS / (30.5 * DAY);
  const months = [1, 2, 3, 6].find((step) => step >= least) ?? 12 * Math.ceil(least / 12);
  return [(n) => new Date(year, n * months) / 1000, month];
}

export function timeAxis(since, until, widthPx) {
  const [tick, label] = scale(since, (until - since) / Math.max(widthPx / 105, 3));
  const tickvals = [];
  for (let n = 0; tick(n) <= until; n++) {
    if (tick(n) >= since) tickvals.push(tick(n));
  }
  return {
    range: [since, until],
    tickvals,
    ticktext: tickvals.map(label),
    tickangle: 0,
    zeroline: false,
  };
}
