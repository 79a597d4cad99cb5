/** Ranges and ticks. */

import { clock, day, isDate, number } from "../core/format.js";

/** @typedef {{from: number, to: number}} Range */
/** @typedef {{at: number, label: string}} Tick */

const DAY = 86_400;
const CLOCK_STEPS = [
  1,
  2,
  5,
  10,
  15,
  30,
  60,
  120,
  300,
  600,
  900,
  1800,
  3600,
  7200,
  10_800,
  21_600,
  43_200,
  DAY,
];

/** The least of 1, 2, 5, 10, 20… that is at least `rough`. @param {number} rough */
function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
}

/** @param {Range} range @param {number} step */
function multiples({ from, to }, step) {
  const first = Math.ceil(from / step);
  const length = Math.min(50, Math.floor(to / step) - first + 1);
  return Array.from({ length }, (_, i) => (first + i) * step);
}

/** @param {Range} range @param {number} most @returns {Tick[]} */
export function valueTicks(range, most) {
  const step = roundStep((range.to - range.from) / most);
  return multiples(range, step).map((at) => ({ at, label: number(at, 12) }));
}

/** @param {Range} range @param {number} most @returns {Tick[]} */
export function timeTicks(range, most) {
  if (!isDate(range.to)) {
    return valueTicks(range, most).map(({ at, label }) => ({ at, label: `${label} s` }));
  }
  const rough = (range.to - range.from) / most;
  const step =
    rough < 1
      ? roundStep(rough)
      : (CLOCK_STEPS.find((step) => step >= rough) ?? DAY * roundStep(rough / DAY));
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  return multiples(range, step).map((at) => {
    if (at % DAY === 0) return { at, label: day(at) };
    return { at, label: step >= 60 ? clock(at).slice(0, 5) : clock(at, decimals) };
  });
}

/** The first index whose time is at least `time`. @param {number[]} times @param {number} time */
export function bisect(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** @param {number[]} values @param {number} share */
export function quantile(values, share) {
  return Float64Array.from(values).sort()[Math.floor(share * (values.length - 1))] ?? 0;
}

/** A range that holds all of `values`, with a margin. @param {number[]} values @returns {Range} */
export function around(values) {
  if (!values.length) return { from: -1, to: 1 };
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const isFlat = high - low <= 1e-10 * Math.abs(high);
  const margin = isFlat ? Math.abs(high) * 0.05 || 1 : (high - low) * 0.08;
  return { from: low - margin, to: high + margin };
}
