// The station as the page last heard of it, and whether that is still to be believed.

import { get } from "./api.js";
import { seconds } from "./format.js";

const LOST_AFTER_S = 6;
const LOST_AFTER_FAILURES = 2;

/** Fires "update" at least once a second, "layout" when the station file has changed, and
 * "acted" after a command from this page. */
class Live extends EventTarget {
  status = null;
  layout = null;
  #failures = 0;
  #heard = { wall: Date.now(), steady: performance.now() };

  start() {
    new Worker("/static/js/poller.js", { type: "module" }).onmessage = ({ data }) =>
      this.#hear(data);
    // Its own timer, so that the page ages even if the worker has died.
    setInterval(() => this.tell("update"), 1000);
    document.addEventListener("visibilitychange", () => this.tell("update"));
  }

  /** Asks at once, after a change of the settings. */
  async refresh() {
    const askedAt = Date.now();
    this.#hear({ layout: await get("station"), status: await get("status"), askedAt });
  }

  tell(kind) {
    this.dispatchEvent(new Event(kind));
  }

  #hear({ status, layout, askedAt, failure }) {
    const isUpgraded = status && this.status && status.version !== this.status.version;
    if (failure === 401 || isUpgraded) location.reload();
    this.#failures = status ? 0 : this.#failures + 1;
    if (status) {
      this.status = status;
      this.#heard = { wall: askedAt, steady: performance.now() };
    }
    if (layout && JSON.stringify(layout) !== JSON.stringify(this.layout)) {
      this.layout = layout;
      this.tell("layout");
    }
    this.tell("update");
  }

  /** The steady clock stands still while a device sleeps, and the wall clock can be set back. */
  get silenceS() {
    return Math.max(Date.now() - this.#heard.wall, performance.now() - this.#heard.steady) / 1000;
  }

  get isLost() {
    return this.#failures >= LOST_AFTER_FAILURES || this.silenceS > LOST_AFTER_S;
  }

  /** By the station's clock, which need not agree with this device's. */
  get now() {
    return seconds(this.status.time) + this.silenceS;
  }

  ageOf(measurement) {
    return measurement.age_s === null ? null : measurement.age_s + this.silenceS;
  }

  isStale(measurement) {
    return measurement.stale || this.ageOf(measurement) > measurement.stale_after_s;
  }

  /** The names of the measurements that lack a current value. */
  get blind() {
    const lacks = (each) => this.isStale(each) || each.results.some(({ value }) => value === null);
    return this.status.measurements.filter(lacks).map((each) => each.name);
  }

  /** The schedule and limits of a measurement. One that only the history knows has none. */
  planOf(name) {
    return (
      this.layout.measurements.find((each) => each.name === name) ?? { limits: [], warnings: [] }
    );
  }

  /** Whether a result is past one of today's limits, alone or in a sum with `others`. */
  isPast(measurement, result, others) {
    const valueOf = (analyte) =>
      others.find((each) => each.analyte === analyte && each.unit === result.unit)?.value ?? NaN;
    return this.limitsOf(measurement, result).some(
      ({ above, below, analytes, average_s: averageS }) => {
        const sum = analytes.map(valueOf).reduce((a, b) => a + b);
        return !averageS && ((above !== null && sum > above) || (below !== null && sum < below));
      },
    );
  }

  limitsOf(measurement, { analyte, unit }) {
    const { limits } = this.planOf(measurement);
    return limits.filter((limit) => limit.analytes.includes(analyte) && limit.unit === unit);
  }
}

export const live = new Live();
