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

const INFRARED = /absor|transm|reflect|%[TR]|kubelka|single.?beam|ppm/i;

/** Infrared spectra run from high wavenumbers to low, and Raman spectra from low to high. */
const spectralAxis = (xUnit, yUnit = "") =>
  axis(axisTitle(xUnit), xUnit === "cm-1" && INFRARED.test(yUnit) ? { autorange: "reversed" } : {});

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
    { xaxis: spectralAxis(xUnit, yUnit), yaxis: axis(capital(yUnit)), showlegend, uirevision: 1 },
  ];
}

/** A contour map. Its colours end at the fluorescence, which scatter may exceed many times. */
export function matrixFigure({ matrix: { excitation, emission, z }, y_unit: yUnit }) {
  const isClear = (ex, em) => em > ex + 20 && Math.abs(em - 2 * ex) > 20;
  const clear = z.flatMap((row, n) => row.filter((_, k) => isClear(excitation[n], emission[k])));
  const top = clear.reduce((most, value) => Math.max(most, value ?? 0), 0);
  const trace = {
    type: "contour",
    x: emission,
    y: excitation,
    z,
    ...(top > 0 && { zmin: 0, zmax: top }),
    ncontours: 20,
    colorscale: "Viridis",
    contours: { showlines: false },
    connectgaps: false,
    colorbar: { title: { text: literal(capital(yUnit)), side: "right" }, thickness: 12 },
    hovertemplate: "%{y:.5~g} → %{x:.5~g} nm: <b>%{z:.4~g}</b><extra></extra>",
  };
  return [[trace], { xaxis: axis("Emission (nm)"), yaxis: axis("Excitation (nm)"), uirevision: 1 }];
}

/** The two profiles of a matrix that holds one fluorophore, each scaled to a maximum of one. */
export function profilesFigure({ matrix: { excitation, z }, x, y }) {
  const scaled = (values) => values.map((value) => value / Math.max(...values));
  const traces = [
    curve("excitation", excitation, scaled(z.map((row) => Math.max(...row))), seriesColour(0)),
    curve("emission", x, scaled(y), seriesColour(1)),
  ];
  return [traces, { xaxis: axis("Wavelength (nm)"), yaxis: axis("Relative"), showlegend: true }];
}

/** The line of a standard addition, which reaches zero at minus the amount in the cuvette. */
export function additionFigure(scans) {
  const [added, response] = ["added", "response"].map((key) => scans.map(({ meta }) => meta[key]));
  const amount = scans[0].meta.in_cuvette;
  const ends = [Math.min(-amount, 0), Math.max(...added)];
  const points = (symbol) => ({ mode: "markers", marker: { size: 9, symbol } });
  const traces = [
    curve("line", ends, [ends[0] + amount, ends[1] + amount], colour("muted")),
    curve("scans", added, response, seriesColour(0), points("circle")),
    curve("minus the amount", [-amount], [0], seriesColour(1), points("diamond")),
  ];
  return [traces, { xaxis: axis("Amount added"), yaxis: axis("Amount read"), showlegend: true }];
}

/** The residual lies under the fit, on the same x axis, so that one zoom serves both. */
export function fitFigure({ x, x_unit: xUnit, processed, fit, residual }, { y_unit: yUnit } = {}) {
  const traces = [curve("processed", x, processed, seriesColour(0))];
  const layout = { xaxis: spectralAxis(xUnit, yUnit), yaxis: axis("Processed"), uirevision: 1 };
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

export function componentsFigure({ x, x_unit: xUnit, components }, { y_unit: yUnit } = {}) {
  const drawn = components.filter((component) => component.y);
  const traces = drawn.map(({ name, y }, n) => curve(name, x, y, seriesColour(n)));
  return [
    traces,
    { xaxis: spectralAxis(xUnit, yUnit), yaxis: axis("Processed"), showlegend: true, uirevision: 1 },
  ];
}
