// Alarms as they stand, their history, and the event log.

import { link } from "../api.js";
import { h, patch } from "../dom.js";
import { capital, moment, number, withUnit, words } from "../format.js";
import { live } from "../live.js";
import { alarmCards, shelvingButton } from "../parts/alarm_cards.js";
import { alarmBadge, badge, happeningBadge } from "../parts/badges.js";
import { acquisitionLink, card, chooser, heading, pageTabs, table } from "../parts/blocks.js";
import { pagedTable } from "../parts/paged.js";

const EVENT_KINDS = [
  "note",
  "sample",
  "lab-value",
  "check",
  "unknown-compound",
  "failed",
  "missed",
  "gap",
  "started",
  "stopped",
];

const head = (visit) =>
  heading(
    "Alarms and events",
    pageTabs(visit, { alarms: "Now", history: "History", events: "Events" }),
  );

function filter(visit, key, all, choices) {
  const to = (value) => visit.linkWith({ [key]: value });
  const values = [...new Set([...choices, visit.query[key]])].filter(Boolean);
  return h(
    "div.row",
    chooser(
      capital(key),
      [[to(null), all], ...values.map((value) => [to(value), value])],
      to(visit.query[key]),
    ),
  );
}

export function alarms(visit) {
  const columns = [
    ["Alarm", (alarm) => h("a", { href: link("history", { alarm: alarm.name }) }, alarm.name)],
    [
      "State",
      (alarm) => (live.isLost ? badge("plain", "offline", "Not known") : alarmBadge(alarm.state)),
    ],
    ["Severity", (alarm) => capital(alarm.severity)],
    ["Raised when", (alarm) => h("span.muted", alarm.message), "text"],
    ["", shelvingButton, "action"],
  ];
  const body = h("div.stack");
  visit.add(h("div.stack", head(visit), body));
  // Those of the station file come first: only built-in ones have a dot in their name.
  const order = (a, b) =>
    a.name.includes(".") - b.name.includes(".") || a.name.localeCompare(b.name);
  visit.onLive(() =>
    patch(
      body,
      h("div.stack", alarmCards()),
      card("All alarms", table(columns, live.status.alarms.toSorted(order))),
    ),
  );
}

/** Every way of silencing an alarm is logged as "shelved"; the new state tells them apart. */
function changeBadge({ happening, state }) {
  if (happening !== "shelved") return happeningBadge(happening);
  return state === "normal" ? happeningBadge("removed") : alarmBadge(state);
}

export function history(visit) {
  const columns = [
    ["Time", (change) => acquisitionLink(change.acquisition, change.time), "time"],
    ["Change", changeBadge],
    ["Alarm", (change) => change.alarm, "time"],
    ["Sample", ({ sample, acquisition }) => sample !== acquisition && sample],
    ["Value", ({ value, unit }) => value !== null && withUnit(number(value), unit), "number"],
    ["Condition", (change) => change.message, "text"],
    [
      "Who and why",
      ({ by, reason }) => [by && h("strong", by), by && reason && ": ", reason],
      "text",
    ],
  ];
  const list = pagedTable(visit, {
    path: "alarms/history",
    query: { alarm: visit.query.alarm },
    columns,
    none: "No alarm has changed yet.",
  });
  const names = live.status.alarms.map((alarm) => alarm.name).sort();
  visit.add(
    h(
      "div.stack",
      head(visit),
      h("section.card.stack", filter(visit, "alarm", "All alarms", names), list),
    ),
  );
}

export function events(visit) {
  const repeats = (event) =>
    event.count > 1 && h("span.muted", ` (${event.count} times, until ${moment(event.last_time)})`);
  const columns = [
    ["Time", (event) => moment(event.time), "time"],
    ["Kind", (event) => words(event.kind), "time"],
    ["Source", (event) => event.source],
    ["What", (event) => [event.message, repeats(event)], "text"],
  ];
  const list = pagedTable(visit, {
    path: "events",
    query: { kind: visit.query.kind },
    columns,
    none: "No such event has happened.",
  });
  visit.add(
    h(
      "div.stack",
      head(visit),
      h("section.card.stack", filter(visit, "kind", "All kinds", EVENT_KINDS), list),
    ),
  );
}
