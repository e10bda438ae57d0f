// The pieces that pages are made of.

import { apiUrl, link } from "../api.js";
import { h } from "../dom.js";
import { moment, number, words } from "../format.js";
import { icon } from "./icons.js";

const NOTICE_ICONS = { good: "good", bad: "warning", warn: "warning" };

export const notice = (tone, ...content) =>
  h("div.notice", { class: tone }, icon(NOTICE_ICONS[tone] ?? "info"), h("p", content));

export const empty = (...content) => h("p.card.empty", content);
export const card = (title, ...content) => h("section.card.stack", h("h2", title), content);
export const heading = (title, ...tools) => h("div.row", h("h1", title), h("div.row.end", tools));
export const joined = (...texts) => texts.filter(Boolean).join(" · ");

export const button = (symbol, text, onclick, attributes = {}) =>
  h("button", { type: "button", onclick, ...attributes }, symbol && icon(symbol), text);

export const download = (text, path, query) =>
  h("a.button", { href: apiUrl(path, query), download: true }, icon("download"), text);

export const acquisitionLink = (id, time) =>
  id ? h("a", { href: link("acquisition", { id }) }, moment(time)) : moment(time);

/** `choices` has pairs of an address and its name. */
export function tabs(label, choices, current) {
  const tab = ([href, name]) => h("a", { href, "aria-current": href === current && "true" }, name);
  return h("nav.tabs", { "aria-label": label }, choices.map(tab));
}

export function pageTabs(visit, names) {
  return tabs(
    "Pages",
    Object.entries(names).map(([page, name]) => [link(page), name]),
    link(visit.page),
  );
}

export const qualityHeading = (visit) =>
  heading(
    "Quality",
    pageTabs(visit, { checks: "Checks", models: "Models", laboratory: "Laboratory" }),
  );

export const settingsHeading = (visit) =>
  heading(
    "Settings",
    pageTabs(visit, { settings: "Station", users: "Users", audit: "Audit trail" }),
  );

/** A menu of addresses, like `tabs`. */
export function chooser(label, choices, current) {
  const option = ([value, name]) => h("option", { value, selected: value === current }, name);
  const onchange = (event) => (location.hash = event.target.value);
  return h("select", { "aria-label": label, onchange }, choices.map(option));
}

/** Each column is a name, a function from a row to its cell, and a class such as "number". */
export function table(columns, rows) {
  const cell = (row, [name, content, kind]) =>
    h("td", { class: kind, "data-label": name }, content(row));
  const head = h(
    "tr",
    columns.map(([name, , kind]) => h("th", { class: kind, scope: "col" }, name)),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      columns.map((column) => cell(row, column)),
    ),
  );
  return h("div.scroll", h("table", h("thead", head), h("tbody", body)));
}

export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.filter((pair) => pair?.[1]).map(([name, value]) => [h("dt", name), h("dd", value)]),
  );

const LONGEST_READING = 120;
const SUFFIXES = {
  cm1: "cm⁻¹",
  v: "V",
  c: "°C",
  percent: "%",
  mw: "mW",
  nm: "nm",
  m: "m",
  kpa: "kPa",
  s: "s",
  ml: "mL",
  ul: "µL",
};

/** A key such as `laser_nm` as its name and its unit, which may be "". */
export function nameAndUnit(key) {
  const [, name, suffix] = key.match(/^(.+)_([a-z1]+)$/) ?? [];
  return Object.hasOwn(SUFFIXES, suffix) ? [words(name), SUFFIXES[suffix]] : [words(key), ""];
}

/** Pairs for `facts`, from values whose keys end in their unit, such as `detector_c`. */
export function readings(values) {
  const brief = Object.entries(values).filter(
    ([, value]) => String(value).length <= LONGEST_READING,
  );
  return brief.map(([key, value]) => {
    if (typeof value !== "number") return [words(key), String(value)];
    const [name, unit] = nameAndUnit(key);
    return [name, `${number(value, 5)} ${unit}`.trim()];
  });
}
