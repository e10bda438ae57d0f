// Asks for the status each second. It is a worker because browsers slow the timers of a hidden
// tab to one a minute, and the tab's title has to show an alarm at once.

import { get } from "./api.js";

const PERIOD_MS = 1000;
const TIMEOUT_MS = 8000;
const POLLS_PER_LAYOUT = 10;

let polls = 0;
for (;;) {
  try {
    const layout = polls++ % POLLS_PER_LAYOUT ? null : await get("station", {}, TIMEOUT_MS);
    const askedAt = Date.now();
    postMessage({ status: await get("status", {}, TIMEOUT_MS), layout, askedAt });
  } catch (error) {
    polls = 0; // it may come back with another station file
    postMessage({ failure: error.status ?? 0 });
  }
  await new Promise((resolve) => setTimeout(resolve, PERIOD_MS));
}
