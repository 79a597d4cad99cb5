/** Paints one chart on a canvas. */

import { around, bisect, quantile, timeTicks, valueTicks } from "./axes.js";

/** @typedef {import("./axes.js").Range} Range */
/** @typedef {{times: number[], values: (number | null)[], sigmas?: (number | null)[], look: "measured" | "estimate" | "plain", stepped?: boolean}} Trace */
/** @typedef {{from: number, to: number, label: string, blamed: boolean, tone: string}} Episode */
/** @typedef {{range: Range, traces: Trace[], episodes: Episode[], outliers: number[], unwatched?: Range[], limit?: number, oneSided?: boolean, zero?: boolean}} Scene */
/** @typedef {{pen: CanvasRenderingContext2D, x: (time: number) => number, y: (value: number) => number, right: number, bottom: number, colour: (name: string) => string}} Sheet */

export const MARGIN = { left: 58, right: 12, top: 14, bottom: 22 };
export const BAND_SIGMAS = 2;
const HATCH_PIXELS = 7;

/** @param {HTMLCanvasElement} canvas @param {Scene} scene */
export function draw(canvas, scene) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const pen = canvas.getContext("2d");
  if (!pen || !width) return;
  canvas.width = Math.round(width * devicePixelRatio); // which also clears it
  canvas.height = Math.round(height * devicePixelRatio);
  pen.scale(devicePixelRatio, devicePixelRatio);
  const style = getComputedStyle(canvas);
  pen.font = `11px ${style.fontFamily}`;
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const { range } = scene;
  const traces = scene.traces.map((trace) => within(trace, range));
  const span = valueRange(traces, scene);
  /** @type {Sheet} */
  const sheet = {
    pen,
    right,
    bottom,
    x: (t) => MARGIN.left + ((t - range.from) / (range.to - range.from)) * (right - MARGIN.left),
    y: (value) => {
      const share = (value - span.from) / (span.to - span.from);
      return bottom - Math.max(-50, Math.min(50, share)) * (bottom - MARGIN.top);
    },
    colour: (name) => style.getPropertyValue(`--${name}`),
  };
  drawAxes(sheet, range, span);
  pen.beginPath();
  pen.rect(MARGIN.left, 0, right - MARGIN.left, bottom);
  pen.clip();
  for (const stretch of scene.unwatched ?? []) hatch(sheet, stretch);
  for (const episode of scene.episodes) shade(sheet, episode);
  for (const trace of traces) drawBand(sheet, trace, range);
  if (scene.zero) rule(sheet, 0, []);
  for (const level of limitsOf(scene)) rule(sheet, level, [5, 4]);
  for (const trace of traces) drawLine(sheet, trace, range);
  for (const outlier of scene.outliers) mark(sheet, outlier);
  label(sheet, scene.episodes);
}

/** @param {Trace} trace @param {Range} range @returns {Trace} */
function within(trace, { from, to }) {
  const [first, last] = [bisect(trace.times, from), bisect(trace.times, to + 1e-6)];
  return {
    ...trace,
    times: trace.times.slice(first, last),
    values: trace.values.slice(first, last),
    sigmas: trace.sigmas?.slice(first, last),
  };
}

/** @param {Scene} scene */
function limitsOf({ limit, oneSided }) {
  return limit ? (oneSided ? [limit] : [limit, -limit]) : [];
}

/** @param {Trace[]} traces @param {Scene} scene */
function valueRange(traces, scene) {
  const held = limitsOf(scene).map((level) => 1.1 * level);
  if (scene.zero || scene.oneSided) held.push(0);
  const hasMeasured = traces.some(({ look }) => look === "measured");
  for (const { values, sigmas, look } of traces) {
    // A filter's first sigmas are huge, and its first guess wild. They would flatten the rest.
    const usual = quantile(sigmas?.filter((sigma) => sigma !== null) ?? [], 0.9);
    values.forEach((value, i) => {
      const sigma = sigmas?.[i] ?? 0;
      if (value === null || sigma > 20 * usual) return;
      if (hasMeasured && look === "estimate" && i === 0) return;
      const reach = BAND_SIGMAS * Math.min(sigma, usual);
      held.push(value - reach, value + reach);
    });
  }
  return around(held);
}

/** @param {Sheet} sheet @param {Range} range @param {Range} span */
function drawAxes({ pen, x, y, right, bottom, colour }, range, span) {
  pen.textBaseline = "middle";
  pen.textAlign = "right";
  for (const { at, label } of valueTicks(span, Math.max(4.5, bottom / 26))) {
    pen.fillStyle = colour("grid");
    pen.fillRect(MARGIN.left, Math.round(y(at)), right - MARGIN.left, 1);
    pen.fillStyle = colour("quiet");
    pen.fillText(label, MARGIN.left - 8, y(at), MARGIN.left - 10);
  }
  pen.textAlign = "center";
  for (const { at, label } of timeTicks(range, Math.max(3, (right - MARGIN.left) / 90))) {
    pen.fillStyle = colour("edge");
    pen.fillRect(Math.round(x(at)), bottom, 1, 4);
    pen.fillStyle = colour("quiet");
    const half = pen.measureText(label).width / 2;
    if (x(at) + half <= right + MARGIN.right) pen.fillText(label, x(at), bottom + 13);
  }
  pen.fillStyle = colour("edge");
  pen.fillRect(MARGIN.left, bottom, right - MARGIN.left, 1);
}

