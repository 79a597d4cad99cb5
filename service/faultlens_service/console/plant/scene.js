/** What one chart shows of the history in view. */

import { KINDS, toneOf } from "../parts/alarms.js";

/** @import {Range} from "../charts/axes.js" */
/** @import {Scene} from "../charts/draw.js" */
/** @import {Alarm, Row} from "../core/types.js" */
/** @import {Spec} from "./catalogue.js" */

/** Each stretch lasts until the next row that was watched. @param {Row[]} rows */
function unwatched(rows) {
  /** @type {Range[]} */
  const stretches = [];
  rows.forEach(({ time, watched }, i) => {
    const open = rows[i - 1]?.watched === 0 && stretches.at(-1);
    if (open) open.to = time;
    else if (watched === 0) stretches.push({ from: time, to: time });
  });
  return stretches;
}

/** @param {Spec} spec @param {Range} range @param {Row[]} rows @param {Alarm[]} alarms @returns {Scene} */
export function sceneOf({ lines, parts, limit, oneSided, zero }, range, rows, alarms) {
  const times = rows.map(({ time }) => time);
  const column = (/** @type {string} */ field) => rows.map((row) => row[field] ?? null);
  const blames = (/** @type {Alarm} */ { suspects }) => suspects.some((s) => parts.includes(s));
  const inOrder = alarms.toSorted((a, b) => a.start - b.start);
  return {
    range,
    limit,
    oneSided,
    zero,
    unwatched: unwatched(rows),
    traces: lines.map(({ field, look, band, stepped }) => {
      const sigmas = band ? column(`${field}.sigma`) : undefined;
      return { times, values: column(field), sigmas, look, stepped };
    }),
    episodes: inOrder
      .filter(({ kind }) => kind !== "outlier")
      .map((alarm) => ({
        from: alarm.start,
        to: alarm.cleared ?? range.to,
        label: KINDS[alarm.kind] ?? alarm.kind,
        blamed:
          blames(alarm) || (alarm.kind === "model_mismatch" && !alarm.suspects.length && !!limit),
        tone: toneOf(alarm),
      })),
    outliers: inOrder
      .filter((alarm) => alarm.kind === "outlier" && blames(alarm))
      .map(({ start }) => start),
  };
}
