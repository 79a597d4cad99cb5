/** Charts that share a time axis, a cursor, and the gestures that zoom and pan. */

import { fill, h } from "../core/dom.js";

/** @typedef {import("./axes.js").Range} Range */
/** @typedef {import("./chart.js").Chart} Chart */

const LEAST_DRAG = 6; // pixels; less is a click

/** @param {Range} range @param {number} factor @param {number} [share] the place that stays put */
export function zoomed({ from, to }, factor, share = 0.5) {
  const fixed = from + share * (to - from);
  return { from: fixed - (fixed - from) * factor, to: fixed + (to - fixed) * factor };
}

/** @param {Range} range @param {number} share */
export function panned({ from, to }, share) {
  return { from: from + share * (to - from), to: to + share * (to - from) };
}

export class Stack {
  /** @type {Chart[]} */
  charts = [];
  /** @type {Range} */
  range = { from: 0, to: 1 };
  /** The cursor, as a share of the axis. @type {number | null} */
  at = null;
  /** @type {{x: number, time: number} | null} */
  drag = null;

  /**
   * @param {AbortSignal} signal
   * @param {(range: Range, step: boolean) => void} [move] step: whether Back should undo it
   * @param {(time: number | undefined) => void} [pointed] told which sample the cursor reads
   */
  constructor(signal, move, pointed) {
    this.move = move;
    this.pointed = pointed;
    this.element = h("div", { class: "charts", role: "group", "aria-label": "Charts" });
    if (move) {
      this.element.tabIndex = 0;
      this.element.onkeydown = (event) => this.press(event);
    }
    const repaint = () => {
      for (const chart of this.charts) chart.paint();
    };
    addEventListener("themed", repaint, { signal });
  }

  /** @param {Chart[]} charts */
  hold(charts) {
    this.charts = charts;
    for (const chart of charts) this.wire(chart);
    fill(
      this.element,
      charts.map(({ element }) => element),
    );
  }

  /** @param {number} share */
  time(share) {
    return this.range.from + share * (this.range.to - this.range.from);
  }

  /** @param {number | null} [at] */
  point(at = this.at) {
    this.at = at;
    const time = at === null ? null : this.time(at);
    const read = this.charts.map((chart) => chart.point(this.drag?.time ?? time, time));
    this.pointed?.(at === null ? undefined : read[0]);
  }

  /** @param {Chart} chart */
  wire(chart) {
    const { canvas } = chart;
    canvas.onpointermove = (event) => this.point(chart.share(event.clientX));
    canvas.onpointerleave = canvas.onpointercancel = () => {
      this.drag = null;
      this.point(null);
    };
    const { move } = this;
    if (!move) return;
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      this.drag = { x: event.clientX, time: this.time(chart.share(event.clientX)) };
    };
    canvas.onpointerup = (event) => {
      const { drag } = this;
      this.drag = null;
      if (!drag || Math.abs(event.clientX - drag.x) < LEAST_DRAG) return;
      const end = this.time(chart.share(event.clientX));
      move({ from: Math.min(drag.time, end), to: Math.max(drag.time, end) }, true);
    };
    canvas.ondblclick = (event) => move(zoomed(this.range, 4, chart.share(event.clientX)), true);
    // A plain wheel scrolls the page. A touchpad's pinch comes as Ctrl and the wheel.
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const factor = Math.exp(Math.max(-0.4, Math.min(0.4, event.deltaY / 100)));
      move(zoomed(this.range, factor, chart.share(event.clientX)), false);
    };
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const side = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const factor = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
    if (side && event.shiftKey) this.point(Math.max(0, Math.min(1, (this.at ?? 1) + side / 50)));
    else if (side) this.move?.(panned(this.range, side / 4), false);
    else if (factor) this.move?.(zoomed(this.range, factor, this.at ?? 0.5), false);
    else return;
    event.preventDefault();
  }
}
