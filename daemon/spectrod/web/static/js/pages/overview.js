// The station at a glance: alarms first, then values, then the instruments.

import { link } from "../api.js";
import { h, patch } from "../dom.js";
import { ago, count, duration, iso, sentence } from "../format.js";
import { live } from "../live.js";
import { alarmCards } from "../parts/alarm_cards.js";
import { badge, conditionBadge } from "../parts/badges.js";
import { facts, joined, notice, readings } from "../parts/blocks.js";
import { tile } from "../parts/tile.js";

const SPARK_RESULTS = 300;
const SPARK_BUCKETS = 80;
const DAY_S = 86400;

/** Keeps each measurement's recent trends in the map that it returns. */
function followTrends(visit, redraw) {
  const recent = new Map();
  for (const { name, period_s: periodS, from_folder: fromFolder } of live.layout.measurements) {
    const spanS = fromFolder ? DAY_S : Math.min(Math.max(SPARK_RESULTS * periodS, 300), 30 * DAY_S);
    const load = async () => {
      const { acquisition } = live.status.measurements.find((each) => each.name === name) ?? {};
      if (recent.has(name) && recent.get(name).acquisition === acquisition) return;
      const query = { measurement: name, since: iso(live.now - spanS), buckets: SPARK_BUCKETS };
      const { series } = await visit.get("trends", query);
      const since = Math.min(...series.map(({ points }) => points.time_s[0] ?? Infinity));
      recent.set(name, { acquisition, series, since });
      redraw();
    };
    visit.keepFresh(load, 3);
  }
  return recent;
}

function measurementSection(measurement, recent) {
  const { name, results, acquisition, sample } = measurement;
  const until = Math.max(live.now, (recent?.since ?? 0) + 1);
  const courseOf = ({ analyte, unit }) => {
    const trend = recent?.series.find((each) => each.analyte === analyte && each.unit === unit);
    return trend && { points: trend.points, since: recent.since, until };
  };
  const about = joined(
    measurement.instrument,
    sample !== acquisition && sample,
    measurement.paused && "paused",
    acquisition && ago(live.ageOf(measurement)),
  );
  const doubts = new Set(
    results.filter((result) => result.status !== "good").flatMap((result) => result.flags),
  );
  const reasons = [...doubts].filter((flag) => !live.layout.harmless_flags.includes(flag));
  return h(
    "section.stack.measurement",
    { "data-key": name, style: `--tiles: ${results.length}` },
    h(
      "div.row",
      h("h2", name),
      h(
        "span.small",
        acquisition && [
          h("a", { href: link("acquisition", { id: acquisition }) }, "Spectrum"),
          " · ",
        ],
        about,
      ),
    ),
    h(
      "div.tiles",
      results.map((result) => tile(measurement, result, courseOf(result))),
    ),
    reasons.length > 0 &&
      notice("warn", reasons.map((flag) => live.layout.flags[flag] ?? flag).join(" ")),
  );
}

function instrumentCard({ name, driver, condition, message, values, job, progress, stalled }) {
  const doing = job && `running ${job}` + (progress ? `, ${progress[0]} of ${progress[1]}` : "");
  const state = stalled ? badge("bad", "failure", "Stalled") : conditionBadge(condition);
  return h(
    "article.card.stack.instrument",
    { "data-key": name },
    h(
      "div.row",
      h("h3", name),
      h("span.small", driver),
      h("span.end", live.isLost ? badge("plain", "offline", "Not known") : state),
    ),
    message && h("p", sentence(message)),
    h("details", h("summary", "Details"), facts([["State", doing || "idle"], ...readings(values)])),
  );
}

function outputCard({ name, fault, backlog }) {
  const state = fault ? badge("bad", "failure", "Failing") : badge("good", "good", "Working");
  return h(
    "article.card.stack",
    { "data-key": name },
    h(
      "div.row",
      h("h3", name),
      backlog > 0 && h("span.small", `${count(backlog, "item")} waiting`),
      h("span.end", live.isLost ? badge("plain", "offline", "Not known") : state),
    ),
    fault && h("p", sentence(fault)),
  );
}

function remarks({ layout }) {
  const concerned = new Map();
  for (const { name, warnings } of layout.measurements) {
    for (const warning of warnings)
      concerned.set(warning, [...(concerned.get(warning) ?? []), name]);
  }
  const offS = Math.abs(live.now - Date.now() / 1000);
  return [
    [...concerned].map(([warning, names]) =>
      notice("plain", h("strong", `${names.join(", ")}: `), warning),
    ),
    offS > 120 &&
      notice("warn", `The station's clock and this device's differ by ${duration(offS)}.`),
  ];
}

export function overview(visit) {
  const page = visit.add(h("div.stack.loose"));
  const draw = () => {
    const { measurements, instruments } = live.status;
    const outputs = live.status.outputs.filter((output) => output.fault || output.backlog !== null);
    patch(
      page,
      h("section.stack", { "aria-label": "Alarms" }, alarmCards()),
      h(
        "div.measurements",
        measurements.map((each) => measurementSection(each, recent.get(each.name))),
      ),
      h("section.stack", h("h2", "Instruments"), h("div.grid", instruments.map(instrumentCard))),
      outputs.length > 0 &&
        h("section.stack", h("h2", "Outputs"), h("div.grid", outputs.map(outputCard))),
      h("div.stack", remarks(live)),
    );
  };
  const recent = followTrends(visit, draw);
  visit.onLive(draw);
}
