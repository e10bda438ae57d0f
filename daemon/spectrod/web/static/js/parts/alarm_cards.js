// The alarms that are not normal, or the word that there are none.

import { link } from "../api.js";
import { h } from "../dom.js";
import { ago, capital, count, moment, number, seconds, withUnit } from "../format.js";
import { live } from "../live.js";
import { alarmBadge, badge, isUrgent } from "./badges.js";
import { button, joined, notice } from "./blocks.js";
import { acknowledge, shelve, unshelve } from "./commands.js";
import { icon } from "./icons.js";

export function shelvingButton(alarm) {
  if (alarm.state === "out-of-service") return null;
  const [verb, command] = alarm.shelved_until ? ["Unshelve", unshelve] : ["Shelve", shelve];
  return button(null, verb, () => command(alarm), { "aria-label": `${verb} ${alarm.name}` });
}

function acknowledgeButton(alarm) {
  // Acknowledging again resets a latched alarm whose condition has gone.
  const canReset = alarm.active && live.layout.latching.includes(alarm.name);
  const isDue = alarm.state.endsWith("unacknowledged");
  if (!isDue && !canReset) return null;
  const verb = isDue ? "Acknowledge" : "Reset";
  return button(null, verb, () => acknowledge(alarm), {
    class: "primary",
    "aria-label": `${verb} ${alarm.name}`,
  });
}

function alarmCard(alarm) {
  const { name, active, state, since, measurement } = alarm;
  const tone =
    active && isUrgent(alarm)
      ? "bad"
      : active || state.endsWith("unacknowledged")
        ? "warn"
        : "plain";
  const reading = active && alarm.value !== null && withUnit(number(alarm.value), alarm.unit);
  const details = joined(
    name,
    `${capital(alarm.severity)} severity`,
    since && `${active ? "Raised" : "Ended"} ${ago(live.now - seconds(since))}`,
    alarm.shelved_until && `Shelved until ${moment(alarm.shelved_until)}`,
  );
  const [condition, ...advice] = alarm.message.split(". ");
  const isSounding = state === "unacknowledged";
  const isHidden = active && !state.endsWith("acknowledged");
  return h(
    "article.card.alarm",
    { class: [tone, isSounding && "sounding"], "data-key": name },
    icon("alarms"),
    h(
      "div.stack",
      h(
        "div.row",
        h(
          "strong",
          condition,
          reading && `: ${reading}`,
          advice.length > 0 && `. ${advice.join(". ")}`,
        ),
        isSounding ? badge(tone, "alarms", "Unacknowledged", true) : alarmBadge(state),
        isHidden && badge(tone, "alarms", "Active"),
      ),
      alarm.detail && h("p", alarm.detail),
      h(
        "p.small",
        details,
        measurement && [" · ", h("a", { href: link("trends", { measurement }) }, "Trend")],
      ),
    ),
    h("div.row", acknowledgeButton(alarm), shelvingButton(alarm)),
  );
}

function calm({ status, layout }) {
  const limits = layout.measurements
    .flatMap((each) => each.limits)
    .filter((limit) => limit.in_service);
  const { blind } = live;
  if (!status.alive)
    return notice("warn", h("strong", "No alarm is active, "), "but the station has stalled.");
  if (!status.measurements.length) {
    const way = h("a", { href: link("setup") }, "Set up a measurement.");
    return notice("warn", h("strong", "Nothing is measured yet. "), way);
  }
  if (blind.length) {
    return notice(
      "warn",
      h("strong", "No alarm is active, "),
      `but current values are missing for ${blind.join(", ")}.`,
    );
  }
  const watched = limits.length
    ? `The station watches ${count(limits.length, "limit")}.`
    : "No limits are set.";
  return notice(limits.length ? "good" : "plain", h("strong", "No alarm is active. "), watched);
}

export function alarmCards() {
  const shown = live.status.alarms.filter((alarm) => alarm.state !== "normal");
  if (live.isLost) {
    const rest = shown.length
      ? "These stood when contact was lost."
      : "One may have been raised since contact was lost.";
    return [
      notice("warn", h("strong", "The state of the alarms is not known. "), rest),
      shown.map(alarmCard),
    ];
  }
  return shown.length ? shown.map(alarmCard) : calm(live);
}
