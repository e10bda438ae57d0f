// Limits and a receiver for a new model, and the change that puts it to work.

import { link, send } from "../api.js";
import { h } from "../dom.js";
import { number, withUnit } from "../format.js";
import { live } from "../live.js";
import { limitName } from "../pages/settings.js";
import { facts, notice } from "../parts/blocks.js";
import { field } from "../parts/dialog.js";
import { change, keyField, newTable, reasonField, receiverHelp } from "../parts/editing.js";
import { LONG_MS, PRIMARY, Step, pathOf, settled } from "./common.js";
import { streamField } from "./source.js";

const RECEIVER = "people";

async function calibrated(visit) {
  const { result } = await settled(visit);
  const way = h("a", { href: visit.linkWith({ step: "calibration" }) }, "Calibrate first.");
  if (!result) visit.add(notice("plain", "There is no model yet. ", way));
  return result;
}

// Until the measurement exists, its limits travel in the address, as [analyte, { above, below }].
const limitsOf = (visit, { units }) =>
  JSON.parse(visit.query.limits ?? "[]").filter(([analyte]) => Object.hasOwn(units, analyte));

export async function limits(visit, next) {
  const result = await calibrated(visit);
  if (!result) return;
  const others = Object.keys((await visit.get("settings")).tables.notify);
  const step = new Step(
    visit,
    "Limits and a receiver",
    "An alarm is raised when an amount passes its limit. Leave empty what needs none.",
  );
  const earlier = new Map(limitsOf(visit, result));
  const analytes = Object.entries(result.units);
  const specs = (n) =>
    ["above", "below"].map((side) => ({
      key: `${n}.${side}`,
      kind: "amount",
      unit: analytes[n][1],
      label: `${analytes[n][0]} ${side}` + (analytes[n][1] && ` (${analytes[n][1]})`),
    }));
  const row = ([analyte, unit], n) => {
    const { loq, actual = [] } = result.figures.find((each) => each.analyte === analyte) ?? {};
    const values = Object.fromEntries(
      Object.entries(earlier.get(analyte) ?? {}).map(([side, value]) => [`${n}.${side}`, value]),
    );
    const top = actual.length
      ? `; standards up to ${withUnit(number(Math.max(...actual)), unit)}`
      : "";
    return h(
      "div.limit",
      specs(n).map((spec) => keyField(spec, values)),
      h("span.small", `LOQ ${withUnit(number(loq, 2), unit)}${top}`),
    );
  };

  let saved = "";
  let exists = false;
  const name = others.includes(RECEIVER) ? `${RECEIVER}-${others.length + 1}` : RECEIVER;
  async function saveReceiver() {
    const url = step.values.url.trim();
    if (!url || url === saved) return;
    const path = ["notify", name];
    await change(
      [exists ? { path: [...path, "url"], value: url } : { path, value: { url } }],
      "set-up",
    );
    [saved, exists] = [url, true];
  }
  async function trial() {
    await saveReceiver();
    const receivers = exists ? [name] : others;
    if (!receivers.length) throw new Error("give an address first");
    for (const receiver of receivers)
      await send("settings/trial-message", { receiver }, "POST", LONG_MS);
    return "The trial message was taken. Look whether it has arrived.";
  }
  async function proceed() {
    const tables = analytes.map(([analyte], n) => [analyte, newTable(specs(n), step.values)[n]]);
    await saveReceiver();
    next({ limits: JSON.stringify(tables.filter(([, table]) => table)) });
  }

  step.body.append(
    ...analytes.map(row),
    field(others.length ? `Who is told, besides ${others.join(", ")}?` : "Who is told?", {
      name: "url",
      autocomplete: "off",
    }),
    h("p.small", receiverHelp()),
  );
  step.buttons(
    step.action("Send a trial message", "Sending", trial),
    step.action("Next", "Saving", proceed, PRIMARY),
  );
}

const keep = async (visit, { id }) => (await send(pathOf(visit, "model"), { id })).path;

