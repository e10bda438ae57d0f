// The spectra of the standards: dropped in as files, or recorded.

import { send } from "../api.js";
import { h, patch } from "../dom.js";
import { count } from "../format.js";
import { button, notice, table } from "../parts/blocks.js";
import { field } from "../parts/dialog.js";
import { LONG_MS, PRIMARY, Step, pathOf, surveyed, upload } from "./common.js";
import { streamField } from "./source.js";

const MAX_NOTES = 5;
const MAX_FILE_MB = 32;

export async function standards(visit, next) {
  const { instrument } = visit.query;
  const source = (await visit.get("settings")).tables.instruments[instrument] ?? {};
  const about =
    "Spectra of samples whose amounts you know, measured as the real samples will be. Let them span every amount that you expect.";
  const step = new Step(visit, "Standards", about);
  const list = h("div.stack");
  let state;

  async function draw() {
    state = await surveyed(visit);
    const { counts = {}, samples = [], problems = [], notes = [] } = state.survey ?? {};
    const remove = (file) =>
      changing("Removing", () => send(pathOf(visit, "standards", file), undefined, "DELETE"));
    const columns = [
      ["File", (file) => file],
      ["Spectra", (file) => counts[file] ?? "unreadable", "number"],
      [
        "",
        (file) => button(null, "Remove", () => remove(file), { "aria-label": `Remove ${file}` }),
        "action",
      ],
    ];
    patch(
      list,
      problems.map((problem) => notice("bad", problem)),
      notes.slice(0, MAX_NOTES).map((note) => notice("plain", note)),
      state.files.length > 0 && h("div.long", table(columns, state.files)),
    );
    return (
      samples.length > 0 &&
      `${count(samples.length, "sample")} in ${count(state.files.length, "file")}.`
    );
  }

  const changing = (doing, work) =>
    step.run(doing, async () => {
      try {
        await work();
      } catch (error) {
        await draw();
        throw error;
      }
      step.say("Reading …");
      return draw();
    });

  const add = (files) =>
    changing("Sending", async () => {
      for (const [n, file] of files.entries()) {
        if (file.size > MAX_FILE_MB * 1e6)
          throw new Error(`${file.name} is larger than ${MAX_FILE_MB} MB`);
        step.say(`Sending ${n + 1} of ${files.length} …`);
        await upload(pathOf(visit, "standards", file.name), file);
      }
    });

  function record() {
    const { sample, stream } = step.values;
    const body = { instrument, sample, stream: Number(stream) || null };
    changing("Recording", () => {
      if (!sample.trim()) throw new Error("name the standard first");
      return send(pathOf(visit, "record"), body, "POST", LONG_MS);
    });
  }

  const picker = h("input", {
    type: "file",
    multiple: true,
    name: "files",
    onchange: () => {
      add([...picker.files]);
      picker.value = "";
    },
  });
  const zone = h(
    "label.drop",
    h("strong", "Drop files here, or choose them"),
    h("span.small", `Any format that your instrument saves, up to ${MAX_FILE_MB} MB each`),
    picker,
  );
  zone.ondragover = (event) => event.preventDefault();
  zone.ondrop = (event) => {
    event.preventDefault();
    if (!picker.matches(":disabled")) add([...event.dataTransfer.files]);
  };
  const verb = source.driver === "folder" ? "Take the newest file" : "Record";
  step.body.append(
    zone,
    h(
      "div.inline",
      field(`Or name a standard that is in ${instrument} now`, { name: "sample", maxlength: 80 }),
      streamField(source, visit.query.stream),
      button(null, verb, record),
    ),
    list,
  );
  const proceed = () => {
    if (!state?.files.length) throw new Error("add the standards first");
    if (state.survey.problems.length) throw new Error("remove the files that cannot be read");
    next();
  };
  step.buttons(button(null, "Next", () => step.run("", proceed), PRIMARY));
  await step.run("Reading", draw);
}
