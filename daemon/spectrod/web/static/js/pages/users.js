// Who may log in, and the audit trail of what everyone has changed.

import { send } from "../api.js";
import { h, patch } from "../dom.js";
import { capital, moment, words } from "../format.js";
import { live } from "../live.js";
import { button, chooser, notice, settingsHeading, table } from "../parts/blocks.js";
import { whyField } from "../parts/commands.js";
import { ask, field } from "../parts/dialog.js";
import { isEngineer, menu } from "../parts/editing.js";
import { pagedTable } from "../parts/paged.js";

const ROLES = {
  viewer: "sees values, alarms and the audit trail",
  operator: "also acknowledges, pauses and enters laboratory values",
  engineer: "also changes settings, models and users",
};
const WAYS = { page: "on a page", command: "by a command", file: "in the file" };
const KINDS = ["limit", "setting", "model", "alarm", "lab-value", "measurement", "user"];

const passwordField = (label, name, required = true, autocomplete = "new-password") =>
  field(label, { name, type: "password", autocomplete, required });

export function changePassword() {
  ask({
    title: "Your password",
    fields: [
      passwordField("The present one", "old", true, "current-password"),
      passwordField("A new one, of at least 10 characters", "new"),
    ],
    verb: "Save",
    submit: (values) => send("password", values),
    done: "Your password is changed.",
    role: "viewer",
  });
}

function putUser(user, taken) {
  const roles = Object.keys(ROLES).map((role) => [role, capital(role)]);
  ask({
    title: user ? `Change ${user.name}` : "Add a user",
    fields: [
      !user && field("Name", { name: "name", maxlength: 80, autocomplete: "off", required: true }),
      menu("Role", { name: "role" }, roles, user?.role),
      user
        ? passwordField("A new password (empty keeps it)", "password", false)
        : passwordField("A password of at least 10 characters", "password"),
      whyField(false),
    ],
    verb: "Save",
    submit: ({ name, role, password, reason }) => {
      if (taken?.includes(name.trim().toLowerCase())) throw new Error(`${name} exists already`);
      return send("users", { name: name ?? user.name, role, password: password || null, reason });
    },
    done: "The user is saved.",
  });
}

function removeUser({ name }) {
  const submit = ({ reason }) => send("users/remove", { name, reason });
  ask({
    title: `Remove ${name}`,
    fields: [whyField(false)],
    verb: "Remove",
    submit,
    done: `${name} is removed.`,
  });
}

export function users(visit) {
  visit.add(settingsHeading(visit));
  if (!isEngineer(visit)) return;
  const page = visit.add(h("div.stack"));
  const actions = (user) => [
    button(null, "Change", () => putUser(user), { "aria-label": `Change ${user.name}` }),
    button(null, "Remove", () => removeUser(user), { "aria-label": `Remove ${user.name}` }),
  ];
  const columns = [
    ["Name", (user) => user.name],
    ["Role", ({ role }) => [capital(role), h("span.muted", `: ${ROLES[role]}`)], "text"],
    ["", actions, "actions"],
  ];
  visit.keepFresh(async () => {
    const all = await visit.get("users");
    const add = () =>
      putUser(
        null,
        all.map((user) => user.name.toLowerCase()),
      );
    patch(
      page,
      h(
        "section.card.stack.settings",
        h("div.row", h("h2", "Users"), button(null, "Add a user", add, { class: "end" })),
        table(columns, all),
      ),
      !live.layout.needs_login &&
        notice(
          "plain",
          "Anyone at the station's machine can still see and acknowledge without logging in. ",
          "To end that, write ",
          h("code", "login = true"),
          " under [web] in the station file.",
        ),
    );
  });
}

function who({ by, role, via }) {
  if (via === "station") return h("span.muted", "The station");
  const doubt = by && !role && via === "page" ? ", not logged in" : "";
  return [by && h("strong", by, " "), h("span.muted", by ? WAYS[via] + doubt : capital(WAYS[via]))];
}

export function audit(visit) {
  visit.add(settingsHeading(visit));
  if (!live.layout.user) {
    const way = h("a", { href: `/login${location.hash}` }, "Log in");
    return visit.add(notice("plain", way, " to see who has changed what."));
  }
  const fromTo = (entry) => [
    entry.old ? h("span.muted", entry.old, " → ") : h("span.muted", "added: "),
    entry.new || "removed",
  ];
  const columns = [
    ["Time", (entry) => moment(entry.time), "time"],
    ["Who", who],
    ["What", ({ what, subject }) => [h("span.muted", words(what), " "), subject], "text"],
    ["From and to", fromTo, "text"],
    ["Why", (entry) => entry.reason, "text"],
  ];
  const to = (what) => visit.linkWith({ what });
  const kinds = [[to(null), "All changes"], ...KINDS.map((kind) => [to(kind), words(kind)])];
  const query = { what: visit.query.what };
  visit.add(
    h(
      "section.card.stack.audit",
      h("div.row", chooser("Kind", kinds, to(query.what))),
      pagedTable(visit, {
        path: "audit",
        query,
        columns,
        none: "Nothing of this kind has changed.",
      }),
    ),
  );
}
