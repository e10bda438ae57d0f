// The steps from an instrument to a live measurement. The address holds the step and its choices.

import { h } from "../dom.js";
import { live } from "../live.js";
import { heading } from "../parts/blocks.js";
import { isEngineer } from "../parts/editing.js";
import { amounts } from "../setup/amounts.js";
import { calibration } from "../setup/calibration.js";
import { goLive, limits, useModel } from "../setup/going_live.js";
import { source } from "../setup/source.js";
import { standards } from "../setup/standards.js";

const CALIBRATING = {
  standards: ["Standards", standards],
  amounts: ["Amounts", amounts],
  calibration: ["Calibrate", calibration],
};
const NEW = {
  source: ["Source", source],
  ...CALIBRATING,
  limits: ["Limits", limits],
  live: ["Go live", goLive],
};
const ANEW = { ...CALIBRATING, live: ["Use it", useModel] };

export async function setup(visit) {
  const { name, instrument } = visit.query;
  const exists = live.layout.measurements.some((each) => each.name === name);
  const steps = exists ? ANEW : NEW;
  const keys = Object.keys(steps);
  const current = name && instrument ? Math.max(keys.indexOf(visit.query.step), 0) : 0;
  visit.add(heading(exists ? `Calibrate ${name} anew` : `Set up ${name ?? "a measurement"}`));
  if (!isEngineer(visit)) return;

  const item = (step, n) => {
    const text = [h("span.order", n + 1), h("span", steps[step][0])];
    const content = name ? h("a", { href: visit.linkWith({ step }) }, text) : h("span", text);
    return h("li", { "aria-current": n === current && "step" }, content);
  };
  visit.add(h("nav", { "aria-label": "Steps" }, h("ol.steps", keys.map(item))));
  const next = (query) => {
    location.hash = visit.linkWith({ ...query, step: keys[current + 1] });
  };
  await steps[keys[current]][1](visit, next);
}
