// The range of time that a trend shows: the last so long, or between two fixed times.

import { h } from "../dom.js";
import { iso, seconds } from "../format.js";
import { live } from "../live.js";
import { button, tabs } from "./blocks.js";
import { ask, field } from "./dialog.js";

const DAY = 86400;
const RANGES = {
  "5m": 300,
  "15m": 900,
  "1h": 3600,
  "8h": 28800,
  "1d": DAY,
  "7d": 7 * DAY,
  "30d": 30 * DAY,
  "1y": 365 * DAY,
};
const USUAL_RESULTS = 900;

/** The shortest that holds all there is, or else a screenful of results. */
function usualRange(plan, series) {
  const ageS = (end) => series.map((each) => live.now - seconds(each[end]));
  const screenS = plan.period_s && !plan.from_folder ? USUAL_RESULTS * plan.period_s : DAY;
  const wantedS = series.length
    ? Math.max(Math.min(screenS, Math.max(...ageS("first"))), Math.min(...ageS("last")))
    : 0;
  return Object.keys(RANGES).find((name) => RANGES[name] >= wantedS) ?? "1y";
}

export function chosenPeriod(query, plan, series) {
  const [since, until] = [query.since, query.until].map(seconds);
  if (until > since)
    return { span: () => [since, until], refreshS: until > live.now ? 10 : Infinity };
  const range = Object.hasOwn(RANGES, query.range) ? query.range : usualRange(plan, series);
  // Unless asked to, it does not show the empty time before a young station's first result.
  const firsts = series.map((each) => Math.min(seconds(each.first) - 1, live.now - 30));
  const earliest = query.range || !series.length ? 0 : Math.min(...firsts);
  const span = () => [Math.max(live.now - RANGES[range], earliest), live.now];
  return { range, span, refreshS: Math.min(Math.max(RANGES[range] / 1000, 2), 30) };
}

function localInput(label, name, time) {
  const value = iso(time - 60 * new Date(time * 1000).getTimezoneOffset()).slice(0, 16);
  return field(label, {
    name,
    value,
    type: "datetime-local",
    min: "1970-01-02T00:00",
    max: "9999-01-01T00:00",
    required: true,
  });
}

export function periodTools(visit, period) {
  const ofRange = (range) => visit.linkWith({ range, since: null, until: null });
  const go = (since, until) => {
    if (!(until > since)) throw new Error("the end must be later than the start");
    location.hash = visit.linkWith({ range: null, since: iso(since), until: iso(until) });
  };
  const move = (share) => () => {
    const [since, until] = period.span();
    const step = Math.max(Math.min(share * (until - since), live.now - until), -since);
    go(since + step, until + step);
  };
  const choose = () => {
    const [since, until] = period.span();
    const fields = [localInput("From", "since", since), localInput("To", "until", until)];
    ask({
      title: "Range",
      fields,
      verb: "Show",
      role: "viewer",
      submit: (given) => go(seconds(given.since), seconds(given.until)),
    });
  };
  return h(
    "div.row.end.period",
    tabs(
      "Range",
      Object.keys(RANGES).map((name) => [ofRange(name), name]),
      period.range && ofRange(period.range),
    ),
    button("earlier", null, move(-0.5), { "aria-label": "Earlier" }),
    button(null, "Dates", choose),
    button("later", null, move(0.5), { "aria-label": "Later", disabled: Boolean(period.range) }),
  );
}
