/** The results and alarms in view. It asks only for the fields on show, thinned to the screen. */

import { get, plantPath, request } from "../core/api.js";
import { quoted } from "../core/model.js";
import { seconds } from "./window.js";

/** @import {Range} from "../charts/axes.js" */
/** @import {Alarm, Row} from "../core/types.js" */

const POINTS = 1200;
const MOST_ALARMS = 1000;

/** @param {Range} range */
function between({ from, to }) {
  return { from: seconds(from), to: seconds(to) };
}

export class History {
  /** @type {Row[]} */
  rows = [];
  /** Newest first. @type {Alarm[]} */
  alarms = [];
  hasMoreAlarms = false;
  /** Those that the rows hold. @type {string[]} */
  fields = [];
  isThinned = false;

  /** @param {string} id @param {AbortSignal} signal */
  constructor(id, signal) {
    this.id = id;
    this.signal = signal;
    this.path = `${plantPath(id)}/results`;
  }

  /** @returns {Promise<number | undefined>} */
  async firstTime() {
    return (await get(this.path, { limit: 1, fields: "alarm" }, this.signal)).items[0]?.time;
  }

  /** Outliers are asked for apart, or they could crowd out the episodes. @param {Range} range */
  async loadAlarms(range) {
    const query = { ...between(range), plant: this.id, order: "newest", limit: MOST_ALARMS };
    const pages = await Promise.all(
      [{ outliers: false }, { kind: "outlier" }].map((which) =>
        get("v1/alarms", { ...query, ...which }, this.signal),
      ),
    );
    this.alarms = pages.flatMap((page) => page.items);
    this.hasMoreAlarms = pages.some((page) => page.next);
  }

  /** @param {Range} range @param {string[]} fields @returns {Promise<Row[]>} */
  async read(range, fields) {
    if (!fields.length) return [];
    const query = { ...between(range), fields: quoted(fields), points: POINTS };
    return (await get(this.path, query, this.signal)).items;
  }

  /** @param {Range} range @param {string[]} fields */
  async load(range, fields) {
    this.rows = await this.read(range, fields);
    this.fields = fields;
    this.isThinned = this.rows.length > 0.9 * POINTS;
  }

  /** Adds what has come since, also during a lost connection. @param {Range} range */
  async extend(range) {
    const { fields } = this;
    const kept = this.rows.filter(({ time }) => time >= range.from);
    const last = kept.at(-1)?.time;
    if (last === undefined || kept.length > 3 * POINTS) return this.load(range, fields);
    const fresh = await this.read({ from: last, to: range.to }, fields);
    this.rows = [...kept, ...fresh.filter(({ time }) => time > last)];
  }

  /** Every row, not thinned. @param {Range} range @param {string[]} fields */
  async csv(range, fields) {
    const query = { ...between(range), fields: quoted(fields), format: "csv" };
    return (await request("GET", this.path, { query, signal: this.signal })).blob();
  }
}
