// For whoever stands at the instrument: a measurement's controls, and its last acquisitions.

import { link } from "../api.js";
import { h, patch } from "../dom.js";
import { ago, duration, measured } from "../format.js";
import { live } from "../live.js";
import { badge, conditionBadge, statusBadge } from "../parts/badges.js";
import { acquisitionLink, button, card, chooser, empty, heading, joined } from "../parts/blocks.js";
import {
  addNote,
  enterLabValues,
  nameSample,
  pause,
  refillSyringe,
  renewSample,
} from "../parts/commands.js";
import { act, operator } from "../parts/dialog.js";
import { pagedTable } from "../parts/paged.js";

const MOST_COLUMNS = 8;

function controls(measurement) {
  const { name, paused, next_sample: sample } = measurement;
  const plan = live.planOf(name);
  const instrument = live.status.instruments.find((each) => each.name === measurement.instrument);
  const { job, progress } = instrument;
  const state = paused ? badge("warn", "pause", "Paused") : badge("info", "live", "On schedule");
  const about = joined(
    `${plan.from_folder ? "Looks for files" : "Measures"} every ${duration(plan.period_s)}`,
    measurement.time ? `last result ${ago(live.ageOf(measurement))}` : "no result yet",
    job && `running ${job}` + (progress ? `, ${progress[0]} of ${progress[1]}` : ""),
  );
  const resume = () =>
    act("resume", { measurement: name, by: operator() }, `${name} is running again.`);
  return [
    h("div.row", h("h2", sample ? `Sample ${sample}` : "Unnamed sample"), !live.isLost && state),
    h(
      "div.row.controls",
      button("play", "Measure now", () => act("measure", { name }, `${name} is queued.`), {
        class: "primary",
      }),
      paused
        ? button("play", "Resume", resume)
        : button("pause", "Pause", () => pause(name, plan.limits.length > 0)),
      button("tag", "Name sample", () => nameSample(measurement)),
      button("note", "Add note", () => addNote(name)),
      live.layout.with_pump.includes(instrument.name) && [
        button("bench", "Fresh sample", () => renewSample(instrument.name)),
        button("maintenance", "Syringe filled", () => refillSyringe(instrument.name)),
      ],
    ),
    h("p.small", about),
    instrument.message &&
      h(
        "p",
        conditionBadge(instrument.condition),
        " ",
        `${instrument.name}: ${instrument.message}`,
      ),
  ];
}

function columnsOf(visit, acquisitions) {
  const liveResults = (acquisition) =>
    acquisition.results.filter((result) => result.origin === "live");
  const worst = (acquisition) =>
    ["invalid", "suspect", "good"].find((status) =>
      liveResults(acquisition).some((result) => result.status === status),
    );
  const column = ({ analyte, unit }) => {
    const cell = (acquisition) => {
      const result = liveResults(acquisition).find(
        (each) => each.analyte === analyte && each.unit === unit,
      );
      return result && measured(result.value, result);
    };
    return [unit ? `${analyte} (${unit})` : analyte, cell, "number"];
  };
  const enter = ({ id }) =>
    visit.attempt(async () => enterLabValues(await visit.get(`acquisitions/${id}`)));
  return [
    ["Time", ({ id, time }) => acquisitionLink(id, time), "time"],
    ["Sample", ({ id, sample }) => sample !== id && sample],
    ["Status", (acquisition) => statusBadge(worst(acquisition) ?? "invalid")],
    ...liveResults(acquisitions[0]).slice(0, MOST_COLUMNS).map(column),
    [
      "",
      (acquisition) =>
        button(null, "Lab values", () => enter(acquisition), { "data-key": acquisition.id }),
      "action",
    ],
  ];
}

export function bench(visit) {
  const names = live.layout.measurements.map((each) => each.name);
  if (!names.length) return visit.add(empty("This station has no measurements."));
  const name = names.includes(visit.query.measurement) ? visit.query.measurement : names[0];
  const to = (measurement) => link("bench", { measurement });
  const panel = h("section.card.stack");
  const list = pagedTable(visit, {
    path: "acquisitions",
    query: { measurement: name },
    columns: (acquisitions) => columnsOf(visit, acquisitions),
    none: "Nothing has been measured yet.",
    limit: 12,
    periodS: 2,
  });
  const choice = chooser(
    "Measurement",
    names.map((each) => [to(each), each]),
    to(name),
  );
  visit.add(h("div.stack", heading("Bench", choice), panel, card("Acquisitions", list)));
  visit.onLive(() => {
    const measurement = live.status.measurements.find((each) => each.name === name);
    patch(panel, measurement && controls(measurement));
  });
}
