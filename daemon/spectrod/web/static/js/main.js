// Shows the page that the address names.

import { drawFrame } from "./frame.js";
import { live } from "./live.js";
import { acquisition } from "./pages/acquisition.js";
import { alarms, events, history } from "./pages/alarms.js";
import { bench } from "./pages/bench.js";
import { checks } from "./pages/checks.js";
import { laboratory } from "./pages/laboratory.js";
import { models } from "./pages/models.js";
import { overview } from "./pages/overview.js";
import { report } from "./pages/report.js";
import { settings } from "./pages/settings.js";
import { setup } from "./pages/setup.js";
import { trends } from "./pages/trends.js";
import { unknowns } from "./pages/unknowns.js";
import { audit, users } from "./pages/users.js";
import { Visit } from "./visit.js";

// Each page, and the entry of the menu that it belongs to.
const PAGES = {
  overview: [overview, "overview"],
  trends: [trends, "trends"],
  acquisition: [acquisition, "trends"],
  alarms: [alarms, "alarms"],
  history: [history, "alarms"],
  events: [events, "alarms"],
  unknowns: [unknowns, "unknowns"],
  checks: [checks, "checks"],
  models: [models, "checks"],
  laboratory: [laboratory, "checks"],
  report: [report, "report"],
  bench: [bench, "bench"],
  settings: [settings, "settings"],
  setup: [setup, "settings"],
  users: [users, "settings"],
  audit: [audit, "settings"],
};

let visit = null;
const redrawFrame = () => drawFrame(visit && PAGES[visit.page][1]);

function show() {
  if (!live.layout) return;
  const [, name, query] = location.hash.match(/^(?:#\/?)?([^?]*)\??(.*)$/);
  const first = live.layout.measurements.length ? "overview" : "setup";
  const page = Object.hasOwn(PAGES, name) ? name : first;
  const main = document.getElementById("page");
  const isNewPage = visit && visit.page !== page;
  visit?.end();
  visit = new Visit(page, Object.fromEntries(new URLSearchParams(query)));
  main.replaceChildren(visit.root);
  visit.attempt(() => PAGES[page][0](visit));
  redrawFrame();
  if (isNewPage) {
    scrollTo(0, 0);
    main.focus({ preventScroll: true });
  }
}

addEventListener("hashchange", show);
live.addEventListener("layout", show);
live.addEventListener("update", redrawFrame);
live.start();
