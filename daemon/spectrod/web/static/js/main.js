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
import { trends } from "./pages/trends.js";
import { unknowns } from "./pages/unknowns.js";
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
  bench: [bench, "bench"],
};

let visit = null;
const redrawFrame = () => drawFrame(visit && PAGES[visit.page][1]);

function show() {
  if (!live.layout) return;
  const [, name, query] = location.hash.match(/^(?:#\/?)?([^?]*)\??(.*)$/);
  const page = Object.hasOwn(PAGES, name) ? name : "overview";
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
