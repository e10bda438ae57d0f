// The report on a period, as `spectrod report` writes it.

import { ApiError, apiUrl } from "../api.js";
import { h } from "../dom.js";
import { iso } from "../format.js";
import { live } from "../live.js";
import { button, download, empty, heading } from "../parts/blocks.js";
import { chosenPeriod, periodTools } from "../parts/period.js";

async function fetchReport(query, signal) {
  const response = await fetch(apiUrl("report", query), { signal }).catch(() => {
    throw new ApiError(0, "the station does not answer");
  });
  if (!response.ok) throw new ApiError(response.status, (await response.json()).detail);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

export async function report(visit) {
  const page = visit.add(h("div.stack"));
  if (!live.layout.user) {
    const how = live.layout.has_users
      ? h("a", { href: `/login${location.hash}` }, "Log in")
      : ["Add a user with ", h("code", "spectrod users"), ", and log in"];
    return page.append(heading("Report"), empty(how, " to see reports."));
  }
  const period = chosenPeriod({ range: "1d", ...visit.query }, {}, []);
  const [start, end] = period.span();
  // A range ends by the station's own clock, so that its last moments are in the report.
  const [since, until] = period.range ? [`${Math.round(end - start)}s`] : [start, end].map(iso);
  const sheet = h("div.report", { "aria-busy": "true" });
  const waiting = empty("Making the report…");
  page.append(
    h(
      "div.stack.unprinted",
      heading(
        "Report",
        button(null, "Print", () => print()),
        download("Save", "report", { since, until, download: true }),
      ),
      h("div.row.toolbar", periodTools(visit, period)),
    ),
    waiting,
    sheet,
  );
  // A shadow root keeps the report's styles and the dashboard's apart.
  const made = await fetchReport({ since, until }, visit.signal).finally(() => waiting.remove());
  sheet.attachShadow({ mode: "open" }).append(...made.querySelectorAll("style, article"));
  sheet.removeAttribute("aria-busy");
}
