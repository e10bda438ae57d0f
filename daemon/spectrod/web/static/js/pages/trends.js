// A measurement's results over any range of time. The address holds every choice.

import { link } from "../api.js";
import { Chart } from "../charts/plot.js";
import { legend, markName, trendFigure } from "../charts/trend.js";
import { h, patch } from "../dom.js";
import { count, duration, iso, limitText, moment, number, seconds, withUnit } from "../format.js";
import { live } from "../live.js";
import {
  acquisitionLink,
  button,
  card,
  chooser,
  download,
  empty,
  heading,
  joined,
  table,
} from "../parts/blocks.js";
import { addNote } from "../parts/commands.js";
import { chosenPeriod, periodTools } from "../parts/period.js";

const MAX_LISTED_MARKS = 20;

const unique = (names) => [...new Set(names)];

function remarksOn({ points, counts, unit }, limits) {
  const values = points.value.filter((value) => value !== null);
  const [lowest, highest] = [Math.min(...values), Math.max(...values)].map((value) =>
    number(value),
  );
  const lod = points.lod.findLast((each) => each !== null);
  return [
    values.length > 0 && `${lowest} to ${withUnit(highest, unit)}`,
    lod !== undefined && `LOD ${number(lod, 2)}`,
    ...limits.map(limitText),
    ...["suspect", "invalid"].map(
      (status) => counts[status] > 0 && `${counts[status].toLocaleString("en")} ${status}`,
    ),
  ];
}

function marksCard({ items, complete }) {
  const columns = [
    ["Time", (mark) => acquisitionLink(mark.acquisition, mark.time), "time"],
    ["Mark", (mark) => markName(mark.kind)],
    ["What", (mark) => mark.text, "text"],
  ];
  const notes = [
    items.length > MAX_LISTED_MARKS && `These are the newest ${MAX_LISTED_MARKS}.`,
    !complete && "The charts leave out older marks too; a shorter range shows them.",
  ].filter(Boolean);
  return card(
    "Marks",
    table(columns, items.slice(-MAX_LISTED_MARKS).reverse()),
    notes.length > 0 && h("p.small", notes.join(" ")),
  );
}

function choosers(visit, measurement, known) {
  const { analyte, model, range, since, until } = visit.query;
  const mine = known.filter((series) => series.measurement === measurement);
  const names = unique([
    ...live.layout.measurements.map((each) => each.name),
    ...known.map((each) => each.measurement),
  ]);
  const planned = live.status.measurements.find((each) => each.name === measurement)?.results ?? [];
  const analytes = unique(
    [...planned, ...mine.filter((each) => each.model === (model ?? ""))].map(
      (each) => each.analyte,
    ),
  );
  const models = unique(mine.map((series) => series.model).filter(Boolean));
  const to = (name) => link("trends", { measurement: name, range, since, until });
  const ofAnalyte = (name) => visit.linkWith({ analyte: name });
  const ofModel = (id) => visit.linkWith({ model: id, analyte: null });
  return [
    chooser(
      "Measurement",
      names.map((name) => [to(name), name]),
      to(measurement),
    ),
    analytes.length > 1 &&
      chooser(
        "Analyte",
        [[ofAnalyte(null), "All analytes"], ...analytes.map((name) => [ofAnalyte(name), name])],
        ofAnalyte(analyte),
      ),
    models.length > 0 &&
      chooser(
        "Results",
        [
          [ofModel(null), "Live results"],
          ...models.map((id) => [ofModel(id), `Reprocessed, ${id.slice(0, 8)}`]),
        ],
        ofModel(model),
      ),
  ];
}

export async function trends(visit) {
  const known = await visit.get("series");
  const { analyte, model } = visit.query;
  const measurement =
    visit.query.measurement ?? (live.layout.measurements[0]?.name || known[0]?.measurement);
  if (!measurement) return visit.add(empty("This station has no measurements."));
  const plan = live.planOf(measurement);
  const mine = known.filter((series) => series.measurement === measurement);
  const period = chosenPeriod(visit.query, plan, mine);
  const choice = { measurement, analyte, model, origin: model && "reprocessed" };

  const tools = h("div.row");
  const [summary, marksBox, charts] = [h("p.small"), h("div.stack"), h("div.pair")];
  visit.add(
    h(
      "div.stack",
      heading("Trends", tools),
      h("div.row.toolbar", choosers(visit, measurement, known), periodTools(visit, period)),
      summary,
      charts,
      legend(),
    ),
  );
  visit.add(marksBox);

  const zoom = ({ "xaxis.range[0]": since, "xaxis.range[1]": until }) => {
    if (until > since)
      location.hash = visit.linkWith({
        range: null,
        since: iso(Math.max(since, 0)),
        until: iso(until),
      });
  };
  const drawn = new Map();
  function draw(trend, view, among) {
    const key = JSON.stringify([trend.analyte, trend.unit]);
    if (!drawn.has(key)) {
      drawn.set(
        key,
        new Chart(visit, {
          kind: ["clickable", among === 1 && "tall", among > 2 && "short"],
          events: { plotly_relayout: zoom },
        }),
      );
      charts.append(drawn.get(key).element);
    }
    const limits = live.limitsOf(measurement, trend);
    const others = plan.limits
      .filter((limit) => !limits.includes(limit))
      .map((limit) => limit.alarm);
    const marks = view.marks.filter(
      (mark) => mark.kind === "note" || mark.kind === "check" || !others.includes(mark.name),
    );
    drawn
      .get(key)
      .show(
        trend.analyte,
        remarksOn(trend, limits),
        (width) => trendFigure(trend, { ...view, limits, marks }, width),
        `${measurement}, ${moment(view.since)} to ${moment(view.until)}`,
      );
  }

  async function load() {
    const [since, until] = period.span();
    const span = { since: iso(since), until: iso(until) };
    const buckets = Math.min(Math.max(innerWidth, 300), analyte ? 1000 : 400);
    const [{ series }, marks] = await Promise.all([
      visit.get("trends", { ...choice, ...span, buckets }),
      visit.get("marks", { measurement, ...span }),
    ]);
    for (const trend of series) draw(trend, { since, until, marks: marks.items }, series.length);

    const results = series
      .flatMap((trend) => Object.values(trend.counts))
      .reduce((sum, n) => sum + n, 0);
    const bucketS = Math.max(0, ...series.map((trend) => trend.bucket_s));
    const last = Math.max(...mine.map((each) => seconds(each.last)));
    const hint = last < since ? `No results; the last is of ${moment(last)}` : "No results";
    patch(
      summary,
      joined(
        `${moment(since)} to ${moment(until)}`,
        results ? count(results, "result") : hint,
        bucketS > 0 && `drawn as the lowest and highest of each ${duration(bucketS)}`,
        results > 0 && "Click a point for its spectrum",
      ),
    );
    patch(
      tools,
      plan.name && button("note", "Add note", () => addNote(measurement)),
      download("CSV", "results.csv", { ...choice, ...span }),
    );
    patch(marksBox, marks.items.length > 0 && marksCard(marks));
  }
  visit.keepFresh(load, period.refreshS);
}
