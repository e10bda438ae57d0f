// One stay on a page. Whatever the page starts through it ends when the visitor leaves.

import { get, link } from "./api.js";
import { h, patch } from "./dom.js";
import { sentence } from "./format.js";
import { live } from "./live.js";
import { notice } from "./parts/blocks.js";

export class Visit {
  #ending = new AbortController();
  #problems = new Map();
  #problemBox = h("div.stack", { role: "alert" });

  constructor(page, query) {
    this.page = page;
    this.query = query;
    this.signal = this.#ending.signal;
    this.root = h("div.stack.loose", this.#problemBox);
  }

  end() {
    this.#ending.abort();
  }

  /** Appends an element to the page, and returns it. */
  add(element) {
    return this.root.appendChild(element);
  }

  /** This page's address with some parameters changed. */
  linkWith(changes) {
    return link(this.page, { ...this.query, ...changes });
  }

  async get(path, query) {
    const answer = await get(path, query);
    this.signal.throwIfAborted();
    return answer;
  }

  onLive(draw) {
    live.addEventListener("update", draw, { signal: this.signal });
    draw();
  }

  /** Runs `work`. Its failure stands at the top of the page until it has worked again. */
  async attempt(work) {
    try {
      await work();
      this.#problems.delete(work);
    } catch (error) {
      if (this.signal.aborted) return false;
      if (error.status === undefined) reportError(error);
      this.#problems.set(work, error.message);
    }
    const reasons = [...new Set(this.#problems.values())];
    const say = (reason) => notice("bad", h("strong", "Not up to date. "), sentence(reason));
    patch(this.#problemBox, reasons.map(say));
    return !this.#problems.has(work);
  }

  /** Runs `work` now, after each command, and every `periodS` while the page is in view. */
  keepFresh(work, periodS = Infinity) {
    let due = 0;
    let isBusy = false;
    const run = async () => {
      if (isBusy || Date.now() < due || live.isLost || (document.hidden && due)) return;
      isBusy = true;
      const started = Date.now();
      due = Infinity;
      const waitS = (await this.attempt(work)) ? periodS : Math.min(periodS, 10);
      // A slow station or device gets three times the work's duration as rest.
      if (due) due = started + Math.max(1000 * waitS - 200, 4 * (Date.now() - started));
      isBusy = false;
    };
    const hurry = () => {
      due = 0;
      run();
    };
    live.addEventListener("acted", hurry, { signal: this.signal });
    this.onLive(run);
  }
}
