// The station file's limits, measurements, receivers and instruments, each with its dialog.

import { link, send } from "../api.js";
import { h, patch } from "../dom.js";
import { capital, sentence } from "../format.js";
import { live } from "../live.js";
import { button, joined, notice, settingsHeading, table } from "../parts/blocks.js";
import { act, ask, field } from "../parts/dialog.js";
import {
  SEVERITIES,
  change,
  changesOf,
  driverFields,
  isEngineer,
  keyField,
  menu,
  newTable,
  reasonField,
  receiverHelp,
} from "../parts/editing.js";

const DONE = "The change is in force.";
const severity = (label, usual) => ({
  key: "severity",
  label,
  kind: "choice",
  choices: SEVERITIES,
  default: usual,
});
const LIMIT_KEYS = [
  { key: "above", label: "Alarm above", kind: "amount" },
  { key: "below", label: "Alarm below", kind: "amount" },
  { key: "rise", label: "Alarm at a rise of", kind: "amount" },
  { key: "on_delay", label: "Only after", kind: "duration", hint: "at once; or such as 2m" },
  { key: "average", label: "Average over", kind: "duration", hint: "no average" },
  { key: "deadband", kind: "amount", default: 0 },
  severity("Severity", "high"),
  { key: "latch", label: "Stays until reset", kind: "switch", default: false },
  { key: "in_service", kind: "switch", default: true },
  { key: "message", label: "What to do" },
];
const LEVEL_KEYS = ["above", "below", "average"];
const AMOUNT_KEYS = [...LEVEL_KEYS, "rise", "on_delay", "deadband"];
const SCHEDULE_KEYS = [
  { key: "every", kind: "duration" },
  { key: "cron", label: "Or by cron", hint: "such as */5 * * * *" },
  { key: "stale_after", label: "Stale after", kind: "duration", hint: "automatic" },
];
const RECEIVER_KEYS = [
  { key: "url", label: "Address", hint: "empty keeps the present one" },
  severity("From severity", "low"),
  { key: "remind", label: "Remind after", kind: "duration", default: "1h" },
];

const fieldsOf = (specs, values) =>
  h(
    "div.fields",
    specs.map((spec) => keyField(spec, values)),
  );

function askChange(title, about, fields, changesFrom, verb = "Apply") {
  const submit = (values) => change(changesFrom(values), values.reason);
  ask({ title, about, fields: [fields, reasonField()], verb, submit, done: DONE });
}

function edit(path, about, specs, values, fields = fieldsOf(specs, values)) {
  askChange(`Change ${path[1]}`, about, fields, (given) => changesOf(path, specs, values, given));
}

const remove = (path, about, others = []) =>
  askChange(
    `Remove ${path[1]}`,
    about,
    [],
    () => [path, ...others].map((each) => ({ path: each, value: null })),
    "Remove",
  );

const named = (verb, name, onclick) =>
  button(null, verb, onclick, { "aria-label": `${verb} ${name}` });

const limitKeys = (unit) => LIMIT_KEYS.map((spec) => ({ ...spec, unit }));

function addLimit(names) {
  const targets = live.status.measurements.flatMap(({ name, results }) =>
    results.map(({ analyte, unit }) => ({ measurement: name, analyte, unit })),
  );
  const options = targets.map(({ measurement, analyte, unit }, n) => [
    n,
    `${analyte} of ${measurement}` + (unit && ` (${unit})`),
  ]);
  const fields = [
    menu("Analyte", { name: "target" }, options),
    fieldsOf(
      LIMIT_KEYS.filter(({ key }) => key !== "rise"),
      {},
    ),
    field("The alarm's name (optional)", { name: "name", maxlength: 80 }),
  ];
  askChange("Add a limit", null, fields, (values) => {
    const { measurement, analyte, unit } = targets[values.target];
    const value = { measurement, analyte, ...newTable(limitKeys(unit), values) };
    return [{ path: ["alarms", values.name.trim() || limitName(value, names)], value }];
  });
}

/** Such as benzene-high, or benzene-high-2 if that is among `taken`. */
export function limitName({ analyte, above, below }, taken) {
  const side = below === undefined ? "high" : above === undefined ? "low" : "range";
  const stem = `${analyte.slice(0, 70).replaceAll(".", "-")}-${side}`;
  let name = stem;
  for (let n = 2; taken.includes(name); n++) name = `${stem}-${n}`;
  return name;
}

function section(title, adder, columns, tables, none) {
  const rows = Object.entries(tables);
  return h(
    "section.card.stack.settings",
    h("div.row", h("h2", title), h("div.row.end", adder)),
    rows.length ? table([["Name", ([name]) => name], ...columns], rows) : none,
  );
}

function limits({ tables: { alarms }, units }) {
  const condition = ([name, values]) => {
    const amount = (value) => (isNaN(value) ? value : `${value} ${units[name]}`.trim());
    const sides = ["above", "below", "rise"].filter((side) => side in values);
    const levels = sides.map((side) => `${side} ${amount(values[side])}`).join(" or ");
    return joined(
      values.event ?? `${[values.analyte].flat().join(" + ")} ${levels}`,
      values.measurement,
      values.in_service === false && "out of service",
    );
  };
  const actions = ([name, values]) => {
    const [path, unit] = [["alarms", name], units[name]];
    const fits = ({ key }) =>
      key in values ||
      !(values.event ? AMOUNT_KEYS : values.rise ? LEVEL_KEYS : ["rise"]).includes(key);
    const specs = limitKeys(unit).filter(fits);
    return [
      named("Change", name, () => edit(path, unit && `Amounts are in ${unit}.`, specs, values)),
      named("Remove", name, () => remove(path, "Nobody will be told when this limit is passed.")),
    ];
  };
  return section(
    "Limits",
    live.status.measurements.length > 0 &&
      button(null, "Add a limit", () => addLimit(Object.keys(alarms))),
    [
      ["Raised when", condition, "text"],
      ["Severity", ([, values]) => capital(values.severity ?? "high")],
      ["", actions, "actions"],
    ],
    alarms,
    h("p.muted", "No limit is set, so no amount raises an alarm."),
  );
}

