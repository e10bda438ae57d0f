// A tile's recent course. It is plain SVG, so that the overview does not load plotly's 5 MB.

import { h } from "../dom.js";
import { bands, isolated, limitLevels, lines, valueRange } from "./geometry.js";

const SIZE = 100;
const MAX_DOTS = 20;

function paths({ points, since, until }, limits) {
  const levels = limitLevels(limits).map(({ level }) => level);
  const range = valueRange(points, levels, 4);
  if (!range) return [];
  const [low, high] = range;
  const x = (time) => ((SIZE * (time - since)) / (until - since)).toFixed(2);
  const y = (value) => ((SIZE * (high - value)) / (high - low)).toFixed(1);
  // The step of no length makes a dot of a lone point.
  const path = (shapes) =>
    shapes.map((corners) => `M${corners.map(([t, v]) => `${x(t)} ${y(v)}`).join("L")}h0`).join("");
  const along = (runs) =>
    path(runs.map((run) => run.map((n) => [points.time_s[n], points.value[n]])));
  const { good, doubtful } = lines(points);
  const shown = levels.filter((level) => level >= low && level <= high);
  const dotted = isolated(
    points,
    points.value.length <= MAX_DOTS ? Infinity : (until - since) / 30,
  );
  const dots = (status) => along(dotted.filter((n) => points.status[n] === status).map((n) => [n]));
  return [
    h("path.band", { d: path(bands(points)) }),
    h("path.limit", {
      d: path(
        shown.map((level) => [
          [since, level],
          [until, level],
        ]),
      ),
    }),
    h("path.doubt", { d: along(doubtful) }),
    h("path", { d: along(good) }),
    h("path.dot", { d: dots("good") }),
    h("path.dot.suspect", { d: dots("suspect") }),
  ];
}

export function sparkline(recent, limits) {
  const frame = {
    viewBox: `0 0 ${SIZE} ${SIZE}`,
    preserveAspectRatio: "none",
    "aria-hidden": "true",
  };
  return h("svg.spark", frame, recent && paths(recent, limits));
}
