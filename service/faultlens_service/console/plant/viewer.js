/** A plant's linked charts, with their controls. The address holds the whole view. */

import { Chart } from "../charts/chart.js";
import { Stack } from "../charts/stack.js";
import { h, patch } from "../core/dom.js";
import { moment } from "../core/format.js";
import { poll } from "../core/live.js";
import { remember } from "../core/route.js";
import { download } from "../parts/files.js";
import { action, button, choice, loading, reportIn } from "../parts/widgets.js";
import { CHARTS_A_PAGE, catalogue, chosen, fieldsOf, SECTIONS } from "./catalogue.js";
import { History } from "./history.js";
import { sceneOf } from "./scene.js";
import { legend, rangeText, timeControls } from "./toolbar.js";
import { TimeWindow } from "./window.js";

/** @import {Range} from "../charts/axes.js" */
/** @import {Alarm, Status} from "../core/types.js" */
/** @import {Visit} from "../core/route.js" */
/** @import {Spec} from "./catalogue.js" */

const FRAME_MS = 400;

/** @param {unknown[]} a @param {unknown[]} b */
function same(a, b) {
  return a.length === b.length && a.every((item, i) => item === b[i]);
}

export class Viewer {
  /** @type {Spec[]} */
  shown = [];
  /** What must be asked for again. */
  due = { view: true, alarms: true, tail: false };
  isLive = false;
  loadedUntil = 0;
  places = {
    tabs: h("div"),
    time: h("div", "row"),
    range: h("span"),
    state: h("span"),
    foot: h("div"),
  };

  /** @param {Status} status @param {Visit} visit @param {{range: Range, suspects: string[]}} [focus] */
  constructor(status, { query, signal }, focus) {
    this.specs = catalogue(status);
    this.sections = SECTIONS.filter(([key]) => chosen(this.specs, key, "", []).length);
    this.section = this.sections.find(([key]) => key === query.get("show"))?.[0] ?? "overview";
    this.find = query.get("find") ?? "";
    this.page = Math.max(1, Math.floor(Number(query.get("page"))) || 1);
    this.pinned = focus?.suspects ?? [];
    this.suspects = status.active_alarms.flatMap(({ suspects }) => suspects);
    this.last = status.latest?.time ?? 0;
    this.view = new TimeWindow(query, Number(status.model.sample_period), focus?.range);
    this.history = new History(status.id, signal);
    this.stack = new Stack(
      signal,
      (range, step) => this.move(range, step),
      (time) => this.caption(time),
    );
    this.watch(status.active_alarms);
    const errors = h("div");
    this.element = this.build(errors);
    this.refresh = poll(signal, FRAME_MS, () => this.update(), reportIn(errors));
  }

  /** @param {HTMLElement} errors */
  build(errors) {
    const { tabs, time, range, state, foot } = this.places;
    const refusal = h("div");
    const save = action(refusal, async () => {
      const fields = fieldsOf(chosen(this.specs, this.section, this.find, this.suspects));
      const content = await this.history.csv(this.view.range, fields);
      download(`${this.history.id}-${this.section}.csv`, content);
    });
    /** @type {HTMLInputElement} */
    const finder = h("input", {
      type: "search",
      value: this.find,
      placeholder: "Find a signal",
      "aria-label": "Find a signal",
      oninput: () => this.choose({ find: finder.value.trim(), page: 1 }),
    });
    patch(foot, loading("the charts"));
    const bar = h("div", "row spread bar", time, h("span", "row when", range, state));
    return h(
      "section",
      { class: "card viewer", "aria-label": "History" },
      h("div", "row spread tabs-bar", tabs, h("div", "row", finder, button("Export CSV", save))),
      [
        bar,
        errors,
        refusal,
        this.stack.element,
        foot,
        legend(this.specs.some(({ pauses }) => pauses)),
      ],
    );
  }

  /** The recent view reaches back to the onset of these. @param {Alarm[]} active */
  watch(active) {
    const starts = active.filter(({ kind }) => kind !== "no_data").map(({ start }) => start);
    const onset = starts.length ? Math.min(...starts) : null;
    if (onset !== this.view.onset) this.due.view = true;
    this.view.onset = onset;
  }

  /** There are results up to this time. @param {number} time */
  reach(time) {
    this.last = Math.max(this.last, time);
    this.due.tail = true;
  }

  /** @param {{type: string, items?: {time: number}[]}} message from the plant's stream */
  hear({ type, items }) {
    if (type === "results") this.reach(items?.at(-1)?.time ?? this.last);
    if (type === "alarm" || type === "open") this.due.alarms = true;
    if (type === "open" || type === "closed") this.isLive = type === "open";
    if (type !== "results") this.caption();
  }

