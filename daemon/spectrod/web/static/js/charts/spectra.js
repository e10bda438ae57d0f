// Spectra, and a model's fit to one.

import { axisTitle, capital, number } from "../format.js";
import { axis, colour, literal, seriesColour } from "./plot.js";

const curve = (name, x, y, color, more = {}) => ({
  name: literal(name),
  x,
  y,
  mode: "lines",
  line: { width: 1.3, color },
  hovertemplate: "%{fullData.name}<br>%{x:.6~g}: <b>%{y:.5~g}</b><extra></extra>",
  ...more,
});

export function scansFigure(scans) {
  const name = ({ meta, name }, n) =>
    "added" in meta ? `${number(meta.added, 3)} added` : name || `scan ${n + 1}`;
  const traces = scans.map((scan, n) => curve(name(scan, n), scan.x, scan.y, seriesColour(n)));
  const clipped = (column) => scans.flatMap((scan) => scan.saturated.map((n) => scan[column][n]));
  if (clipped("x").length) {
    const marker = { symbol: "x", size: 7, color: colour("bad") };
    traces.push(
      curve("saturated", clipped("x"), clipped("y"), colour("bad"), { mode: "markers", marker }),
    );
  }
  const [{ x_unit: xUnit, y_unit: yUnit }] = scans;
  const showlegend = traces.length > 1 && traces.length <= 16;
  return [
    traces,
    { xaxis: axis(axisTitle(xUnit)), yaxis: axis(capital(yUnit)), showlegend, uirevision: 1 },
  ];
}

/** The residual lies under the fit, on the same x axis, so that one zoom serves both. */
export function fitFigure({ x, x_unit: xUnit, processed, fit, residual }) {
  const traces = [curve("processed", x, processed, seriesColour(0))];
  const layout = { xaxis: axis(axisTitle(xUnit)), yaxis: axis("Processed"), uirevision: 1 };
  if (!fit) return [traces, layout];
  traces.push(
    curve("fit", x, fit, seriesColour(1)),
    curve("residual", x, residual, colour("muted"), { yaxis: "y2" }),
  );
  layout.xaxis.anchor = "y2";
  layout.yaxis.domain = [0.3, 1];
  return [
    traces,
    { ...layout, yaxis2: axis("Residual", { domain: [0, 0.24], nticks: 4 }), showlegend: true },
  ];
}

export function componentsFigure({ x, x_unit: xUnit, components }) {
  const drawn = components.filter((component) => component.y);
  const traces = drawn.map(({ name, y }, n) => curve(name, x, y, seriesColour(n)));
  return [
    traces,
    { xaxis: axis(axisTitle(xUnit)), yaxis: axis("Processed"), showlegend: true, uirevision: 1 },
  ];
}
