// What the steps of the set-up share.

import { apiUrl, request, send } from "../api.js";
import { h, patch } from "../dom.js";
import { sentence } from "../format.js";
import { button } from "../parts/blocks.js";

const POLL_MS = 400;
export const LONG_MS = 600_000;

export const pathOf = (visit, ...parts) =>
  ["calibrations", visit.query.name, ...parts].map(encodeURIComponent).join("/");

export const upload = (path, body) =>
  request(
    apiUrl(path),
    { method: "PUT", body, headers: { "content-type": "application/octet-stream" } },
    LONG_MS,
  );

/** The calibration's state once no job runs. `onProgress` hears of each state before that. */
export async function settled(visit, onProgress) {
  for (;;) {
    const state = await visit.get(pathOf(visit));
    if (!state.running) return state;
    onProgress?.(state);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

/** The state with a survey of its files, which is made if they have changed. */
export async function surveyed(visit, hasChanged = false) {
  let state = await settled(visit);
  if (state.survey || !(state.files.length || hasChanged)) return state;
  await send(pathOf(visit, "survey"), {});
  state = await settled(visit);
  if (state.problem) throw new Error(state.problem);
  return state;
}

/** A step's card. While `run` works its controls rest; a failure stands above its buttons. */
export class Step {
  body = h("div.stack");
  #status = h("p.muted", { role: "status" });
  #refusal = h("p.refusal", { role: "alert" });
  #buttons = h("div.row.end");
  #controls = h(
    "fieldset.form",
    this.body,
    this.#refusal,
    h("div.row", this.#status, this.#buttons),
  );

  constructor(visit, title, ...about) {
    this.form = h("form", { onsubmit: (event) => event.preventDefault() }, this.#controls);
    visit.add(h("section.card.stack.step", h("h2", title), h("p.muted", about), this.form));
  }

  get values() {
    return Object.fromEntries([...this.form.elements].map(({ name, value }) => [name, value]));
  }

  /** A button that runs `work` if the fields are filled. */
  action(text, doing, work, attributes) {
    return button(
      null,
      text,
      () => this.form.reportValidity() && this.run(doing, work),
      attributes,
    );
  }

  buttons(...buttons) {
    this.#buttons.replaceChildren(...buttons.filter(Boolean));
  }

  say(text) {
    patch(this.#status, text);
  }

  /** What `work` returns, if it is a text, stays as the status. */
  async run(doing, work) {
    this.#controls.disabled = true;
    patch(this.#refusal);
    this.say(doing && `${doing} …`);
    let outcome;
    try {
      outcome = await work();
    } catch (error) {
      patch(this.#refusal, sentence(error.message));
    }
    this.say(typeof outcome === "string" && outcome);
    this.#controls.disabled = false;
  }
}

export const PRIMARY = { class: "primary" };