  /** @param {Range} range @param {boolean} step */
  move(range, step) {
    this.view.move(range);
    this.changed(this.view.query, step);
  }

  /** @param {{section?: string, find?: string, page: number}} changes */
  choose(changes) {
    Object.assign(this, changes);
    const show = this.section === "overview" ? null : this.section;
    this.changed({ show, find: this.find, page: this.page > 1 ? this.page : null }, false);
  }

  /** @param {import("../core/api.js").Query} query @param {boolean} step */
  changed(query, step) {
    remember(query, step);
    this.due.view = true;
    this.stack.element.ariaBusy = "true";
    this.paint(); // at once, with the rows at hand
    this.refresh();
  }

  async update() {
    const { view, history, due } = this;
    if (!due.view && !due.alarms && !due.tail) return;
    this.due = { view: false, alarms: false, tail: false };
    try {
      const first = view.extent?.from ?? (await history.firstTime()) ?? this.last;
      view.extent = { from: first, to: this.last };
      const { range } = view;
      const until = Math.min(range.to, view.extent.to);
      // The alarms choose the charts, but seldom change them, so both are asked for at once.
      await Promise.all([
        (due.view || due.alarms) && history.loadAlarms(range),
        due.view
          ? history.load(range, fieldsOf(this.arrange()))
          : until > this.loadedUntil && history.extend(range),
      ]);
      const specs = this.arrange();
      if (!same(fieldsOf(specs), history.fields)) await history.load(range, fieldsOf(specs));
      this.loadedUntil = until;
      if (!same(specs, this.shown)) {
        this.stack.hold(specs.map(({ name, what, unit }) => new Chart(name, what, unit)));
      }
      this.shown = specs;
    } catch (error) {
      this.due.view = true;
      throw error;
    }
    this.stack.element.ariaBusy = String(this.due.view);
    this.paint();
  }

  /** The page's charts. A suspect keeps its place once its alarm is out of view, so nothing jumps. */
  arrange() {
    const episodes = this.history.alarms.filter(({ kind }) => kind !== "outlier");
    const active = episodes.filter(({ cleared }) => cleared === null);
    const [urgent, past] = [active, episodes].map((list) => list.flatMap((a) => a.suspects));
    this.suspects = [...new Set([...this.pinned, ...urgent, ...this.suspects, ...past])];
    const all = chosen(this.specs, this.section, this.find, this.suspects);
    this.page = Math.min(this.page, Math.ceil(all.length / CHARTS_A_PAGE) || 1);
    return all.slice((this.page - 1) * CHARTS_A_PAGE, this.page * CHARTS_A_PAGE);
  }

  paint() {
    const { view, history, stack, places } = this;
    stack.range = view.range;
    this.shown.forEach((spec, i) => {
      stack.charts[i].show(sceneOf(spec, stack.range, history.rows, history.alarms));
    });
    stack.point();
    const follow = (/** @type {string} */ span) => {
      view.follow(span);
      this.changed(view.query, true);
    };
    const open = (/** @type {string} */ section) => this.choose({ section, page: 1 });
    patch(places.tabs, choice("Kind of chart", this.sections, this.section, open, "tabs"));
    patch(
      places.time,
      timeControls(view, follow, (range) => this.move(range, true)),
    );
    patch(places.foot, this.footer());
  }

  /** @param {number} [time] that of the sample under the cursor */
  caption(time) {
    const { view, places } = this;
    if (!view.extent) return;
    const decimals = Math.max(0, Math.ceil(-Math.log10(view.period)));
    patch(places.range, time === undefined ? rangeText(view.range) : moment(time, decimals));
    const state = view.fixed ? "Paused" : this.isLive ? "Live" : "Connecting…";
    patch(places.state, h("span", "pill", state));
  }

  footer() {
    const total = chosen(this.specs, this.section, this.find, []).length;
    if (!total) return h("p", "quiet padded", `No signal here has “${this.find}” in its name.`);
    const { page, history } = this;
    const last = Math.min(total, page * CHARTS_A_PAGE);
    const turn = (/** @type {number} */ by) => () => this.choose({ page: page + by });
    return [
      !history.rows.length && h("p", "quiet padded", "This stretch has no samples. Try All."),
      history.isThinned &&
        h(
          "small",
          "note",
          "Thinned to the screen, keeping the extremes. Zoom in for every sample.",
        ),
      history.hasMoreAlarms &&
        h("small", "note", "Only the newest alarms are drawn. Zoom in for the rest."),
      total > CHARTS_A_PAGE &&
        h(
          "div",
          "row pager",
          button("Previous", turn(-1), { disabled: page === 1 }),
          `${(page - 1) * CHARTS_A_PAGE + 1} to ${last} of ${total} charts, suspects first`,
          button("Next", turn(1), { disabled: last === total }),
        ),
    ];
  }
}