/** @param {Sheet} sheet @param {number} level @param {number[]} dashes */
function rule({ pen, y, right, colour }, level, dashes) {
  pen.strokeStyle = colour(dashes.length ? "quiet" : "edge");
  pen.lineWidth = 1;
  pen.setLineDash(dashes);
  pen.beginPath();
  pen.moveTo(MARGIN.left, Math.round(y(level)) + 0.5);
  pen.lineTo(right, Math.round(y(level)) + 0.5);
  pen.stroke();
  pen.setLineDash([]);
}

/** @param {Sheet} sheet @param {Range} stretch one that was not watched */
function hatch({ pen, x, right, bottom, colour }, { from, to }) {
  const [left, end] = [Math.max(x(from), 0), Math.min(x(to), right)];
  pen.save();
  pen.beginPath();
  pen.rect(left, 0, Math.max(1, end - left), bottom);
  pen.clip();
  pen.beginPath();
  for (let at = left - bottom; at < end; at += HATCH_PIXELS) {
    pen.moveTo(at, bottom);
    pen.lineTo(at + bottom, 0);
  }
  pen.strokeStyle = colour("band");
  pen.lineWidth = 1;
  pen.stroke();
  pen.restore();
}

/** Strong, and with a bar on top, where this chart's part is blamed. @param {Sheet} sheet @param {Episode} episode */
function shade({ pen, x, right, bottom, colour }, { from, to, blamed, tone }) {
  const left = Math.max(x(from), 0);
  const width = Math.max(2, Math.min(x(to), right) - left);
  if (x(to) < MARGIN.left) return;
  pen.fillStyle = colour(blamed ? tone : "quiet");
  pen.globalAlpha = blamed ? 0.11 : 0.08;
  pen.fillRect(left, 0, width, bottom);
  pen.globalAlpha = 1;
  if (blamed) pen.fillRect(left, 0, width, 2);
}

/** @param {Sheet} sheet @param {Episode[]} episodes */
function label({ pen, x, right, colour }, episodes) {
  pen.textAlign = "left";
  let taken = 0;
  for (const { from, to, label, blamed, tone } of episodes) {
    const width = pen.measureText(label).width + 8;
    const left = Math.min(Math.max(x(from), MARGIN.left), right - width);
    if (!blamed || left < taken || x(to) < MARGIN.left || x(from) > right) continue;
    pen.fillStyle = colour(tone);
    pen.fillRect(left, 0, width, 15);
    pen.fillStyle = colour("surface");
    pen.fillText(label, left + 4, 8);
    taken = left + width + 4;
  }
}

/** @param {Sheet} sheet @param {number} time an outlier's */
function mark({ pen, x, colour }, time) {
  pen.fillStyle = colour("warning");
  pen.beginPath();
  pen.moveTo(x(time) - 4, 0);
  pen.lineTo(x(time) + 4, 0);
  pen.lineTo(x(time), 7);
  pen.fill();
}

/**
 * Stretches of indices to join up. A missing value or a long silence is left as a gap.
 * @param {Trace} trace @param {Range} range
 */
function runs({ times, values }, { from, to }) {
  const steps = times.slice(1).map((time, i) => time - times[i]);
  const longest = Math.max(8 * quantile(steps, 0.5), (to - from) / 100);
  /** @type {number[][]} */
  const found = [];
  values.forEach((value, i) => {
    if (value === null) return;
    if (i && values[i - 1] !== null && steps[i - 1] <= longest) found.at(-1)?.push(i);
    else found.push([i]);
  });
  return found;
}

/** @param {Sheet} sheet @param {Trace} trace @param {Range} range */
function drawBand({ pen, x, y, colour }, trace, range) {
  const { times, values, sigmas } = trace;
  if (!sigmas) return;
  const edge = (/** @type {number} */ i, /** @type {number} */ side) =>
    pen.lineTo(x(times[i]), y((values[i] ?? 0) + side * BAND_SIGMAS * (sigmas[i] ?? 0)));
  pen.fillStyle = colour("band");
  for (const run of runs(trace, range)) {
    pen.beginPath();
    for (const i of run) edge(i, 1);
    for (const i of run.reverse()) edge(i, -1);
    pen.fill();
  }
}

/** @param {Sheet} sheet @param {Trace} trace @param {Range} range */
function drawLine({ pen, x, y, right, colour }, trace, range) {
  const { times, values, look, stepped } = trace;
  const isSparse = times.length < right / 10;
  pen.strokeStyle = pen.fillStyle = colour(look);
  pen.lineWidth = look === "measured" ? 2 : 1;
  pen.lineJoin = "bevel";
  for (const run of runs(trace, range)) {
    pen.beginPath();
    for (const i of run) {
      if (stepped && i > run[0]) pen.lineTo(x(times[i]), y(values[i - 1] ?? 0));
      pen.lineTo(x(times[i]), y(values[i] ?? 0));
    }
    pen.stroke();
    for (const i of isSparse || run.length === 1 ? run : []) {
      pen.beginPath();
      pen.arc(x(times[i]), y(values[i] ?? 0), isSparse ? 2.5 : 1.2, 0, 2 * Math.PI);
      pen.fill();
    }
  }
}
