// One analyte over time.

import { h } from "../dom.js";
import { interval, limitText, measured, moment, seconds, withUnit } from "../format.js";
import { bands, isolated, limitLevels, lines, stretches, valueRange } from "./geometry.js";
import { axis, colour, faded, literal } from "./plot.js";
import { timeAxis } from "./time_axis.js";

const MAX_DOTS = 90;
const MAX_RULES = 40;
const VISIBLE_PX = 8;

// Each kind of mark: its name, plotly's symbol, its colour, and the same symbol for the legend.
const MARKS = {
  raised: ["Alarm raised", "triangle-up", "bad", "M10 1l6 10H4z"],
  cleared: ["Alarm cleared", "triangle-down", "good", "M10 11l6-10H4z"],
  check: ["Check", "square", "muted", "M6 2h8v8H6z"],
  note: [
    "Note",
    "star",
    "text",
    "M10 0l1.5 4.3H16l-3.6 2.7 1.4 4.5L10 8.8l-3.8 2.7L7.6 7 4 4.3h4.5z",
  ],
};

export const markName = (kind) => MARKS[kind][0];

export function legend() {
  const key = (name, d, style) =>
    h("span", h("svg", { "aria-hidden": "true" }, h("path", { d, style })), name);
  const stroke = (tone, dashes = "none") =>
    `fill: none; stroke: var(--${tone}); stroke-width: 1.7; stroke-dasharray: ${dashes}`;
  return h(
    "div.row.small.legend",
    key("Value", "M0 6h20", stroke("line")),
    key("95 % interval", "M0 1h20v10H0z", "fill: var(--line); opacity: 0.2"),
    key("Suspect", "M10 1l5 5-5 5-5-5z", stroke("suspect")),
    key("Invalid", "M6 2l8 8M14 2l-8 8", stroke("bad")),
    key("Gap", "M0 1h20v10H0z", "fill: var(--muted); opacity: 0.2"),
    key("Limit", "M0 6h20", stroke("bad", "6 3")),
    key("LOD", "M0 6h20", stroke("muted", "2 3")),
    Object.values(MARKS).map(([name, , tone, d]) => key(name, d, `fill: var(--${tone})`)),
  );
}

/** Several shapes as one trace: plotly breaks a line at a null. */
function shapes(list, style) {
  const corners = list.flatMap((shape) => [...shape, [null, null]]);
  return {
    x: corners.map(([x]) => x),
    y: corners.map(([, y]) => y),
    mode: "lines",
    hoverinfo: "skip",
    ...style,
  };
}

function pointTraces({ points, unit, bucket_s: bucketS }, briefS) {
  const { time_s: time, value, status } = points;
  const describe = (n) => {
    if (value[n] === null) return `<b>Invalid</b><br>${moment(time[n])}`;
    // A thinned trend has the envelope of a bucket's intervals, which is not this point's own.
    const result = bucketS ? {} : { low: points.low[n], high: points.high[n] };
    const reading = `<b>${literal(withUnit(measured(value[n], result), unit))}</b>, ${status[n]}`;
    return [reading, !bucketS && `95 %: ${interval(result)}`, moment(time[n])]
      .filter(Boolean)
      .join("<br>");
  };
  const dots = (wanted, marker) => {
    const chosen = [...status.keys()].filter((n) => status[n] === wanted);
    return {
      x: chosen.map((n) => time[n]),
      y: chosen.map((n) => value[n] ?? 0.03),
      yaxis: wanted === "invalid" ? "y2" : "y",
      customdata: chosen.map((n) => points.acquisition[n]),
      hovertext: chosen.map(describe),
      hoverinfo: "text",
      name: wanted,
      cliponaxis: false,
      // Of many good points none gets a dot. A line of no width lets the pointer find them still.
      ...(marker ? { mode: "markers", marker } : { mode: "lines", line: { width: 0 } }),
    };
  };
  const dot = { size: time.length <= MAX_DOTS / 3 ? 8 : 5, color: colour("line") };
  const lone = isolated(points, briefS).filter((n) => status[n] === "good");
  const whiskers = lone.map((n) => [points.low, points.high].map((ends) => [time[n], ends[n]]));
  return [
    shapes(whiskers, { line: { width: 2, color: faded("line", 0.4) } }),
    shapes(
      lone.map((n) => [[time[n], value[n]]]),
      { name: "isolated", mode: "markers", marker: { ...dot, size: 8 } },
    ),
    dots("good", time.length <= MAX_DOTS && dot),
    dots("suspect", {
      symbol: "diamond-open",
      size: time.length <= MAX_DOTS ? 7 : 5,
      color: colour("suspect"),
      line: { width: 1.4 },
    }),
    dots("invalid", { symbol: "x-thin", size: 7, line: { width: 1.6, color: colour("bad") } }),
  ];
}

