// The standards' amounts: typed into a grid, pasted from a spreadsheet, or read from a file.

import { send } from "../api.js";
import { h, patch } from "../dom.js";
import { button, notice } from "../parts/blocks.js";
import { field } from "../parts/dialog.js";
import { PRIMARY, Step, pathOf, surveyed, upload } from "./common.js";

const quoted = (cell) => (/["\t]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);

export async function amounts(visit, next) {
  const about = [
    "One column for each analyte, headed like ",
    h("code", "glucose [g/L]"),
    ". Give replicates of one sample the same word in a column headed ",
    h("code", "group"),
    ", or the validation will look better than it is.",
  ];
  const step = new Step(visit, "Amounts", about);
  const [grid, remarks] = [h("div.long.scroll"), h("div.stack")];
  let rows = [];
  let isEdited = false;

  function drawGrid() {
    const cell = (r, c) => {
      const name = r ? `${rows[0][c] || `column ${c + 1}`} of ${rows[r][0]}` : `Heading ${c + 1}`;
      const input = h("input", {
        value: rows[r][c],
        "aria-label": name,
        placeholder: !r && "analyte [unit]",
        readonly: !r && !c,
      });
      input.oninput = () => ([rows[r][c], isEdited] = [input.value, true]);
      input.onpaste = (event) => pasteAt(r, c, event);
      return h(r ? "td" : "th", input);
    };
    const line = (row, r) =>
      h(
        "tr",
        rows[0].map((_, c) => cell(r, c)),
      );
    grid.replaceChildren(h("table.sheet", rows.map(line)));
  }

  /** A block of cells from a spreadsheet fills the grid from that cell on. */
  function pasteAt(top, left, event) {
    const text = event.clipboardData.getData("text").replace(/\r?\n$/, "");
    if (!/[\t\n]/.test(text)) return;
    event.preventDefault();
    if (!top && !left) return step.run("Reading", () => take(text));
    for (const [r, line] of text.split(/\r?\n/).entries()) {
      for (const [c, value] of line.split("\t").entries()) {
        (rows[top + r] ??= [])[left + c] = value;
        rows[0][left + c] ??= "";
      }
    }
    isEdited = true;
    drawGrid();
  }

  function show({ survey }) {
    const { amounts: table, samples = [], amounts_problem: problem, notes = [] } = survey ?? {};
    if (table) rows = [table.columns, ...table.rows];
    else if (!rows.length) rows = [["sample", ""], ...samples.map((sample) => [sample])];
    // Standards that were added since get their rows.
    if (problem?.includes("has no row for") && rows.length <= samples.length) {
      const listed = new Set(rows.map(([sample]) => sample));
      if (samples.some((sample) => listed.has(sample)))
        rows.push(...samples.filter((sample) => !listed.has(sample)).map((sample) => [sample]));
    }
    isEdited = Boolean(problem);
    pureButton.hidden = Boolean(table && !problem);
    drawGrid();
    patch(
      remarks,
      notes.slice(-5).map((note) => notice("plain", note)),
    );
    if (problem) throw new Error(problem);
    return table && `Each of the ${samples.length} samples has its row.`;
  }

  async function take(content) {
    await upload(pathOf(visit, "amounts"), content);
    return show(await surveyed(visit, true));
  }

  function gridText() {
    const columns = rows[0].map((_, c) => c).filter((c) => rows.some((row) => row[c]?.trim()));
    const filled = rows.filter((row) => row.some((cell) => cell?.trim()));
    return filled.map((row) => columns.map((c) => quoted(row[c] ?? "")).join("\t") + "\n").join("");
  }

  async function proceed() {
    if (pasted.value.trim()) await takePasted();
    else if (isEdited || rows[0].length < 2 || !rows[0][1]) await take(gridText());
    next();
  }

  async function takePasted() {
    const outcome = await take(pasted.value.trimEnd() + "\n");
    pasted.value = "";
    return outcome;
  }

  const pasteField = field(
    "Paste the table, with its headings",
    { name: "table", rows: 2 },
    "textarea",
  );
  const pasted = pasteField.lastChild;
  pasted.onpaste = () => setTimeout(() => step.run("Reading", takePasted));
  const onchange = ({ target }) => {
    const [file] = target.files;
    step.run("Reading", () => take(file)).then(() => (target.value = ""));
  };
  step.body.append(
    h(
      "div.fields",
      pasteField,
      field("Or choose a CSV or Excel file", { type: "file", name: "file", onchange }),
    ),
    h(
      "div.row",
      h("h3", "Or type them"),
      button(null, "Add a column", () => drawGrid(rows[0].push("")), { class: "end" }),
    ),
    grid,
    remarks,
  );
  const pure = async () => {
    await send(pathOf(visit, "amounts"), undefined, "DELETE");
    next();
  };
  const pureButton = step.action("They are pure compounds", "", pure);
  step.buttons(pureButton, step.action("Next", "Reading", proceed, PRIMARY));
  await step.run("Reading", async () => show(await surveyed(visit)));
}
