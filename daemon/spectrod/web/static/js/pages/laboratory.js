// Laboratory values beside the model's.

import { send } from "../api.js";
import { axis, Chart, colour, literal } from "../charts/plot.js";
import { h, patch } from "../dom.js";
import { interval, measured, moment, number, sentence, withUnit } from "../format.js";
import { live } from "../live.js";
import { badge, statusBadge } from "../parts/badges.js";
import { acquisitionLink, button, card, download, notice, qualityHeading } from "../parts/blocks.js";
import { ask, field, toast } from "../parts/dialog.js";
import { pagedTable } from "../parts/paged.js";
import { proposalCard } from "../parts/proposal.js";

const MOST_DRAWN = 500;

const LIMITS = { "<": "triangle-left-open", ">": "triangle-right-open" };
const symbolOf = ({ relation, status }) =>
  LIMITS[relation] ?? (status === "good" ? "circle" : "diamond-open");

/** The pairs come newest first. Those of an earlier model are grey. */
function parityFigure(pairs, unit) {
  const [x, y] = [pairs.map((pair) => pair.lab), pairs.map((pair) => pair.value)];
  const ends = [Math.min(...x, ...y), Math.max(...x, ...y)];
  const reach = (end) => pairs.map((pair) => Math.abs((pair[end] ?? pair.value) - pair.value));
  const describe = (pair) =>
    literal(
      `Laboratory ${pair.relation}${number(pair.lab, 8)}, model ${measured(pair.value, pair)}, ${pair.status}`,
    );
  const traces = [
    {
      x: ends,
      y: ends,
      mode: "lines",
      hoverinfo: "skip",
      line: { width: 1, dash: "6px,4px", color: colour("muted") },
    },
    {
      x,
      y,
      mode: "markers",
      marker: {
        size: 8,
        color: pairs.map((pair) => colour(pair.model === pairs[0].model ? "line" : "muted")),
        symbol: pairs.map(symbolOf),
      },
      error_y: {
        array: reach("high"),
        arrayminus: reach("low"),
        width: 0,
        thickness: 1,
        color: colour("line"),
      },
      customdata: pairs.map((pair) => pair.acquisition),
      hovertext: pairs.map((pair) => `${describe(pair)}<br>${moment(pair.time)}`),
      hoverinfo: "text",
    },
  ];
  const titled = (name) => axis(unit ? `${name} (${unit})` : name);
  return [traces, { xaxis: titled("Laboratory"), yaxis: titled("Model"), uirevision: 1 }];
}

/** The same points as errors in time, which shows when a bias began. */
function courseFigure(pairs, unit) {
  const [[, points]] = parityFigure(pairs, unit);
  const local = (time) => new Date(time) - 60_000 * new Date(time).getTimezoneOffset();
  const x = pairs.map((pair) => new Date(local(pair.time)).toISOString().slice(0, -1));
  const y = pairs.map((pair) => pair.value - pair.lab);
  const yaxis = axis(`Model − laboratory${unit && ` (${unit})`}`, { rangemode: "tozero" });
  return [[{ ...points, x, y }], { xaxis: axis("", { type: "date" }), yaxis, uirevision: 1 }];
}

function pasteTable() {
  const names = live.status.measurements.map(({ name }) => h("option", name));
  ask({
    title: "Import a table",
    about:
      "Paste it with its headings: sample, file or time, and the analytes. " +
      "A time without a zone is the station's.",
    fields: [
      field("Measurement", { name: "measurement" }, "select", ...names),
      field("Table", { name: "text", rows: 8, required: true, maxlength: 12_000 }, "textarea"),
    ],
    verb: "Import",
    submit: async (given) => {
      const { matches, unmatched, notes } = await send("lab-values/table", given);
      const entered = `Spectra that got values: ${matches.length}.`;
      live.tell("acted");
      if (unmatched.length) throw new Error(`${entered} Not entered: ${unmatched.join(". ")}`);
      toast([entered, ...notes.map(sentence)].join(" "));
    },
  });
}

function verdict({ lab, relation, value, low, high, status }) {
  if (value === null) return badge("plain", "offline", "No result");
  const inside =
    (relation === ">" || lab >= low) && (relation === "<" || lab <= high)
      ? badge("good", "good", "Inside")
      : badge("warn", "warning", "Outside");
  return [inside, status !== "good" && [" ", statusBadge(status)]];
}

export function laboratory(visit) {
  const columns = [
    ["Time", (pair) => acquisitionLink(pair.acquisition, pair.time), "time"],
    ["Sample", (pair) => pair.sample !== pair.acquisition && pair.sample],
    ["Analyte", (pair) => pair.analyte],
    ["Laboratory", (pair) => withUnit(pair.relation + number(pair.lab, 8), pair.unit), "number"],
    ["Model", (pair) => measured(pair.value, pair), "number"],
    ["95 % interval", interval, "number"],
    ["Agreement", verdict],
    ["Entered by", (pair) => pair.by],
  ];
  const none =
    "None so far. Open an acquisition, from a trend or the bench, to enter what the laboratory found.";
  const [box, exports, charts] = [h("div.pair"), h("div.row"), new Map()];
  const list = pagedTable(visit, { path: "lab-values", columns, none, limit: 25, periodS: 30 });
  const [faults, updates, cards] = [h("div.stack"), h("div.stack"), new Set()];
  const tools = h("div.row", live.layout.user && button(null, "Import a table", pasteTable), exports);
  const values = card("Laboratory values", list, tools);
  visit.add(h("div.stack", qualityHeading(visit), faults, box, updates, values));

  visit.keepFresh(async () => {
    const figures = await visit.get("lab-values/agreement");
    const { items } = await visit.get("lab-values", { order: "newest", limit: MOST_DRAWN });
    for (const { measurement, analyte, unit, count, bias, rmse, inside, verdict } of figures) {
      const key = JSON.stringify([measurement, analyte, unit]);
      if (!charts.has(key)) {
        const both = [0, 1].map(() => new Chart(visit, { kind: "clickable" }));
        charts.set(key, both);
        box.append(...both.map((chart) => chart.element));
      }
      const isMeasured = live.status.measurements.some(({ name }) => name === measurement);
      if (isMeasured && !cards.has(measurement)) {
        cards.add(measurement);
        updates.append(proposalCard(visit, measurement));
      }
      const pairs = items.filter(
        (p) => JSON.stringify([p.measurement, p.analyte, p.unit]) === key && p.value !== null,
      );
      const remarks = [
        `Bias ${number(bias, 2)}`,
        `RMSE ${withUnit(number(rmse, 2), unit)}`,
        `${inside} of ${count} inside the interval`,
      ];
      const exact = pairs.filter((pair) => !pair.relation);
      const [parity, course] = charts.get(key);
      parity.show(`${analyte} in ${measurement}`, remarks, () => parityFigure(pairs, unit));
      course.show(`${analyte} over time`, [verdict && sentence(verdict)], () =>
        courseFigure(exact, unit),
      );
    }
    const failed = ({ analyte, measurement, verdict }) =>
      notice(
        "warn",
        h("strong", `The model fails for ${analyte} in ${measurement}. `),
        sentence(verdict),
      );
    patch(faults, figures.filter((each) => each.holds === false).map(failed));
    const names = new Set([...figures, ...items].map((each) => each.measurement));
    patch(
      exports,
      [...names].map((name) =>
        download(`Calibration set of ${name}`, "lab-values/calibration-set.zip", {
          measurement: name,
        }),
      ),
    );
  }, 30);
}
