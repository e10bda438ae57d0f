// Where the spectra come from, and a first look at one.

import { send } from "../api.js";
import { Chart } from "../charts/plot.js";
import { scansFigure } from "../charts/spectra.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { live } from "../live.js";
import { field } from "../parts/dialog.js";
import { change, changesOf, driverFields, menu, newTable } from "../parts/editing.js";
import { LONG_MS, PRIMARY, Step } from "./common.js";

const FOLDER_KEYS = {
  path: { label: "Folder", list: "folders" },
  pattern: { label: "File names", hint: "all; or such as *.spc" },
};

export const streamField = (table, value) =>
  "valve.driver" in table &&
  field("Valve position", { name: "stream", type: "number", min: 1, value, required: true });

export async function source(visit, next) {
  const choices = await visit.get("settings/choices");
  let { tables } = await visit.get("settings");
  const about =
    "Choose the folder that your instrument's software saves to, or an instrument that spectrod drives itself.";
  const step = new Step(visit, "Where do the spectra come from?", about);
  const chart = new Chart(visit);
  const keys = h("div.stack");

  // An instrument that no measurement uses was added here, and can still be corrected.
  const isUsed = (name) =>
    Object.values(tables.measurements).some((each) => each.instrument === name);
  const nameFor = (driver) => {
    const stem = driver === "folder" ? "inbox" : driver;
    const names = [stem, ...Array.from({ length: 32 }, (_, n) => `${stem}-${n + 2}`)];
    return names.find(
      (name) => !isUsed(name) && (tables.instruments[name]?.driver ?? driver) === driver,
    );
  };
  const chosen = () => {
    const [, kind, word] = step.values.source.match(/^(\w+) (.*)$/);
    const name = kind === "new" ? nameFor(word) : word;
    const specs = kind === "new" ? choices.drivers[word] : [];
    const labelled = specs.map((spec) => ({
      ...spec,
      ...(word === "folder" && FOLDER_KEYS[spec.key]),
    }));
    return { name, driver: word, specs: labelled, table: tables.instruments[name] };
  };

  function drawKeys() {
    const { driver, specs, table } = chosen();
    const isFolder = specs.length > 0 && driver === "folder";
    const where = [
      `Pages may use folders within ${choices.allowed.join(", ")}. For another, start the station with `,
      h("code", "--allow FOLDER"),
      ".",
    ];
    keys.replaceChildren(
      h(
        "div.stack",
        specs.length > 0 &&
          driverFields(specs, table ?? (isFolder ? { path: choices.folders[0] } : {})),
        isFolder && h("p.small", where),
        table && streamField(table, visit.query.stream),
      ),
    );
  }

  async function save() {
    const { name, driver, specs, table } = chosen();
    const [path, values] = [["instruments", name], step.values];
    if (!table) await change([{ path, value: { driver, ...newTable(specs, values) } }], "set-up");
    else if (specs.some(({ key }) => values[key] !== String(table[key] ?? "")))
      await change(changesOf(path, specs, table, values), "set-up");
    ({ tables } = await visit.get("settings"));
    return { instrument: name, stream: Number(values.stream) || null };
  }

  async function look() {
    chart.element.remove();
    const scan = await send("settings/spectrum", await save(), "POST", LONG_MS);
    const remarks = [
      scan.name,
      count(scan.channels, "channel"),
      scan.saturated.length && "saturated",
    ];
    visit.add(chart.show("First spectrum", remarks, () => scansFigure([scan])));
  }

  async function proceed() {
    const name = step.values.name.trim();
    if (live.layout.measurements.some((each) => each.name === name))
      throw new Error(`${name} is measured already; choose another name`);
    await visit.get(`calibrations/${encodeURIComponent(name.replaceAll("/", "\\"))}`);
    next({ name, ...(await save()) });
  }

  const options = [
    ...Object.keys(choices.drivers).map((driver) => [
      `new ${driver}`,
      driver === "folder" ? "A folder of saved spectra" : `An instrument: ${driver}`,
    ]),
    ...Object.keys(tables.instruments)
      .filter(isUsed)
      .map((name) => [`old ${name}`, `${name}, which is in use`]),
  ];
  const earlier = tables.instruments[visit.query.instrument];
  const current =
    earlier &&
    (isUsed(visit.query.instrument) ? `old ${visit.query.instrument}` : `new ${earlier.driver}`);
  step.body.append(
    h(
      "div.fields",
      field("What do you measure?", {
        name: "name",
        value: visit.query.name,
        placeholder: "a short name, such as sugars",
        maxlength: 60,
        required: true,
      }),
      menu("Source", { name: "source", onchange: drawKeys }, options, current),
    ),
    keys,
    h(
      "datalist",
      { id: "folders" },
      choices.folders.map((value) => h("option", { value })),
    ),
  );
  drawKeys();
  step.buttons(
    step.action("Show a spectrum", "Reading", look),
    step.action("Next", "Saving", proceed, PRIMARY),
  );
}
