// The spectra of chosen acquisitions in one chart.

import { Chart } from "../charts/plot.js";
import { scansFigure } from "../charts/spectra.js";
import { h } from "../dom.js";
import { clock, moment } from "../format.js";
import { toast } from "./dialog.js";

const MAX_SPECTRA = 8; // one for each colour

/** Gives the chart's `element`, which is hidden while it is empty, and a table's `column`. */
export function overlay(visit) {
  const chosen = new Map();
  const chart = new Chart(visit);
  chart.element.hidden = true;

  function draw() {
    const scans = [...chosen.values()].filter(Boolean);
    chart.element.hidden = !scans.length;
    const figure = () => {
      const [traces, layout] = scansFigure(scans);
      return [traces, { ...layout, showlegend: true }];
    };
    if (scans.length) chart.show("Overlaid spectra", ["as they were measured"], figure);
  }

  async function add({ id, sample, time }) {
    if (chosen.size >= MAX_SPECTRA) throw new Error(`At most ${MAX_SPECTRA} can be overlaid.`);
    chosen.set(id, null);
    const [scan] = (await visit.get(`acquisitions/${id}`)).scans;
    if (!scan) throw new Error("Its spectrum is no longer kept.");
    const name = sample === id ? moment(time) : `${sample}, ${clock(time)}`;
    if (chosen.has(id)) chosen.set(id, { ...scan, name, meta: {} });
  }

  const box = (acquisition) => {
    const { id, sample, time } = acquisition;
    const onchange = async ({ target }) => {
      try {
        if (target.checked) await add(acquisition);
      } catch (error) {
        target.checked = false;
        toast(error.message);
      }
      if (!target.checked) chosen.delete(id);
      draw();
    };
    const label = `Overlay ${sample === id ? moment(time) : sample}`;
    const attributes = { type: "checkbox", checked: chosen.has(id), "aria-label": label };
    return h("input", { ...attributes, onchange, "data-key": id });
  };
  return { element: chart.element, column: ["Overlay", box, "choice"] };
}
