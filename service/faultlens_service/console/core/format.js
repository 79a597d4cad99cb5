/** Numbers and times as text. Dates are UTC, as in the alarms' own sentences. */

/** @param {number | null | undefined} value @param {number} [digits] significant ones */
export function number(value, digits = 3) {
  if (value == null || !Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(Math.min(digits, 15)));
  const text = size && (size < 1e-4 || size >= 1e9) ? rounded.toExponential() : String(rounded);
  return text.replace(/^-/, "−");
}

/** @param {number | null | undefined} value @param {string} [unit] @param {number} [digits] */
export function amount(value, unit = "", digits = 3) {
  return value == null ? "–" : `${number(value, digits)} ${unit}`.trim();
}

/** @param {number} n @param {string} noun */
export function counted(n, noun) {
  return `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
}

/** Whether a sample time is a date. The service tells by size, too. @param {number} time */
export function isDate(time) {
  return time >= 1e9 && time < 1e11;
}

/** @param {number} time */
function iso(time) {
  return new Date(Math.round(time * 1000)).toISOString();
}

/** @param {number} time */
export function day(time) {
  return iso(time).slice(0, 10);
}

/** @param {number} time @param {number} [decimals] @returns {string} */
export function clock(time, decimals = 0) {
  if (!decimals) return iso(time).slice(11, 19);
  const [whole, fraction] = time.toFixed(decimals).split(".");
  return `${clock(Number(whole))}.${fraction}`;
}

/** @param {number} time @param {number} [decimals] */
export function moment(time, decimals = 0) {
  if (isDate(time)) return `${day(time)} ${clock(time, decimals)} UTC`;
  return `t = ${number(time, 12)} s`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1) return `${number(seconds, 2)} s`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172_800) return `${Math.round(seconds / 3600)} h`;
  return counted(Math.round(seconds / 86_400), "day");
}

/** @param {number} time */
export function ago(time) {
  const age = Date.now() / 1000 - time;
  if (!isDate(time) || age < -60 || age > 172_800) return moment(time);
  return age < 3 ? "just now" : `${duration(age)} ago`;
}

/** @param {string[]} names @param {number} [most] */
export function listed(names, most = 8) {
  const more = names.length > most ? ` and ${names.length - most} more` : "";
  return names.slice(0, most).join(", ") + more;
}
