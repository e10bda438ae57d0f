// For whoever stands at the instrument: a measurement's controls, and its last acquisitions.

import { link } from "../api.js";
import { h, patch } from "../dom.js";
import { ago, duration, measured } from "../format.js";
import { live } from "../live.js";
import { badge, conditionBadge, resultBadges } from "../parts/badges.js";
import {
  acquisitionLink,
  button,
  chooser,
  empty,
  heading,
  joined,
  notice,
} from "../parts/blocks.js";
import {
  addNote,
  enterLabValues,
  nameSample,
  pause,
  refillSyringe,
  renewSample,
} from "../parts/commands.js";
import { act, operator } from "../parts/dialog.js";
import { icon } from "../parts/icons.js";
import { overlay } from "../parts/overlay.js";
import { pagedTable } from "../parts/paged.js";

const MAX_COLUMNS = 8;

function controls(measurement) {
  const { name, paused, next_sample: sample, next_sample_only: isOnce } = measurement;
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
  const unname = () =>
    act("sample", { measurement: name, sample: "", by: operator() }, "The naming has ended.");
  const [verb, begun] = plan.from_folder
    ? ["Look for files now", "Looking for new files."]
    : ["Measure now", `The measurement starts as soon as ${instrument.name} is free.`];
  return [
    h(
      "div.row",
      h("h2", sample ? `${isOnce ? "Next sample" : "Sample"} ${sample}` : name),
      !live.isLost && state,
    ),
    sample &&
      !isOnce &&
      h(
        "div.inline",
        notice(
          "warn",
          `Every further ${plan.from_folder ? "file" : "spectrum"} is named ${sample}, until you end that.`,
        ),
        button(null, "End the naming", unname),
      ),
    h(
      "div.row.controls",
      button("play", verb, () => act("measure", { name }, begun), {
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

function columnsOf(visit, acquisitions, overlayColumn) {
  const liveResults = (acquisition) =>
    acquisition.results.filter((result) => result.origin === "live");
  const worst = (acquisition) =>
    ["invalid", "suspect", "good"].find((status) =>
      liveResults(acquisition).some((result) => result.status === status),
    );
  const isPast = (acquisition, result) =>
    live.isPast(acquisition.measurement, result, liveResults(acquisition));
  const status = (acquisition) =>
    resultBadges(
      worst(acquisition) ?? "invalid",
      liveResults(acquisition).some((result) => isPast(acquisition, result)),
    );
  const column = ({ analyte, unit }) => {
    const cell = (acquisition) => {
      const result = liveResults(acquisition).find(
        (each) => each.analyte === analyte && each.unit === unit,
      );
      if (!result) return null;
      const text = measured(result.value, result);
      return isPast(acquisition, result)
        ? h("strong.past", { title: "Past a limit" }, icon("alarms"), text)
        : text;
    };
    return [unit ? `${analyte} (${unit})` : analyte, cell, "number"];
  };
  const enter = ({ id }) =>
    visit.attempt(async () => enterLabValues(await visit.get(`acquisitions/${id}`)));
  return [
    ["Time", ({ id, time }) => acquisitionLink(id, time), "time"],
    ["Sample", ({ id, sample }) => sample !== id && sample],
    ["Status", status],
    ...liveResults(acquisitions[0]).slice(0, MAX_COLUMNS).map(column),
    overlayColumn,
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
  const { search } = visit.query;
  const spectra = overlay(visit);
  const onsubmit = (event) => {
    event.preventDefault();
    location.hash = visit.linkWith({ search: event.target.elements.search.value.trim() });
  };
  const finder = h(
    "form.row.end",
    { onsubmit, role: "search" },
    h("input", {
      type: "search",
      name: "search",
      value: search,
      maxlength: 300,
      placeholder: "Sample or file",
      "aria-label": "Sample or file",
    }),
    h("button", "Search"),
  );
  const list = pagedTable(visit, {
    path: "acquisitions",
    query: { measurement: name, search },
    columns: (acquisitions) => columnsOf(visit, acquisitions, spectra.column),
    none: search
      ? `No sample or file has “${search}” in its name.`
      : "Nothing has been measured yet.",
    limit: 12,
    periodS: search ? 30 : 2,
  });
  const choice = chooser(
    "Measurement",
    names.map((each) => [to(each), each]),
    to(name),
  );
  visit.add(
    h(
      "div.stack",
      heading("Bench", choice),
      panel,
      h("section.card.stack", h("div.row", h("h2", "Acquisitions"), finder), list),
      spectra.element,
    ),
  );
  visit.onLive(() => {
    const measurement = live.status.measurements.find((each) => each.name === name);
    patch(panel, measurement && controls(measurement));
  });
}