function measurements({ tables: { measurements: tables, alarms } }, { models }) {
  const actions = ([name, values]) => {
    const choices = [...new Set([values.model, ...models])];
    const model = { key: "model", choices, kind: "choice" };
    const specs = values.model ? [...SCHEDULE_KEYS, model] : SCHEDULE_KEYS;
    const fields = [
      fieldsOf(SCHEDULE_KEYS, values),
      values.model && menu("Model", { name: "model" }, choices, values.model),
    ];
    const itsLimits = Object.keys(alarms)
      .filter((alarm) => alarms[alarm].measurement === name)
      .map((alarm) => ["alarms", alarm]);
    const href = link("setup", {
      step: "standards",
      name,
      instrument: values.instrument,
      stream: values.stream,
    });
    return [
      named("Change", name, () => edit(["measurements", name], null, specs, values, fields)),
      values.model && h("a.button", { href }, "Calibrate anew"),
      Object.keys(tables).length > 1 &&
        named("Remove", name, () =>
          remove(["measurements", name], "Its limits go with it. Its results stay.", itsLimits),
        ),
    ];
  };
  const schedule = ({ every, cron }) => (every ? `every ${every}` : `at ${cron}`);
  return section(
    "Measurements",
    h("a.button", { href: link("setup") }, "Add a measurement"),
    [
      ["Measured", ([, values]) => joined(values.instrument, schedule(values))],
      ["Model", ([, values]) => values.model ?? "standard addition", "text"],
      ["", actions, "actions"],
    ],
    tables,
    h("p.muted", "Nothing is measured yet."),
  );
}

function receivers({ tables: { notify } }) {
  const add = () => {
    const specs = RECEIVER_KEYS.with(0, { key: "url", label: "Address", required: true });
    const name = field("Name", { name: "name", required: true, maxlength: 80 });
    askChange("Add a receiver", receiverHelp(), [name, fieldsOf(specs, {})], (values) => [
      { path: ["notify", values.name.trim()], value: newTable(specs, values) },
    ]);
  };
  const actions = ([name, values]) => [
    named("Try", name, () =>
      act("settings/trial-message", { receiver: name }, `${name} took the trial message.`),
    ),
    values.url && [
      named("Change", name, () =>
        edit(["notify", name], receiverHelp(), RECEIVER_KEYS, { ...values, url: "" }),
      ),
      named("Remove", name, () => remove(["notify", name], "It will hear of no more alarms.")),
    ],
  ];
  const kind = ({ url }) => (url ? "Message" : "Command, which only the file can change");
  return section(
    "Receivers",
    button(null, "Add a receiver", add),
    [
      [
        "Kind",
        ([, values]) => joined(kind(values), `from severity ${values.severity ?? "low"}`),
        "text",
      ],
      ["", actions, "actions"],
    ],
    notify,
    h("p.muted", "Nobody is told of alarms."),
  );
}

function instruments({ tables: { instruments: tables } }, { drivers }) {
  const actions = ([name, values]) => {
    const [path, specs] = [["instruments", name], drivers[values.driver] ?? []];
    return [
      named("Change", name, () => edit(path, null, specs, values, driverFields(specs, values))),
      named("Remove", name, () => remove(path, "That works only if no measurement uses it.")),
    ];
  };
  return section(
    "Instruments",
    null,
    [
      ["Driver", ([, values]) => joined(values.driver, values.path ?? values.port), "text"],
      ["", actions, "actions"],
    ],
    tables,
    h("p.muted", "None yet."),
  );
}

function pendingCard({ file, pending, pending_problem: problem }) {
  const apply = () =>
    ask({
      title: "Apply the edited file",
      about:
        pending.some(([place]) => /^web\b/.test(place)) &&
        "This changes [web], so the page will get no answer. Load it again to see the outcome.",
      fields: [reasonField()],
      verb: "Apply",
      submit: (values) =>
        send("settings/reload", values, "POST", 120_000).then(() => live.refresh()),
      done: "The file is in force.",
    });
  const columns = ["Setting", "In force", "In the file"].map((name, n) => [
    name,
    (row) => row[n] || "–",
    n > 0 && "text",
  ]);
  return h(
    "section.card.stack.pending",
    h(
      "div.row",
      h("h2", "Edits that are not in force"),
      button(null, "Apply the file", apply, {
        class: ["primary", "end"],
        disabled: Boolean(problem),
      }),
    ),
    h("p.small", file),
    problem ? notice("bad", problem) : pending.length > 0 && table(columns, pending),
  );
}

export function settings(visit) {
  visit.add(settingsHeading(visit));
  if (!isEngineer(visit)) return;
  const page = visit.add(h("div.stack"));
  visit.keepFresh(async () => {
    const [view, choices] = [await visit.get("settings"), await visit.get("settings/choices")];
    patch(
      page,
      live.status.settings_changed && pendingCard(view),
      view.warnings.map((warning) => notice("warn", sentence(warning))),
      [limits, measurements, receivers, instruments].map((part) => part(view, choices)),
      h("p.small", "These are kept in ", h("code", view.file), ", which has further settings."),
    );
  }, 5);
}
