/** One chart: its title, its canvas, and the values under the cursor. */

import { h, patch } from "../core/dom.js";
import { amount, number } from "../core/format.js";
import { bisect } from "./axes.js";
import { BAND_SIGMAS, draw, MARGIN } from "./draw.js";

/** @typedef {import("./draw.js").Scene} Scene */
/** @typedef {import("./draw.js").Trace} Trace */

export class Chart {
  /** @type {Scene | null} */
  scene = null;

  /** @param {string} name @param {string} what @param {string} unit */
  constructor(name, what, unit) {
    this.unit = unit;
    this.canvas = h("canvas", { role: "img", "aria-label": `Chart of ${name}: ${what}` });
    this.readout = h("span", "readout");
    this.cursor = h("div", { class: "cursor", hidden: true });
    const title = h("span", "title", h("strong", "", name), " ", h("span", "quiet", what));
    this.element = h(
      "figure",
      "chart",
      h("figcaption", "", title, this.readout),
      h("div", "plot", this.canvas, this.cursor),
    );
    new ResizeObserver(() => this.paint()).observe(this.canvas);
  }

  /** @param {Scene} scene */
  show(scene) {
    this.scene = scene;
    this.paint();
  }

  paint() {
    if (this.scene) draw(this.canvas, this.scene);
  }

  /** Where a pointer is, as a share of the time axis. @param {number} clientX */
  share(clientX) {
    const { left, width } = this.canvas.getBoundingClientRect();
    const share = (clientX - left - MARGIN.left) / (width - MARGIN.left - MARGIN.right);
    return Math.max(0, Math.min(1, share));
  }

  /**
   * Puts the cursor at a time, or over a stretch. With none, it reads the last values in view.
   * @param {number | null} time @param {number | null} [until]
   * @returns {number | undefined} the time of the sample that is read
   */
  point(time, until = time) {
    if (!this.scene) return undefined;
    const { range, traces } = this.scene;
    this.cursor.hidden = time === null;
    if (time !== null && until !== null) {
      const scale =
        (this.canvas.clientWidth - MARGIN.left - MARGIN.right) / (range.to - range.from);
      this.cursor.style.left = `${MARGIN.left + (Math.min(time, until) - range.from) * scale}px`;
      this.cursor.style.width = `${Math.abs(until - time) * scale}px`;
    }
    const places = traces.map(({ times }) => nearest(times, until ?? range.to));
    patch(
      this.readout,
      traces.map((trace, i) => this.reading(trace, places[i], traces.length > 1)),
    );
    return traces[0]?.times[places[0]];
  }

  /** @param {Trace} trace @param {number} i @param {boolean} named */
  reading({ values, sigmas, look }, i, named) {
    const [value, sigma] = [values[i], sigmas?.[i]];
    const digits = sigma && value ? Math.max(1, 2 + decade(value) - decade(sigma)) : 5;
    return h(
      "span",
      "",
      named && h("span", `key ${look}`, `${look} `),
      amount(value, this.unit, this.scene?.limit ? 2 : digits),
      sigma != null && value != null && h("span", "quiet", ` (σ ${number(sigma, 2)})`),
    );
  }
}

/** What a chart with a band says of itself. */
export const BAND = `±${BAND_SIGMAS}σ`;

/** @param {number} value */
function decade(value) {
  return Math.floor(Math.log10(Math.abs(value)));
}

/** @param {number[]} times @param {number} time */
function nearest(times, time) {
  const after = Math.min(bisect(times, time), times.length - 1);
  return after > 0 && time - times[after - 1] < times[after] - time ? after - 1 : after;
}
