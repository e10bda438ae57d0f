// The dialog of each command.

import { send } from "../api.js";
import { h } from "../dom.js";
import { moment } from "../format.js";
import { ask, field, whoField } from "./dialog.js";

const SHELVINGS = {
  "15m": "15 minutes",
  "1h": "1 hour",
  "4h": "4 hours",
  "8h": "8 hours",
  "1d": "1 day",
  "7d": "7 days",
};

export const whyField = (required) =>
  field(
    required ? "Why" : "Why (optional)",
    { name: "reason", maxlength: 1000, rows: 2, required },
    "textarea",
  );

function onAlarm(alarm, verb, about, fields, done) {
  const submit = (values) => send(`alarms/${verb.toLowerCase()}`, { alarm: alarm.name, ...values });
  ask({
    title: `${verb} ${alarm.name}`,
    about,
    fields,
    verb,
    submit,
    done: `${alarm.name} ${done}.`,
  });
}

export function acknowledge(alarm) {
  onAlarm(
    alarm,
    "Acknowledge",
    alarm.message,
    [whoField(true), whyField(false)],
    "is acknowledged",
  );
}

export function shelve(alarm) {
  const options = Object.entries(SHELVINGS).map(([value, name]) => h("option", { value }, name));
  const fields = [
    field("For", { name: "duration" }, "select", options),
    whoField(true),
    whyField(true),
  ];
  const about = "Nobody is notified of a shelved alarm. It is still evaluated and logged.";
  onAlarm(alarm, "Shelve", about, fields, "is shelved");
}

export function unshelve(alarm) {
  const about = "If it is still active, it sounds again.";
  onAlarm(alarm, "Unshelve", about, [whoField(true), whyField(false)], "is back in force");
}

export function addNote(measurement) {
  ask({
    title: `Note on ${measurement}`,
    about: "It marks the trend at the present time.",
    fields: [
      field("Note", { name: "text", maxlength: 1000, rows: 3, required: true }, "textarea"),
      whoField(),
    ],
    verb: "Add note",
    submit: (values) => send("notes", { measurement, ...values }),
    done: "The note is on the trend.",
  });
}

export function nameSample({ name, next_sample: value }) {
  const reach = [
    h("option", { value: "next" }, "The next spectrum only"),
    h("option", { value: "all" }, "Every spectrum, until someone ends that"),
  ];
  ask({
    title: `Name the sample of ${name}`,
    about: "It takes the place of the name in the spectrum's file. Leave it empty to name none.",
    fields: [
      field("Sample", { name: "sample", value, maxlength: 80 }),
      field("For", { name: "reach" }, "select", reach),
      whoField(),
    ],
    verb: "Save",
    submit: ({ reach, ...values }) =>
      send("sample", { measurement: name, only_next: reach === "next", ...values }),
    done: "The name is saved.",
  });
}

export function pause(measurement, hasLimits) {
  ask({
    title: `Pause ${measurement}`,
    about:
      "Nothing is measured until someone resumes it." +
      (hasLimits ? " Its limits go unwatched." : ""),
    fields: [whoField()],
    verb: "Pause",
    submit: (values) => send("pause", { measurement, ...values }),
    done: `${measurement} is paused.`,
  });
}

export function renewSample(instrument) {
  ask({
    title: `Fresh sample in ${instrument}`,
    about:
      "Confirm only if the spiked sample is gone. Standard left in the cuvette would be counted as analyte.",
    fields: [whoField()],
    verb: "Confirm",
    submit: (values) => send("renewed", { instrument, ...values }),
    done: `${instrument} has a fresh sample.`,
  });
}

export function refillSyringe(instrument) {
  ask({
    title: `Syringe of ${instrument}`,
    about: "Confirm once you have filled it with standard.",
    fields: [field("It holds (µL; empty if it is full)", { name: "volume" }), whoField()],
    verb: "Confirm",
    submit: ({ volume, by }) =>
      send("refilled", { instrument, volume_ul: typedNumber("the volume", volume), by }),
    done: "The syringe counts as filled.",
  });
}

/** A comma is refused: 1,234 means two things. */
export function typedNumber(what, text) {
  if (!text.trim()) return null;
  if (/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?$/i.test(text.trim())) return Number(text);
  throw new Error(`${what} is not a number; write it like 12.5, with a point`);
}

/** `acquisition` is one in full, with the values entered so far. */
export function enterLabValues({ id, time, measurement, results, lab, lab_relations: signs }) {
  const analytes = results.filter(
    (result, n) => results.findIndex((r) => r.analyte === result.analyte) === n,
  );
  const input = ({ analyte, unit }, n) =>
    field(unit ? `${analyte} (${unit})` : analyte, {
      name: n,
      value: analyte in lab ? `${signs[analyte] ?? ""}${lab[analyte]}` : "",
      autocomplete: "off",
    });
  ask({
    title: "Laboratory values",
    about: `For ${measurement} at ${moment(time)}. Write 15.2, 15,2 or <5. Leave empty what was not determined.`,
    fields: [analytes.map(input), whoField(), Object.keys(lab).length > 0 && whyField(false)],
    verb: "Save",
    submit: (given) => {
      const values = Object.fromEntries(
        analytes.map(({ analyte }, n) => [analyte, given[n].trim() || null]),
      );
      return send(`acquisitions/${id}/lab-values`, { values, by: given.by, reason: given.reason });
    },
    done: "The laboratory values are saved.",
  });
}
