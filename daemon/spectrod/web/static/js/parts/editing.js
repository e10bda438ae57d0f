// The fields of the station file's tables, and the way from them to a change of the file.

import { send } from "../api.js";
import { h } from "../dom.js";
import { capital } from "../format.js";
import { live } from "../live.js";
import { nameAndUnit, notice } from "./blocks.js";
import { typedNumber } from "./commands.js";
import { field } from "./dialog.js";

export const SEVERITIES = ["low", "medium", "high", "critical"];

/** Whether the visitor may change settings. If not, the page says how to become one who may. */
export function isEngineer(visit) {
  const { user, has_users: hasUsers } = live.layout;
  if (user?.role === "engineer") return true;
  const way = hasUsers
    ? h("a", { href: `/login${location.hash}` }, "Log in as an engineer.")
    : ["To make the first, open the link that ", h("code", "spectrod start"), " prints."];
  visit.add(notice("plain", "Only an engineer can see and change settings. ", way));
  return false;
}

export async function change(changes, reason) {
  await send("settings", { changes, reason }, "POST", 120_000);
  await live.refresh();
}

export const reasonField = (value) =>
  field("Why (for the audit trail)", { name: "reason", value, maxlength: 1000, required: true });

/** `options` are values, or pairs of a value and its name. */
export function menu(label, attributes, options, current) {
  const option = (each) => {
    const [value, name] = Array.isArray(each) ? each : [each, each];
    return h(
      "option",
      { value: String(value), selected: String(value) === String(current ?? "") },
      name,
    );
  };
  return field(label, attributes, "select", options.map(option));
}

/** A key is `{ key, kind, label, required, default, choices }`, as the station describes a driver's. */
export function keyField(spec, table = {}) {
  const { key, kind, required, choices, hint } = spec;
  const [title, unit] = nameAndUnit(key.replaceAll(".", ": "));
  const label = spec.label ?? (unit ? `${title} (${unit})` : title);
  const attributes = { name: key, required, list: spec.list };
  if (kind !== "switch" && kind !== "choice") {
    const placeholder = hint ?? spec.default ?? (kind === "duration" ? "such as 30s" : null);
    return field(label, { ...attributes, value: table[key], placeholder, autocomplete: "off" });
  }
  const yesOrNo = (value) => (value ? "Yes" : "No");
  const name = (value) => (kind === "switch" ? yesOrNo(value) : capital(String(value)));
  const usual =
    spec.default == null || spec.default === "" ? "" : `${name(spec.default)} (default)`;
  const values = kind === "switch" ? [true, false] : choices.filter((value) => value !== "");
  return menu(label, attributes, [["", usual], ...values.map((v) => [v, name(v)])], table[key]);
}

function typed({ key, kind, label, choices, unit }, text) {
  if (!text.trim()) return null;
  if (kind === "switch") return text === "true";
  if (kind === "choice") return choices.find((value) => String(value) === text);
  if (kind === "number") return typedNumber(label ?? key, text);
  if (kind === "amount" && !/^\s*[-+.\de]*[\d.]\s*(?!e[-+\d])[\p{L}%]/iu.test(text)) {
    // Written with its unit, a limit keeps its meaning under a model in another.
    const amount = typedNumber(label ?? key, text);
    return /^[\p{L}%]/u.test(unit ?? "") ? `${amount} ${unit}` : amount;
  }
  return text.trim();
}

/** A new table from a form's values. Dotted keys become tables within it. */
export function newTable(specs, values) {
  const table = {};
  for (const spec of specs) {
    const [last, ...parents] = spec.key.split(".").reverse();
    const value = typed(spec, values[spec.key] ?? "");
    if (value !== null) parents.reduceRight((part, key) => (part[key] ??= {}), table)[last] = value;
  }
  return table;
}

/** The changes of those keys whose fields no longer read as they did. */
export function changesOf(path, specs, table, values) {
  const changes = specs
    .filter(({ key }) => values[key] !== String(table[key] ?? ""))
    .map((spec) => ({
      path: [...path, ...spec.key.split(".")],
      value: typed(spec, values[spec.key]),
    }));
  if (!changes.length) throw new Error("nothing was changed");
  return changes;
}

/** The keys that must be given, and the others folded away. */
export function driverFields(specs, table) {
  const isMain = (spec) => spec.required || spec.key === "pattern";
  const fields = (chosen) =>
    h(
      "div.fields",
      chosen.map((spec) => keyField(spec, table)),
    );
  return [
    fields(specs.filter(isMain)),
    h("details", h("summary", "More settings"), fields(specs.filter((spec) => !isMain(spec)))),
  ];
}

export const receiverHelp = () => [
  "An Apprise address, such as ",
  h("code", "mailtos://user:password@example.org?to=you@example.org"),
  " or ",
  h("code", "ntfys://ntfy.sh/topic"),
  ". It is never shown again.",
];
