// One analyte's latest value.

import { link } from "../api.js";
import { sparkline } from "../charts/sparkline.js";
import { h } from "../dom.js";
import { ago, interval, limitText, measured, number } from "../format.js";
import { live } from "../live.js";
import { badge, pastBadge, statusBadge } from "./badges.js";

/** "Good" speaks of the measurement, so it is left out wherever it could be read as "safe". */
function badges(measurement, result, isAlarmed) {
  if (live.isLost) return badge("plain", "offline", "Last known");
  const warning = isAlarmed
    ? badge("bad", "alarms", "Alarm", true)
    : live.isPast(measurement.name, result, measurement.results) && pastBadge();
  if (measurement.time === null) return [warning, badge("plain", "clock", "No data")];
  if (live.isStale(measurement)) return [warning, badge("warn", "clock", "Stale")];
  if (result.status !== "good") return [warning, statusBadge(result.status)];
  if (measurement.paused) return [warning, badge("plain", "pause", "Paused")];
  return (
    warning ||
    (result.flags.includes("below-lod")
      ? badge("plain", "below", "Below LOD")
      : statusBadge("good"))
  );
}

/** `recent` has the analyte's trend and its span, once they have come. */
export function tile(measurement, result, recent) {
  const { analyte, unit, value } = result;
  const limits = live.limitsOf(measurement.name, result);
  const isAlarmed = live.status.alarms.some(
    (alarm) => alarm.active && limits.some((l) => l.alarm === alarm.name),
  );
  const isOld = live.isLost || live.isStale(measurement);
  const isBelowLod = result.flags.includes("below-lod");
  return h(
    "a.card.tile",
    {
      href: link("trends", { measurement: measurement.name, analyte }),
      class: [isOld && "old", isAlarmed && "alarmed", isBelowLod && !isAlarmed && "faint"],
      "data-key": analyte,
    },
    h("div.row", h("h3", analyte), h("span.row", badges(measurement, result, isAlarmed))),
    h(
      "p.value",
      h("span", { class: value !== null && "figure" }, measured(value, result)),
      " ",
      h("span.unit", unit),
    ),
    h(
      "div",
      value !== null && h("p.small", `95 %: ${interval(result)}`),
      isBelowLod && h("p.small", `LOD ${number(result.lod, 2)}`),
      isOld && measurement.time && h("p.small", `Measured ${ago(live.ageOf(measurement))}`),
      limits.map((limit) => h("p.small", limitText(limit))),
    ),
    sparkline(recent, limits),
  );
}
