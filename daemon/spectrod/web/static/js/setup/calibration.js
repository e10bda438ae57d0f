// Calibrates, shows the validation, and lets a doubtful standard be left out.

import { apiUrl, send } from "../api.js";
import { Chart, axis, colour, literal, seriesColour } from "../charts/plot.js";
import { h, patch } from "../dom.js";
import { number, withUnit } from "../format.js";
import { validationTable } from "../pages/models.js";
import { button, card, notice, table } from "../parts/blocks.js";
import { typedNumber } from "../parts/commands.js";
import { field } from "../parts/dialog.js";
import { menu } from "../parts/editing.js";
import { PRIMARY, Step, pathOf, settled, surveyed } from "./common.js";

const FURTHEST = 5;
const MAX_CHARTS = 12;
const METHODS = {
  auto: "Automatic: tries several and keeps the best",
  library: "Library: fits pure spectra",
  pls: "PLS regression",
  peak: "Peak height",
};

function parity({ samples, actual, predicted }, unit) {
  const known = actual.filter((value) => value !== null);
  const ends = [Math.min(...known), Math.max(...known)];
  const inUnit = unit ? ` (${unit})` : "";
  const traces = [
    {
      x: ends,
      y: ends,
      mode: "lines",
      line: { dash: "dash", width: 1, color: colour("muted") },
      hoverinfo: "skip",
    },
    {
      name: "standards",
      x: actual,
      y: predicted,
      text: samples.map(literal),
      mode: "markers",
      marker: { size: 6, color: seriesColour(0), opacity: 0.7 },
      hovertemplate: "%{text}<br>%{x:.4~g} read as <b>%{y:.4~g}</b><extra></extra>",
    },
  ];
  return [traces, { xaxis: axis(`Known${inUnit}`), yaxis: axis(`Predicted${inUnit}`) }];
}

/** The standards that were predicted worst, each with its worst analyte. */
function furthest({ figures }) {
  const points = figures.flatMap(({ analyte, rmse, samples, actual, predicted }) =>
    samples
      .map((sample, n) => ({ sample, analyte, known: actual[n], found: predicted[n] }))
      .filter(({ known, found }) => rmse && known !== null && found !== null)
      .map((point) => ({ ...point, errors: Math.abs(point.found - point.known) / rmse })),
  );
  const ranked = points.sort((a, b) => b.errors - a.errors);
  const seen = new Set();
  return ranked.filter(({ sample }) => !seen.has(sample) && seen.add(sample)).slice(0, FURTHEST);
}