const modelFacts = ({ method, id, units }) => [
  ["Analytes", Object.keys(units).join(", ")],
  ["Model", `${method}, ${id}`],
];

export async function goLive(visit) {
  const result = await calibrated(visit);
  if (!result) return;
  const { name, instrument } = visit.query;
  const { tables } = await visit.get("settings");
  const source = tables.instruments[instrument] ?? {};
  const isFolder = source.driver === "folder";
  const [chosen, receivers] = [limitsOf(visit, result), Object.keys(tables.notify)];
  const inWords = ([analyte, sides]) =>
    `${analyte} ` +
    Object.entries(sides)
      .map(([side, value]) => `${side} ${value}`)
      .join(" or ");
  const step = new Step(
    visit,
    "Go live",
    isFolder
      ? "Files that are in the folder already are analysed too."
      : "The first measurement starts at once.",
  );
  const stream = streamField(source, visit.query.stream);
  const isFirst = !live.layout.measurements.length;
  step.body.append(
    h(
      "div.stack",
      facts([
        ["Source", isFolder ? `the folder ${source.path}` : instrument],
        ...modelFacts(result),
        ["Alarms", chosen.map(inWords).join("; ")],
        ["Told", receivers.join(", ")],
      ]),
      !chosen.length && notice("warn", "No limit is set, so no amount will raise an alarm."),
      !receivers.length &&
        notice("warn", "Nobody will be told of an alarm, unless they look at the dashboard."),
      h(
        "div.fields",
        field(isFolder ? "Look for files every" : "Measure every", {
          name: "every",
          value: isFolder ? "1s" : "1m",
          required: true,
        }),
        isFolder &&
          field("Alarm if nothing arrives for", {
            name: "stale_after",
            value: "8h",
            required: true,
          }),
        stream && [
          stream,
          field("Purge for", { name: "purge", placeholder: "such as 2m", required: true }),
        ],
        isFirst &&
          field("Time zone of reports and messages", {
            name: "time_zone",
            value: Intl.DateTimeFormat().resolvedOptions().timeZone,
          }),
        reasonField("set-up"),
      ),
    ),
  );
  async function begin() {
    const specs = [
      { key: "every" },
      { key: "stale_after" },
      { key: "stream", kind: "number" },
      { key: "purge" },
    ];
    const value = { instrument, model: await keep(visit, result), ...newTable(specs, step.values) };
    const names = Object.keys(tables.alarms);
    const alarm = ([analyte, sides]) => {
      names.push(limitName({ analyte, ...sides }, names));
      return { path: ["alarms", names.at(-1)], value: { measurement: name, analyte, ...sides } };
    };
    const zone = step.values.time_zone;
    const zoned = zone ? [{ path: ["station", "time_zone"], value: zone }] : [];
    await change(
      [...zoned, { path: ["measurements", name], value }, ...chosen.map(alarm)],
      step.values.reason,
    );
    location.hash = link("overview");
  }
  step.buttons(step.action("Go live", "Starting", begin, PRIMARY));
}

export async function useModel(visit) {
  const result = await calibrated(visit);
  if (!result) return;
  const { name } = visit.query;
  const about =
    "New spectra are read with it at once. Earlier results stay, and so does the old model's file.";
  const step = new Step(visit, `Use this model for ${name}`, about);
  step.body.append(
    facts([...modelFacts(result), ["It replaces", live.planOf(name).model]]),
    reasonField(),
  );
  const { checks } = (await visit.get("settings")).tables;
  const concerned = Object.keys(checks).filter(
    (check) => checks[check].instrument === visit.query.instrument && checks[check].renew,
  );
  if (concerned.length) {
    const doubt = `${concerned.join(", ")} corrects spectra towards the day of the old calibration. Bring its expected values up to date in the station file.`;
    step.body.prepend(notice("warn", doubt));
  }
  async function swap() {
    await change(
      [{ path: ["measurements", name, "model"], value: await keep(visit, result) }],
      step.values.reason,
    );
    location.hash = link("settings");
  }
  step.buttons(step.action("Use this model", "Applying", swap, PRIMARY));
}
