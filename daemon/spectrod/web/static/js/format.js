// Numbers and times as people read them. Times are in this device's zone.

const DASH = "–";
const UNITS = [
  [86400, "d"],
  [3600, "h"],
  [60, "min"],
  [1, "s"],
];

const signed = (text) => text.replace(/^-(?=[0.]*$)/, "").replaceAll("-", "−");
const isExtreme = (value) => value !== 0 && (Math.abs(value) >= 1e7 || Math.abs(value) < 1e-5);

export function number(value, digits = 4) {
  if (value == null) return DASH;
  const rounded = Number(
    Math.abs(value) >= 10 ** digits ? value.toFixed(0) : value.toPrecision(digits),
  );
  return signed(isExtreme(value) ? value.toExponential(digits - 1) : String(rounded));
}

/** With the digits that a result's interval supports, but at least three. */
export function measured(value, { low, high }) {
  if (value == null || !(high > low)) return number(value);
  const size = Math.max(Math.abs(low), Math.abs(high));
  if (isExtreme(size)) return number(value);
  // A half-width that starts with 1 or 2 gets two digits, and any other gets one.
  const step = Math.min(Math.max((high - low) / 6, size / 1e5), size / 100);
  return signed(value.toFixed(Math.max(-Math.floor(Math.log10(step)), 0)));
}

export const interval = (result) =>
  result.low == null ? DASH : `${measured(result.low, result)} to ${measured(result.high, result)}`;

export const withUnit = (text, unit) => (unit && text !== DASH ? `${text} ${unit}` : text);
export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (text) => capital(text) + (/[.!?]$/.test(text) ? "" : ".");
export const words = (key) => capital(key.replaceAll(/[-_]/g, " "));

/** Seconds since 1970, from those or from the API's ISO 8601. */
export const seconds = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);
export const iso = (time) => new Date(time * 1000).toISOString();

function timeFormat(options) {
  const format = new Intl.DateTimeFormat("en-GB", options);
  return (time) => format.format(seconds(time) * 1000);
}

export const clock = timeFormat({ timeStyle: "medium" });
export const minute = timeFormat({ timeStyle: "short" });
export const day = timeFormat({ day: "numeric", month: "short" });
export const month = timeFormat({ month: "short", year: "numeric" });
export const moment = timeFormat({ dateStyle: "medium", timeStyle: "medium" });

/** In its largest unit, and the next where that matters. */
export function duration(spanS) {
  if (spanS > 0 && spanS < 1) return `${number(spanS, 2)} s`;
  const whole = Math.round(spanS);
  const n = UNITS.findIndex(([size]) => whole >= size);
  if (n < 0) return "0 s";
  const [[size, unit], [smaller, smallerUnit] = []] = UNITS.slice(n);
  const rest = smaller && whole < 10 * size ? Math.floor((whole % size) / smaller) : 0;
  return `${Math.floor(whole / size)} ${unit}` + (rest ? ` ${rest} ${smallerUnit}` : "");
}

export const ago = (ageS) =>
  ageS < -1 ? `dated ${duration(-ageS)} ahead` : `${duration(Math.max(Math.round(ageS), 0))} ago`;

export function limitText(limit) {
  const sides = ["above", "below"].filter((side) => limit[side] !== null);
  const notes = [
    limit.average_s && `${duration(limit.average_s)} average`,
    limit.analytes.length > 1 && `sum of ${limit.analytes.length}`,
    !limit.in_service && "out of service",
  ].filter(Boolean);
  const levels = sides.map((side) => `${side} ${number(limit[side], 6)}`).join(" or ");
  return `Alarm ${levels}` + (notes.length ? ` (${notes.join(", ")})` : "");
}

const AXIS_UNITS = { "cm-1": "Wavenumber (cm⁻¹)", nm: "Wavelength (nm)" };
export const axisTitle = (unit) => AXIS_UNITS[unit] ?? capital(unit);
