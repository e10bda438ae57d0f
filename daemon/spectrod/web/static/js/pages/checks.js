// The control chart of each self-check.

import { link } from "../api.js";
import { axis, Chart, colour, faded, literal } from "../charts/plot.js";
import { timeAxis } from "../charts/time_axis.js";
import { h, patch } from "../dom.js";
import { ago, duration, moment, number, seconds, sentence, withUnit } from "../format.js";
import { live } from "../live.js";
import { verdictBadge } from "../parts/badges.js";
import { button, empty, joined, qualityHeading } from "../parts/blocks.js";
import { act } from "../parts/dialog.js";

const MOST_POINTS = 1000;
const VERDICTS = {
  good: ["circle", "line"],
  warning: ["diamond-open", "suspect"],
  failed: ["x", "bad"],
};

function controlFigure(points, width) {
  const x = points.map((point) => seconds(point.time));
  const marginS = Math.max((x.at(-1) - x[0]) / 30, 5);
  const [since, until] = [x[0] - marginS, x.at(-1) + marginS];
  // The expected value and its spread may change from one run to the next, so these lines step.
  const guide = (sds, line, more) => {
    const y = points.map(({ expected, sd }) => expected + sds * sd);
    return {
      x: [since, ...x, until],
      y: [y[0], ...y, y.at(-1)],
      mode: "lines",
      hoverinfo: "skip",
      line: { shape: "hv", width: 1, ...line },
      ...more,
    };
  };
  const action = { color: colour("bad"), dash: "6px,4px" };
  const describe = (p) =>
    `<b>${p.value === null ? "No value" : literal(withUnit(number(p.value), p.unit))}</b>, ${p.verdict}<br>${moment(p.time)}`;
  const style = (n) => points.map((point) => (VERDICTS[point.verdict] ?? VERDICTS.failed)[n]);
  const tones = Object.fromEntries(Object.values(VERDICTS).map(([, tone]) => [tone, colour(tone)]));
  const dots = (isValued) => ({
    x,
    // A run without a value stands at the foot of the chart.
    y: points.map(({ value }) => (isValued ? value : value === null ? 0.04 : null)),
    name: isValued ? "found" : "unreadable",
    yaxis: isValued ? "y" : "y2",
    mode: isValued ? "lines+markers" : "markers",
    line: { width: 1, color: faded("line", 0.6) },
    marker: { size: 8, symbol: style(0), color: style(1).map((tone) => tones[tone]) },
    customdata: points.map((point) => point.acquisition),
    hovertext: points.map(describe),
    hoverinfo: "text",
  });
  const traces = [
    guide(-2, { width: 0 }),
    guide(2, { width: 0 }, { fill: "tonexty", fillcolor: faded("line", 0.1) }),
    guide(-3, action),
    guide(3, action),
    guide(0, { color: colour("muted") }),
    dots(true),
    dots(false),
  ];
  const layout = {
    xaxis: axis("", { ...timeAxis(since, until, width), fixedrange: true }),
    yaxis: axis(points.at(-1).unit, { fixedrange: true, zeroline: false }),
    yaxis2: { range: [0, 1], overlaying: "y", visible: false, fixedrange: true },
  };
  return [traces, layout];
}

function checkSection(visit, { name, kind, instrument, period_s: periodS }) {
  const [head, box, charts] = [h("div"), h("div.pair"), new Map()];
  const run = () =>
    act("measure", { name }, `The check ${name} starts as soon as its instrument is free.`);
  visit.keepFresh(async () => {
    const { items } = await visit.get("checks", {
      check: name,
      order: "newest",
      limit: MOST_POINTS,
    });
    const runs = await visit.get("events", {
      kind: "check",
      source: name,
      order: "newest",
      limit: 1,
    });
    const [last] = runs.items;
    const [, outcome, message] = last?.message.match(/^(\w+): (.*)$/s) ?? [];
    const when = last ? `last run ${ago(live.now - seconds(last.time))}` : "not run yet";
    const about = joined(
      `${kind} check of ${instrument}`,
      periodS ? `every ${duration(periodS)}` : "on demand",
      when,
    );
    patch(
      head,
      h(
        "div.row",
        h("h2", name),
        outcome && verdictBadge(outcome),
        button("play", "Run now", run, { class: "end", "aria-label": `Run ${name} now` }),
      ),
      h("p.small", about),
      message && (outcome !== "good" || !items.length) && h("p", sentence(message)),
    );
    items.reverse();
    for (const quantity of new Set(items.map((point) => point.quantity))) {
      if (!charts.has(quantity)) {
        charts.set(quantity, new Chart(visit, { kind: ["short", "clickable"] }));
        box.append(charts.get(quantity).element);
      }
      const points = items.filter((point) => point.quantity === quantity);
      const { verdict, value, expected, unit, acquisition } = points.at(-1);
      const found = `Found ${number(value)}, expected ${withUnit(number(expected), unit)}`;
      const remarks = [
        verdictBadge(verdict),
        found,
        h("a", { href: link("acquisition", { id: acquisition }) }, "Spectrum"),
      ];
      charts
        .get(quantity)
        .show(`${quantity} in ${name}`, remarks, (width) => controlFigure(points, width));
    }
  }, 5);
  return h("section.stack", head, box);
}

export function checks(visit) {
  visit.add(qualityHeading(visit));
  if (!live.layout.checks.length) {
    return visit.add(
      empty(
        "This station runs no self-checks. A ",
        h("code", "[checks.NAME]"),
        " table in its file adds a zero or span check.",
      ),
    );
  }
  for (const check of live.layout.checks) visit.add(checkSection(visit, check));
  visit.add(
    h(
      "p.small",
      "The band spans two standard deviations about the expected value, and the dashed lines three. A dot has passed, a diamond is a warning, and a cross has failed.",
    ),
  );
}