export async function calibration(visit, next) {
  const { methods } = await visit.get("settings/choices");
  const about =
    "Each standard is predicted by a model that has not seen it. The station goes on measuring meanwhile.";
  const step = new Step(visit, "Calibrate", about);
  const [progress, outcome] = [visit.add(h("div.stack")), visit.add(h("div.stack"))];
  let leaveOut = [];

  function showProgress({ progress: [value, max] = [] }) {
    const cancel = button(null, "Cancel", () =>
      visit.attempt(() => send(pathOf(visit, "cancel"), {})),
    );
    patch(
      progress,
      h("div.card.inline", h("progress", { value, max, "aria-label": "Calibration" }), cancel),
    );
  }

  async function follow() {
    try {
      return await settled(visit, (state) =>
        showProgress({ progress: state.progress ?? undefined }),
      );
    } finally {
      patch(progress);
    }
  }

  async function calibrate() {
    const { method, unit, low, high, internal } = step.values;
    const range = [typedNumber("the start of the range", low), typedNumber("its end", high)];
    if (range.includes(null) && range.some((end) => end !== null))
      throw new Error("give both ends of the range, or neither");
    const order = {
      method,
      unit: unit.trim(),
      range: range[0] === null ? null : range.sort((a, b) => a - b),
      internal_standard: internal.trim() || null,
      leave_out: leaveOut,
    };
    await send(pathOf(visit, "calibrate"), order);
    show({});
    const state = await follow();
    show(state);
    if (state.problem) throw new Error(state.problem);
  }

  function again(samples) {
    leaveOut = samples;
    scrollTo(0, 0);
    step.run("Calibrating", calibrate);
  }

  function standardsCard(result) {
    const amount = (value, { analyte }) => withUnit(number(value), result.units[analyte]);
    const act = (verb, sample, samples) =>
      button(null, verb, () => again(samples), { "aria-label": `${verb} ${sample}` });
    const columns = [
      ["Standard", (point) => point.sample],
      ["Analyte", (point) => point.analyte],
      ["Known", (point) => amount(point.known, point), "number"],
      ["Predicted", (point) => amount(point.found, point), "number"],
      ["Error / RMSE", (point) => point.errors.toFixed(1), "number"],
      ["", ({ sample }) => act("Leave out", sample, [...leaveOut, sample]), "action"],
    ];
    const points = result ? furthest(result) : [];
    const advice =
      "Leave one out only if you know what went wrong with it: dropping the worst always flatters the figures. Errors up to 3 RMSE are ordinary.";
    const back = (sample) =>
      h(
        "div.row",
        `${sample} is left out.`,
        act(
          "Take back",
          sample,
          leaveOut.filter((each) => each !== sample),
        ),
      );
    return (
      (points.length > 0 || leaveOut.length > 0) &&
      card(
        "Standards predicted worst",
        points.length > 0 && [h("p.small", advice), table(columns, points)],
        leaveOut.map(back),
      )
    );
  }

  function show({ result }) {
    step.buttons(
      step.action(
        result ? "Calibrate again" : "Calibrate",
        "Calibrating",
        calibrate,
        result ? {} : PRIMARY,
      ),
      result && button(null, "Next", () => next(), PRIMARY),
    );
    if (!result) return outcome.replaceChildren(h("div.stack", standardsCard(null)));
    const report = h(
      "a.button.end",
      { href: apiUrl(pathOf(visit, "report")), target: "_blank" },
      "Full report",
    );
    const chart = (figures) =>
      new Chart(visit, { kind: "short" }).show(figures.analyte, [], () =>
        parity(figures, result.units[figures.analyte]),
      );
    outcome.replaceChildren(
      h(
        "div.stack",
        h(
          "section.card.stack",
          h("div.row", h("h2", "Validation"), report),
          h(
            "p.small",
            "RMSE is the usual error of a result. Below the LOD an amount cannot be told from zero, and a limit should lie above the LOQ.",
          ),
          result.validation.rows.length > 0 && validationTable(result.validation),
          h("p.small", result.validation.caption),
          result.notes.map((note) => notice("plain", note)),
        ),
        standardsCard(result),
        h(
          "div.grid",
          result.figures
            .filter((each) => each.actual.length)
            .slice(0, MAX_CHARTS)
            .map(chart),
        ),
      ),
    );
  }

  await step.run("Reading", async () => {
    await follow();
    const state = await surveyed(visit);
    const order = state.result?.order ?? { method: state.survey?.amounts ? "auto" : "library" };
    leaveOut = order.leave_out ?? [];
    step.body.append(
      h(
        "div.fields",
        menu(
          "Method",
          { name: "method" },
          methods.map((method) => [method, METHODS[method] ?? method]),
          order.method,
        ),
        field("Unit, if a heading has none", {
          name: "unit",
          value: order.unit,
          maxlength: 40,
          placeholder: "such as g/L",
        }),
        field("Use the axis from", {
          name: "low",
          value: order.range?.[0],
          placeholder: "its start",
        }),
        field("to", { name: "high", value: order.range?.[1], placeholder: "its end" }),
        field("Internal standard", {
          name: "internal",
          value: order.internal_standard,
          placeholder: "none; or a band, 1600:1700",
        }),
      ),
    );
    show(state);
  });
}
