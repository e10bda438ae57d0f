// Each state as a tone, an icon and a word.

import { h } from "../dom.js";
import { words } from "../format.js";
import { icon } from "./icons.js";

const RESULTS = {
  good: ["good", "good", "Good"],
  suspect: ["warn", "warning", "Suspect"],
  invalid: ["bad", "failure", "Invalid"],
};

// The signals and colours of NAMUR NE 107.
const CONDITIONS = {
  good: ["good", "good", "Good"],
  maintenance: ["info", "maintenance", "Maintenance required"],
  "out-of-spec": ["warn", "warning", "Out of specification"],
  check: ["check", "testing", "Function check"],
  failure: ["bad", "failure", "Failure"],
};

const VERDICTS = {
  good: ["good", "good", "Passed"],
  warning: ["warn", "warning", "Warning"],
  failed: ["bad", "failure", "Failed"],
};

const HAPPENINGS = {
  raised: ["bad", "alarms", "Raised"],
  cleared: ["good", "good", "Cleared"],
  shelved: ["plain", "clock", "Shelved"],
};

const ALARM_STATES = {
  normal: ["good", "good", "Normal"],
  unacknowledged: ["bad", "alarms", "Unacknowledged"],
  acknowledged: ["warn", "alarms", "Active, acknowledged"],
  "returned-unacknowledged": ["warn", "info", "Ended, unacknowledged"],
  shelved: ["plain", "clock", "Shelved"],
  suppressed: ["plain", "pause", "Suppressed"],
  "out-of-service": ["plain", "offline", "Out of service"],
};

export const badge = (tone, symbol, text, isSolid = false) =>
  h("span.badge", { class: [tone, isSolid && "solid"] }, icon(symbol), text);

const from = (table) => (state) => badge(...(table[state] ?? ["plain", "info", words(state)]));

export const statusBadge = from(RESULTS);
export const conditionBadge = from(CONDITIONS);
export const verdictBadge = from(VERDICTS);
export const happeningBadge = from(HAPPENINGS);
export const alarmBadge = from(ALARM_STATES);

export const isUrgent = (alarm) => alarm.severity === "high" || alarm.severity === "critical";

export const pastBadge = () => badge("warn", "alarms", "Past limit");

/** "Good" speaks of the measurement, so it is left out wherever it could be read as "safe". */
export const resultBadges = (status, isPastLimit) => [
  isPastLimit && [pastBadge(), " "],
  !(isPastLimit && status === "good") && statusBadge(status),
];
