// Each model's validation figures, and the way to its report.

import { apiUrl } from "../api.js";
import { h } from "../dom.js";
import { capital, number } from "../format.js";
import { empty, joined, notice, qualityHeading, table } from "../parts/blocks.js";

export function validationTable({ columns, rows }) {
  const column = (name, n) =>
    rows.some((row) => typeof row[n] === "string")
      ? [capital(name), (row) => row[n]]
      : [capital(name), (row) => number(row[n], 5), "number"];
  return table(
    columns.map(column).filter((_, n) => rows.some((row) => row[n] !== null)),
    rows,
  );
}

function modelCard({ id, measurements, method, steps, notes, validation }) {
  const isUsed = measurements.length > 0;
  return h(
    "section.card.stack",
    h(
      "div.row",
      h("h2", isUsed ? `Model of ${measurements.join(", ")}` : "Not in use"),
      h("a.button.end", { href: apiUrl(`models/${id}/report`), target: "_blank" }, "Full report"),
    ),
    h("p.small", h("code", id), " · ", joined(`Method ${method}`, steps.join(", "))),
    validation.rows.length > 0 && validationTable(validation),
    validation.caption && h("p.small", validation.caption),
    notes.map((note) => notice("plain", note)),
  );
}

export async function models(visit) {
  const page = visit.add(h("div.stack", qualityHeading(visit)));
  const ids = visit.query.id
    ? [visit.query.id]
    : (await visit.get("models")).map((model) => model.id);
  if (!ids.length) page.append(empty("This station uses no model."));
  for (const id of ids) page.append(modelCard(await visit.get(`models/${encodeURIComponent(id)}`)));
}
