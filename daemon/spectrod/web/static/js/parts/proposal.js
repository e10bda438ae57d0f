// A measurement's proposed model beside the one in force, and the buttons that decide on it.

import { send } from "../api.js";
import { axis, Chart, colour, literal, seriesColour } from "../charts/plot.js";
import { h, patch } from "../dom.js";
import { moment, number, sentence, withUnit } from "../format.js";
import { live } from "../live.js";
import { button, card, notice, table } from "./blocks.js";
import { whyField } from "./commands.js";
import { ask, field } from "./dialog.js";

const percent = (share) => `${Math.round(100 * share)} %`;
const sides = (contest) => [
  { ...contest, ...contest.old, which: "In force" },
  { ...contest, ...contest.new, which: "Proposed" },
];

function errorFigure(contest) {
  const traces = sides(contest).map(({ which, lab, values, samples }, n) => ({
    name: which,
    x: lab,
    y: values.map((value, k) => (value === null ? null : value - lab[k])),
    hovertext: samples.map(literal),
    mode: "markers",
    marker: { size: 9, color: n ? seriesColour(0) : colour("muted"), symbol: n ? "circle" : "x" },
  }));
  const titled = (name, more) => axis(contest.unit ? `${name} (${contest.unit})` : name, more);
  const yaxis = titled("Model − laboratory", { rangemode: "tozero" });
  return [traces, { xaxis: titled("Laboratory"), yaxis, showlegend: true }];
}

function comparison({ id, time, contests, is_better: isBetter, advice, notes }) {
  const columns = [
    ["Analyte", (row) => row.analyte],
    ["Model", (row) => row.which],
    ["Spectra", (row) => String(row.lab.length), "number"],
    ["RMSEP", (row) => withUnit(number(row.rmsep, 3), row.unit), "number"],
    ["Bias", (row) => number(row.bias, 2), "number"],
    ["Covered", (row) => percent(row.coverage), "number"],
    ["Good", (row) => percent(row.good), "number"],
  ];
  return [
    notice(isBetter ? "plain" : "warn", h("strong", advice)),
    table(columns, contests.flatMap(sides)),
    h("p.small", "Each sample is read by an update that was made without it."),
    contests.map(({ analyte, done }) => h("p.small", `${analyte}: ${done}.`)),
    notes.map((note) => h("p.small", note)),
    h("p.small", "Model ", h("code", id), `, proposed ${moment(time)}. It is not in force.`),
  ];
}

function decide(title, about, verb, path, body) {
  const submit = ({ reason }) => send(path, { ...body, reason }, "POST", 120_000);
  ask({ title, about, verb, submit, fields: [whyField(false)], done: "The model is in force." });
}

/** A card that keeps itself up to date. Only an engineer sees more than a hint in it. */
export function proposalCard(visit, measurement) {
  const [body, plots] = [h("div.stack"), h("div.pair")];
  const element = h("div.stack", card(`Update the model of ${measurement}`, body), plots);
  if (live.layout.user?.role !== "engineer") {
    const command = h("code", "spectrod lab STATION propose");
    patch(body, h("p.small", "An engineer who has logged in can do that here. So can ", command));
    return element;
  }
  const since = field("Only samples since (optional)", { type: "date" });
  const propose = async () => {
    try {
      await send("proposal", { measurement, since: since.lastChild.value || null });
      live.tell("acted");
    } catch (error) {
      patch(refusal, sentence(error.message));
    }
  };
  const refusal = h("p.refusal", { role: "alert" });
  let shown;
  visit.keepFresh(async () => {
    const state = await visit.get("proposal", { measurement });
    if (shown === (shown = JSON.stringify(state))) return;
    const { running, progress, problem, proposal, previous } = state;
    const accept = () =>
      decide(
        "Accept the proposed model",
        `${proposal.advice} It reads ${measurement} from the next spectrum on, and can be undone.`,
        "Accept",
        "proposal/accept",
        { measurement, id: proposal.id },
      );
    const undo = () =>
      decide("Undo the update", `Model ${previous} comes back.`, "Undo", "proposal/undo", {
        measurement,
      });
    patch(refusal, problem && sentence(problem));
    body.replaceChildren(
      h(
        "div.stack",
        proposal && comparison(proposal),
        running && h("progress", progress ? { value: progress[0], max: progress[1] } : {}),
      ),
      h("div.row", h("div.form", since)),
      refusal,
      h(
        "div.row",
        proposal && button(null, "Accept", accept, { class: proposal.is_better && "primary" }),
        button(null, "Propose a model", propose, { disabled: running }),
        previous && button(null, "Undo the update", undo),
      ),
    );
    plots.replaceChildren(
      ...(proposal?.contests ?? []).map((contest) =>
        new Chart(visit).show(`${contest.analyte}: old and new`, [], () => errorFigure(contest)),
      ),
    );
  }, 2);
  return element;
}
