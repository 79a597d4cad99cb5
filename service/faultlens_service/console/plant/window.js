/** Which stretch of a plant's history is in view. */

/** @import {Range} from "../charts/axes.js" */

const RECENT_SAMPLES = 600;
const FEWEST_SAMPLES = 4;

/** Either a fixed range, or a span that ends at the newest sample and follows it. */
export class TimeWindow {
  /** @type {Range | null} */
  fixed = null;
  /** Seconds, "all", or "" for the recent samples and the onset of any active alarm. */
  span = "";
  /** The first and the last result. @type {Range | null} */
  extent = null;
  /** @type {number | null} */
  onset = null;

  /** @param {URLSearchParams} query @param {number} period @param {Range} [otherwise] */
  constructor(query, period, otherwise) {
    this.period = period;
    const [from, to] = ["from", "to"].map((key) => Number(query.get(key) || Number.NaN));
    const span = query.get("span") ?? "";
    if (from < to && to - from < 1e11) this.fixed = { from, to };
    else if (span === "all" || Number(span) > 0) this.span = span;
    else if (!query.has("span")) this.fixed = otherwise ?? null;
  }

  /** @returns {Range} */
  get range() {
    if (this.fixed) return this.fixed;
    const { from: first, to } = this.extent ?? { from: 0, to: 0 };
    const recent = Math.max(RECENT_SAMPLES * this.period, 1.5 * (to - (this.onset ?? to)));
    const span =
      this.span === "all" ? to - first : Number(this.span) || Math.min(recent, to - first);
    return { from: to - Math.max(span, FEWEST_SAMPLES * this.period), to };
  }

  /** @param {string} span */
  follow(span) {
    this.fixed = null;
    this.span = span;
  }

  /** Goes as near to `range` as the data reach. At the newest sample, it follows. @param {Range} range */
  move({ from, to }) {
    if (!this.extent) return;
    const span = Math.max(to - from, FEWEST_SAMPLES * this.period);
    const start = Math.max((from + to - span) / 2, this.extent.from);
    if (span >= this.extent.to - this.extent.from) this.follow("all");
    else if (start + span >= this.extent.to - span / 1000) this.follow(seconds(span));
    else this.fixed = { from: start, to: start + span };
  }

  /** As the address holds it. */
  get query() {
    const { fixed, span } = this;
    if (fixed) return { from: seconds(fixed.from), to: seconds(fixed.to), span: null };
    return { from: null, to: null, span: span || "recent" };
  }
}

/** To the microsecond, which is what the service keeps. @param {number} time */
export function seconds(time) {
  return time.toFixed(6).replace(/\.?0+$/, "");
}