const wrapped = (text) =>
  literal(text.slice(0, 300).replace(/(.{30,45}) /g, "$1\n")).replaceAll("\n", "<br>");

function markTraces(marks) {
  return Object.entries(MARKS).flatMap(([kind, [name, symbol, tone]]) => {
    const chosen = marks.filter((mark) => mark.kind === kind);
    const x = chosen.map((mark) => seconds(mark.time));
    const rules =
      x.length > MAX_RULES
        ? []
        : x.map((time) => [
            [time, 0],
            [time, 0.96],
          ]);
    return [
      shapes(rules, { yaxis: "y2", line: { width: 1, color: faded(tone, 0.3) } }),
      {
        x,
        y: x.map(() => 0.96),
        yaxis: "y2",
        name: kind,
        mode: "markers",
        marker: { symbol, size: symbol === "square" ? 7 : 11, color: colour(tone) },
        cliponaxis: false,
        customdata: chosen.map((mark) => mark.acquisition),
        hovertext: chosen.map(
          (mark) => `<b>${name}</b><br>${wrapped(mark.text)}<br>${moment(mark.time)}`,
        ),
        hoverinfo: "text",
      },
    ];
  });
}

export function trendFigure(trend, { since, until, limits, marks }, width) {
  const { points } = trend;
  const along = (runs, column) => runs.map((run) => run.map((n) => [points.time_s[n], column[n]]));
  const levels = limitLevels(limits);
  const lastLod = points.lod.findLast((lod) => lod !== null) ?? NaN;
  const ranges = [
    valueRange(
      points,
      levels.map(({ level }) => level),
      4,
    ),
    valueRange(points, [lastLod], 1),
  ];
  const ends = ranges[0] ? ranges.flat() : [0, 1];
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const shownLevels = levels.filter(({ level }) => level >= low && level <= high);
  const { good, doubtful } = lines(points, trend.bucket_s);
  const area = (name, tone, opacity) => ({
    name,
    fill: "toself",
    fillcolor: faded(tone, opacity),
    line: { width: 0 },
  });
  const traces = [
    shapes(
      trend.gaps_s.map(([a, b]) => [
        [a, 0],
        [a, 1],
        [b, 1],
        [b, 0],
      ]),
      { ...area("gaps", "muted", 0.13), yaxis: "y2" },
    ),
    shapes(bands(points), area("interval", "line", 0.17)),
    shapes(along(stretches(points), points.lod), {
      name: "lod",
      line: { width: 1.2, dash: "2px,3px", color: colour("muted") },
    }),
    shapes(
      shownLevels.map(({ level }) => [
        [since, level],
        [until, level],
      ]),
      {
        name: "limits",
        line: { width: 1.3, dash: "6px,4px", color: colour("bad") },
      },
    ),
    shapes(along(doubtful, points.value), {
      name: "doubtful",
      line: { width: 1, color: faded("suspect", 0.6) },
    }),
    shapes(along(good, points.value), {
      name: "value",
      line: { width: 1.7, color: colour("line") },
    }),
    ...pointTraces(trend, (VISIBLE_PX * (until - since)) / width),
    ...markTraces(marks),
  ];
  const label = ({ limit, level }) => ({
    text: limitText({ ...limit, [limit.above === level ? "below" : "above"]: null }),
    x: 0,
    xref: "paper",
    xanchor: "left",
    y: level,
    yanchor: level > (low + high) / 2 ? "top" : "bottom",
    showarrow: false,
    font: { size: 11, color: colour("bad") },
  });
  const room = high - low;
  const layout = {
    xaxis: axis("", timeAxis(since, until, width)),
    // The room at the top is for the marks.
    yaxis: axis(trend.unit, { range: [low - 0.08 * room, high + 0.16 * room], fixedrange: true }),
    yaxis2: { range: [0, 1], overlaying: "y", visible: false, fixedrange: true },
    annotations: shownLevels.map(label),
    hoverdistance: 40,
    margin: { l: 56, r: 12, t: 4, b: 28 },
  };
  return [traces.filter((trace) => trace.x.length), layout];
}
