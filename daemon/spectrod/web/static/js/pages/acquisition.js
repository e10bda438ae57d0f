// One acquisition: its results, and the curves behind them.

import { link } from "../api.js";
import { Chart } from "../charts/plot.js";
import {
  additionFigure,
  componentsFigure,
  fitFigure,
  matrixFigure,
  scansFigure,
} from "../charts/spectra.js";
import { h, patch } from "../dom.js";
import {
  capital,
  count,
  duration,
  interval,
  iso,
  measured,
  moment,
  number,
  seconds,
  sentence,
  withUnit,
} from "../format.js";
import { live } from "../live.js";
import { resultBadges } from "../parts/badges.js";
import {
  button,
  card,
  chooser,
  download,
  facts,
  heading,
  joined,
  notice,
  readings,
  table,
} from "../parts/blocks.js";
import { enterLabValues } from "../parts/commands.js";

function resultsCard(visit, detail) {
  const { model, lab, kind } = detail;
  const results = detail.results.filter((result) => result.model === (model?.id ?? null));
  if (!results.length) return null;
  const columns = [
    ["Analyte", (r) => r.analyte],
    [
      "Status",
      (r) =>
        resultBadges(r.status, kind === "sample" && live.isPast(detail.measurement, r, results)),
    ],
    ["Value", (r) => h("strong", withUnit(measured(r.value, r), r.unit)), "number"],
    ["95 % interval", interval, "number"],
    ["LOD", (r) => number(r.lod, 2), "number"],
    Object.keys(lab).length > 0 && [
      "Laboratory",
      (r) => (detail.lab_relations[r.analyte] ?? "") + number(lab[r.analyte], 8),
      "number",
    ],
  ];
  const explained = [...new Set(results.flatMap((result) => result.flags))].map((flag) => {
    const concerned = results
      .filter((result) => result.flags.includes(flag))
      .map((result) => result.analyte);
    const who = concerned.length < results.length ? `${concerned.join(", ")}: ` : "";
    const tone = live.layout.harmless_flags.includes(flag) ? "plain" : "warn";
    return notice(
      tone,
      who && h("strong", who),
      live.layout.flags[flag] ?? "",
      " ",
      h("code.muted", flag),
    );
  });
  const origins = new Map(detail.results.map((result) => [result.model, result.origin]));
  const ofModel = (id) => visit.linkWith({ model: id });
  const choices = [...origins].map(([id, origin]) => [
    ofModel(id),
    `${capital(origin)}, ${id?.slice(0, 8) ?? "no model"}`,
  ]);
  return h(
    "section.card.stack",
    h(
      "div.row",
      h("h2", "Results"),
      h(
        "div.row.end",
        choices.length > 1 && chooser("Model", choices, ofModel(model?.id)),
        kind === "sample" && button("bench", "Laboratory values", () => enterLabValues(detail)),
      ),
    ),
    table(columns.filter(Boolean), results),
    explained,
  );
}

function sharesCard({ components }) {
  const row = ({ name, share }) => [
    h("span", name),
    h("span.share", { style: `--share: ${100 * share}%` }),
    h("span.number", `${(100 * share).toFixed(1)} %`),
  ];
  const largest = components.toSorted((a, b) => b.share - a.share);
  return card("Share of the fitted signal", h("div.shares", largest.map(row)));
}

function modelCard({ model, corrections }) {
  const pairs = [
    ["Model", h("a", { href: link("models", { id: model.id }) }, h("code", model.id))],
    ["Method", model.method],
    ["Steps", model.steps.join(", ") || "none"],
  ];
  return card("Model", facts([...pairs, ...readings(corrections)]));
}

function detailsCard({ id, instrument, time, received, scans }) {
  const [scan] = scans;
  const isShared = ([key, value]) => scans.every((each) => each.meta[key] === value);
  const meta = Object.fromEntries(Object.entries(scan?.meta ?? {}).filter(isShared));
  const pairs = [
    ["Instrument", instrument],
    ["Received", received !== time && moment(received)],
    ["Channels", scan && String(scan.channels)],
    ["Exposure", scan?.exposure_s && duration(scan.exposure_s)],
  ];
  return card("Acquisition", facts([...pairs, ...readings(meta), ["Id", h("code", id)]]));
}

function curves(visit, { scans, fit, no_fit: noFit }) {
  if (!scans.length)
    return notice("plain", "Retention has removed this acquisition's spectrum. Its results stay.");
  const chart = (title, remark, figure, kind) =>
    new Chart(visit, { kind }).show(title, [remark], figure);
  const [{ matrix, meta }] = scans;
  const isThinned = !matrix && scans[0].x.length < scans[0].channels;
  const rawTitle = scans.length > 1 ? count(scans.length, "raw scan") : "Raw spectrum";
  const raw = chart(
    matrix ? `Matrix${scans.length > 1 ? " before the additions" : ""}` : rawTitle,
    isThinned && "Thinned, with its extremes kept",
    () => (matrix ? matrixFigure(scans[0]) : scansFigure(scans)),
    (matrix || !fit) && "tall",
  );
  return [
    noFit && notice("warn", h("strong", "The model gives no fit. "), sentence(noFit)),
    "response" in meta &&
      chart("Standard addition", "In the unit of the stock", () => additionFigure(scans)),
    fit &&
      chart(
        fit.fit ? "Fit and residual" : "Processed spectrum",
        matrix && "Summed over the excitation, without the scatter",
        () => fitFigure(fit, scans[0]),
        "tall",
      ),
    h(
      "div.pair",
      raw,
      fit?.components.length > 0 && chart("Components", "", () => componentsFigure(fit, scans[0])),
    ),
  ];
}

export async function acquisition(visit) {
  const load = () =>
    visit.get(`acquisitions/${encodeURIComponent(visit.query.id)}`, { model: visit.query.model });
  const detail = await load();
  const { id, measurement, kind, sample, time, fit, scans } = detail;
  const step = (symbol, text, other) =>
    button(symbol, null, () => (location.hash = link("acquisition", { id: other })), {
      disabled: !other,
      "aria-label": text,
    });
  const aroundS = 100 * (live.planOf(measurement).period_s ?? 60);
  const around = {
    since: iso(Math.max(seconds(time) - aroundS, 0)),
    until: iso(Math.max(Math.min(seconds(time) + aroundS, live.now), seconds(time) + 1)),
  };
  const results = h("div.stack", resultsCard(visit, detail));
  visit.add(
    h(
      "div.stack",
      heading(
        joined(
          measurement,
          kind !== "sample" && `${kind} check`,
          sample !== id && sample,
          moment(time),
        ),
        step("earlier", "Previous acquisition", detail.previous),
        step("later", "Next acquisition", detail.next),
        kind === "sample" &&
          h("a.button", { href: link("trends", { measurement, ...around }) }, "Trend"),
        scans.length > 0 && download("JCAMP-DX", `acquisitions/${id}/spectrum.jdx`),
      ),
      results,
      curves(visit, detail),
      h(
        "div.grid",
        fit?.components.length > 0 && sharesCard(fit),
        detail.model && modelCard(detail),
        detailsCard(detail),
      ),
    ),
  );
  const refresh = async () => patch(results, resultsCard(visit, await load()));
  live.addEventListener("acted", () => visit.attempt(refresh), { signal: visit.signal });
}
