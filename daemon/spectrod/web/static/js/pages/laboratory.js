// Laboratory values beside the model's.

import { axis, Chart, colour, literal } from "../charts/plot.js";
import { h, patch } from "../dom.js";
import { interval, measured, moment, number, withUnit } from "../format.js";
import { badge, statusBadge } from "../parts/badges.js";
import { acquisitionLink, card, download, qualityHeading } from "../parts/blocks.js";
import { pagedTable } from "../parts/paged.js";

const MOST_DRAWN = 500;

function parityFigure(pairs, unit) {
  const [x, y] = [pairs.map((pair) => pair.lab), pairs.map((pair) => pair.value)];
  const ends = [Math.min(...x, ...y), Math.max(...x, ...y)];
  const reach = (end) => pairs.map((pair) => Math.abs((pair[end] ?? pair.value) - pair.value));
  const describe = (pair) =>
    literal(
      `Laboratory ${number(pair.lab, 8)}, model ${measured(pair.value, pair)}, ${pair.status}`,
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
        color: colour("line"),
        symbol: pairs.map((pair) => (pair.status === "good" ? "circle" : "diamond-open")),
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

function verdict({ lab, value, low, high, status }) {
  if (value === null) return badge("plain", "offline", "No result");
  const inside =
    lab >= low && lab <= high
      ? badge("good", "good", "Inside")
      : badge("warn", "warning", "Outside");
  return [inside, status !== "good" && [" ", statusBadge(status)]];
}

export function laboratory(visit) {
  const columns = [
    ["Time", (pair) => acquisitionLink(pair.acquisition, pair.time), "time"],
    ["Sample", (pair) => pair.sample !== pair.acquisition && pair.sample],
    ["Analyte", (pair) => pair.analyte],
    ["Laboratory", (pair) => withUnit(number(pair.lab, 8), pair.unit), "number"],
    ["Model", (pair) => measured(pair.value, pair), "number"],
    ["95 % interval", interval, "number"],
    ["Agreement", verdict],
    ["Entered by", (pair) => pair.by],
  ];
  const none =
    "None so far. Open an acquisition, from a trend or the bench, to enter what the laboratory found.";
  const [box, exports, charts] = [h("div.pair"), h("div.row"), new Map()];
  const list = pagedTable(visit, { path: "lab-values", columns, none, limit: 25, periodS: 30 });
  visit.add(h("div.stack", qualityHeading(visit), box, card("Laboratory values", list, exports)));

  visit.keepFresh(async () => {
    const figures = await visit.get("lab-values/agreement");
    const { items } = await visit.get("lab-values", { order: "newest", limit: MOST_DRAWN });
    for (const { measurement, analyte, unit, count, bias, rmse, inside } of figures) {
      const key = JSON.stringify([measurement, analyte, unit]);
      if (!charts.has(key)) {
        charts.set(key, new Chart(visit, { kind: "clickable" }));
        box.append(charts.get(key).element);
      }
      const pairs = items.filter(
        (p) => JSON.stringify([p.measurement, p.analyte, p.unit]) === key && p.value !== null,
      );
      const remarks = [
        `Bias ${number(bias, 2)}`,
        `RMSE ${withUnit(number(rmse, 2), unit)}`,
        `${inside} of ${count} inside the interval`,
      ];
      charts
        .get(key)
        .show(`${analyte} in ${measurement}`, remarks, () => parityFigure(pairs, unit));
    }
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
