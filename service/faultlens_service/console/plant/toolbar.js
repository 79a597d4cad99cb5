/** The controls above a plant's charts, and the legend below them. */

import { panned, zoomed } from "../charts/stack.js";
import { h } from "../core/dom.js";
import { clock, day, duration, isDate, moment, number } from "../core/format.js";
import { button, choice } from "../parts/widgets.js";

/** @import {Range} from "../charts/axes.js" */
/** @import {TimeWindow} from "./window.js" */

/** @type {[string, string][]} */
const SPANS = [
  ["", "Recent"],
  ["60", "1 min"],
  ["3600", "1 h"],
  ["86400", "1 day"],
  ["2592000", "30 days"],
  ["all", "All"],
];

/** @param {TimeWindow} view @param {(span: string) => void} follow @param {(range: Range) => void} move */
export function timeControls(view, follow, move) {
  /** @param {string} sign @param {string} label @param {(range: Range) => Range} change */
  const step = (sign, label, change) =>
    button(sign, () => move(change(view.range)), { "aria-label": label, title: label });
  const steps = [
    step("‹", "Earlier", (range) => panned(range, -0.5)),
    step("−", "Zoom out", (range) => zoomed(range, 3)),
    step("+", "Zoom in", (range) => zoomed(range, 1 / 3, view.fixed ? 0.5 : 1)),
    step("›", "Later", (range) => panned(range, 0.5)),
  ];
  const spans = SPANS.filter(([span]) => !(Number(span) && Number(span) < 10 * view.period));
  return [
    choice("Follow the newest samples", spans, view.fixed ? "fixed" : view.span, follow),
    h("div", { class: "segments steps", role: "group", "aria-label": "Zoom and pan" }, steps),
  ];
}

/** @param {Range} range */
export function rangeText({ from, to }) {
  if (!isDate(from) || !isDate(to)) {
    const decimals = Math.max(0, 2 - Math.floor(Math.log10(to - from)));
    const [start, end] = [from, to].map((time) => number(Number(time.toFixed(decimals)), 15));
    return `t = ${start} to ${end} s`;
  }
  if (to - from > 7 * 86_400) return `${day(from)} to ${day(to)} (${duration(to - from)})`;
  const end = day(from) === day(to) ? `${clock(to)} UTC` : moment(to);
  return `${day(from)} ${clock(from)} to ${end} (${duration(to - from)})`;
}

/** @param {boolean} pauses whether the plant is at times not watched */
export function legend(pauses) {
  return h(
    "p",
    "row legend",
    h("span", "key blamed", "alarm on this part"),
    h("span", "key other", "alarm on another"),
    h("span", "key outlier", "outlier"),
    pauses && h("span", "key unwatched", "not watched"),
    h(
      "span",
      "hint",
      "Drag to zoom, and double-click to zoom out. Keys: ← → + −, and Shift ← → to read.",
    ),
  );
}
