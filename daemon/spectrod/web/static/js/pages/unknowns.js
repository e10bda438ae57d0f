// Compounds that were in the sample but not in the model.

import { link } from "../api.js";
import { axis, Chart, colour } from "../charts/plot.js";
import { profilesFigure, scansFigure } from "../charts/spectra.js";
import { timeAxis } from "../charts/time_axis.js";
import { h, patch } from "../dom.js";
import { moment, number, withUnit } from "../format.js";
import { card, download, heading, table } from "../parts/blocks.js";
import { pagedTable } from "../parts/paged.js";

const GAP_IN_STEPS = 5;

function courseFigure({ time_s: times, amount }, width) {
  const steps = times.slice(1).map((time, n) => time - times[n]);
  const longest = GAP_IN_STEPS * steps.toSorted((a, b) => a - b)[steps.length >> 1];
  // Nothing is known of its amount between two appearances.
  const broken = (values) =>
    values.flatMap((value, n) => (steps[n] > longest ? [value, null] : [value]));
  const trace = {
    x: broken(times),
    y: broken(amount),
    mode: "lines+markers",
    line: { width: 1.5, color: colour("line") },
    marker: { size: 4 },
    hovertext: broken(times.map((time, n) => `<b>${number(amount[n], 3)}</b><br>${moment(time)}`)),
    hoverinfo: "text",
  };
  const xaxis = axis("", { ...timeAxis(times[0] - 1, times.at(-1) + 1, width), fixedrange: true });
  return [[trace], { xaxis, yaxis: axis("Multiples of the spectrum", { fixedrange: true }) }];
}

function matchesCard({ id, matches, spectrum }) {
  if (spectrum.matrix) {
    const advice = "Once you know the compound, calibrate again with a standard of it.";
    const file = download("JCAMP-DX", `unknowns/${id}/spectrum.jdx`);
    return card("Its matrix", h("div.row", file, h("span.small", advice)));
  }
  const columns = [
    ["Compound", (match) => match.name],
    ["Score", (match) => match.score.toFixed(3), "number"],
    [
      "The spectrum equals",
      ({ amount, unit }) => amount > 0 && withUnit(number(amount, 3), unit),
      "number",
    ],
  ];
  return card(
    "Nearest in the libraries",
    matches.length
      ? table(columns, matches)
      : h("p.muted", "No library is set to compare it with."),
    h(
      "p.small",
      "A score of 1 is the same shape. The nearest compound need not be the right one: confirm it with a standard.",
    ),
    h(
      "div.row",
      download("JCAMP-DX", `unknowns/${id}/spectrum.jdx`),
      h("span.small", h("code", "spectrod add-compound"), " takes this file."),
    ),
  );
}

export function unknowns(visit) {
  const columns = [
    ["Compound", ({ id, name }) => h("a", { href: link("unknowns", { id }) }, name)],
    ["Measurement", (unknown) => unknown.measurement],
    [
      "Nearest match",
      ({ matches: [best] }) => best && `${best.name} (score ${best.score.toFixed(3)})`,
      "text",
    ],
    ["First seen", (unknown) => moment(unknown.time), "number"],
    ["Last seen", (unknown) => moment(unknown.last_time), "number"],
  ];
  const none =
    "None so far. Compounds that a library or PARAFAC model lacks are resolved, and appear here.";
  const [spectrum, course, matches] = [new Chart(visit), new Chart(visit), h("div")];
  const detail = h(
    "div.stack",
    { hidden: true },
    h("div.pair", spectrum.element, course.element),
    matches,
  );
  const list = pagedTable(visit, { path: "unknowns", columns, none, limit: 10 });
  visit.add(h("div.stack", heading("Unknown compounds"), h("section.card", list), detail));

  visit.keepFresh(async () => {
    const id =
      visit.query.id ?? (await visit.get("unknowns", { order: "newest", limit: 1 })).items[0]?.id;
    if (!id) return;
    const unknown = await visit.get(`unknowns/${encodeURIComponent(id)}`);
    detail.hidden = false;
    const scan = unknown.spectrum;
    if (scan.matrix) spectrum.show(`Profiles of ${unknown.name}`, [], () => profilesFigure(scan));
    else spectrum.show(`Spectrum of ${unknown.name}`, [], () => scansFigure([scan]));
    course.show(`Amount of ${unknown.name}`, [], (width) => courseFigure(unknown, width));
    patch(matches, matchesCard(unknown));
  }, 5);
}
