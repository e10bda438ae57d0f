// What every page shows: the menu, the state of the alarms, and any reason to distrust the page.

import { link, send } from "./api.js";
import { h, patch } from "./dom.js";
import { count, moment, sentence } from "./format.js";
import { live } from "./live.js";
import { changePassword } from "./pages/users.js";
import { badge, isUrgent } from "./parts/badges.js";
import { icon } from "./parts/icons.js";
import { sound } from "./sound.js";

const MENU = {
  overview: "Overview",
  trends: "Trends",
  alarms: "Alarms",
  unknowns: "Unknowns",
  checks: "Quality",
  report: "Report",
  bench: "Bench",
  settings: "Settings",
};

const part = (id) => document.getElementById(id);

function troubles({ status, isLost }) {
  if (isLost) {
    const since = status ? ` since ${moment(status.time)}` : "";
    return [
      [
        `No contact with the station${since}.`,
        "Nothing here is current, and alarms cannot be seen.",
      ],
    ];
  }
  return [
    status &&
      !status.alive && ["The station has stalled.", "Values and alarms may not follow the sample."],
    status?.storage_fault && ["Data are not being stored.", sentence(status.storage_fault)],
    sound.isBlocked && ["The sound is off until you click on the page.", "", "mild"],
    status?.settings_changed && [
      "The station file has changed.",
      ["The old settings are still in force. ", h("a", { href: link("settings") }, "Apply it")],
      "mild",
    ],
  ].filter(Boolean);
}

/** A tone, an icon and words. It is calm only if the station can tell. */
function summary({ status, isLost }) {
  if (isLost) return ["bad", "offline", "No contact"];
  const active = status.alarms.filter((alarm) => alarm.active);
  if (active.length) {
    return [active.some(isUrgent) ? "bad" : "warn", "alarms", count(active.length, "active alarm")];
  }
  if (!status.alive) return ["bad", "failure", "Stalled"];
  const returned = status.alarms.filter((alarm) => alarm.state === "returned-unacknowledged");
  if (returned.length) return ["warn", "alarms", `${returned.length} to acknowledge`];
  if (!status.measurements.length) return ["warn", "info", "Nothing measured"];
  if (live.blind.length) return ["warn", "clock", "Values missing"];
  return ["good", "good", "No alarms"];
}

async function logOut(event) {
  event.preventDefault();
  await send("session", undefined, "DELETE");
  location.reload();
}

function toggleSound(event) {
  event.preventDefault();
  sound.toggle();
}

function account({ user, needs_login: needsLogin, has_users: hasUsers }) {
  const password = (event) => {
    event.preventDefault();
    changePassword();
  };
  return [
    user && h("span.end", `${user.name}, ${user.role}`),
    user && h("a", { href: "#/", onclick: password }, "Password"),
    !user && hasUsers && h("a", { href: `/login${location.hash}` }, "Log in"),
    (user || needsLogin) && h("a", { href: "#/", onclick: logOut }, "Log out"),
  ];
}

export function drawFrame(current) {
  const { status, layout, isLost } = live;
  document.body.classList.toggle("lost", isLost);
  const warning = ([what, meaning, tone]) =>
    h("p", { class: tone }, icon("warning"), h("strong", what), " ", meaning);
  patch(part("trouble"), troubles(live).map(warning));
  if (!status) return;

  const [tone, symbol, text] = summary(live);
  document.title = (tone === "good" ? "" : `⚠ ${text} · `) + `${status.station} · spectrod`;
  patch(part("station"), status.station);
  patch(
    part("summary"),
    !isLost && badge("plain", "live", "Live"),
    h("a", { href: link("alarms") }, badge(tone, symbol, text, tone === "bad")),
  );
  const entry = ([page, name]) =>
    h("a", { href: link(page), "aria-current": page === current && "page" }, icon(page), name);
  patch(part("nav"), Object.entries(MENU).map(entry));
  patch(
    part("footer"),
    h("span", `spectrod ${status.version}`),
    h("span", `Times in ${Intl.DateTimeFormat().resolvedOptions().timeZone}`),
    h("a", { href: "/api/v1/openapi.json" }, "API"),
    h(
      "a",
      { href: "#/", onclick: toggleSound },
      sound.isOn ? "Switch sound off" : "Switch sound on",
    ),
    account(layout),
  );
}
