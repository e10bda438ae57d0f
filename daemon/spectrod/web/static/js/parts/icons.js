// Line drawings on a grid of 24. Each state has an outline of its own, so none needs its colour.

import { h } from "../dom.js";

const CIRCLE = "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18z";
const TRIANGLE = "M12 3 22 20.5H2z";

const PATHS = {
  overview: "M4 4h6v7H4zM14 4h6v4h-6zM14 12h6v8h-6zM4 15h6v5H4z",
  trends: "M3 4v16h18M7 14l4-5 4 3 5-6",
  alarms: "M4.5 17h15L18 14v-4a6 6 0 0 0-12 0v4zM10 20.5h4",
  unknowns: "M10.5 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13zM15.5 15.5 21 21",
  checks: "M12 3l7.5 3v6c0 4.5-3.5 7.5-7.5 9-4-1.5-7.5-4.5-7.5-9V6zM9 12l2 2 4-4",
  report: "M5.5 3H14l4.5 4.5V21h-13zM9 12h6M9 16h6",
  bench: "M8.5 3h7M10 3v6L4.5 19.5 5.5 21h13l1-1.5L14 9V3M7 15h10",
  settings: "M4 7h9M17 7h3M4 17h3M11 17h9M15 5a2 2 0 1 0 0 4 2 2 0 0 0 0-4zM9 15a2 2 0 1 0 0 4 2 2 0 0 0 0-4z",
  good: `${CIRCLE}M8 12.5l2.8 2.8L16 9.5`,
  failure: `${CIRCLE}M9 9l6 6M15 9l-6 6`,
  warning: `${TRIANGLE}M12 10v4M12 17.3v.1`,
  testing: "M2 4h20L12 21zM9.5 10h5",
  maintenance: "M4 4h16v16H4zM12 8.5v7M8.5 12h7",
  info: `${CIRCLE}M12 11.5V16M12 8v.1`,
  clock: `${CIRCLE}M12 7.5V12l3 2`,
  below: "M5 5h14M12 9v11M7.5 15.5 12 20l4.5-4.5",
  offline: `${CIRCLE}M5.7 5.7l12.6 12.6`,
  live: "M2 12h5l3-7 4 14 3-7h5",
  pause: "M8.5 5v14M15.5 5v14",
  play: "M7 4.5v15L19 12z",
  note: "M4 20l1-4.5L16.5 4 20 7.5 8.5 19zM14 6.5l3.5 3.5",
  tag: "M3.5 3.5H12l9 9-8.5 8.5-9-9zM8 8v.1",
  download: "M12 4v11M7.5 10.5 12 15l4.5-4.5M4 20h16",
  earlier: "M15 5l-7 7 7 7",
  later: "M9 5l7 7-7 7",
};

export const icon = (name) =>
  h("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": "true" }, h("path", { d: PATHS[name] }));
