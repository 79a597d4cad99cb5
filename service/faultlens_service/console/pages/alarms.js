/** The alarms of all plants, newest first. */

import { get, getAll } from "../core/api.js";
import { fill, h, patch } from "../core/dom.js";
import { poll } from "../core/live.js";
import { entitle, remember } from "../core/route.js";
import { alarmList, KINDS } from "../parts/alarms.js";
import { button, choice, empty, heading, loading, reportIn, select } from "../parts/widgets.js";

const PAGE = 50;

/** @type {[string, string, import("../core/api.js").Query][]} */
const STATES = [
  ["", "Active", { active: true }],
  ["new", "Unacknowledged", { active: true, acknowledged: false, shelved: false }],
  ["shelved", "Shelved", { shelved: true }],
  ["all", "All", {}],
];

/** @param {import("../core/route.js").Visit} visit */
export function alarmsPage({ root, query, signal }) {
  const [state, plant, kind] = ["state", "plant", "kind"].map((key) => query.get(key) ?? "");
  const view = { state, plant, kind };
  /** The cursor of each page so far. @type {string[]} */
  let cursors = [];
  const [states, plants, errors, list] = [h("div"), h("span"), h("div"), h("div", "stack")];

  /** @param {Partial<typeof view>} changes */
  const change = (changes) => {
    // An outlier is over at once, so none is ever active.
    remember(Object.assign(view, changes, changes.kind === "outlier" ? { state: "all" } : {}));
    turn([]);
  };
  /** @param {string[]} to */
  const turn = (to) => {
    cursors = to;
    refresh();
  };
  const load = async () => {
    /** @type {[string, string][]} */
    const options = STATES.map(([key, label]) => [key, label]);
    patch(
      states,
      choice("State", options, view.state, (state) => change({ state })),
    );
    const filter = STATES.find(([key]) => key === view.state)?.[2];
    const { plant, kind } = view;
    const paging = { order: "newest", limit: PAGE, cursor: cursors.at(-1) };
    const asked = { ...filter, plant, kind, outliers: kind === "outlier", ...paging };
    const { items, next } = await get("v1/alarms", asked, signal);
    const pager = [
      button("Newer", () => turn(cursors.slice(0, -1)), { disabled: !cursors.length }),
      `Page ${cursors.length + 1}`,
      button("Older", () => turn([...cursors, next]), { disabled: !next }),
    ];
    const nothing = view.state || plant || kind ? "No alarms match" : "No active alarms";
    const advice = view.state === "all" ? "None has been raised." : "Past ones are under All.";
    patch(
      list,
      items.length ? alarmList(items, refresh, true) : empty(nothing, h("p", "", advice)),
      (next || cursors.length > 0) && h("div", "row pager", pager),
    );
  };
  /** @param {string[]} ids */
  const offer = (ids) => {
    const all = [...new Set([...ids, view.plant])].filter(Boolean).sort();
    const options = all.map((id) => /** @type {[string, string]} */ ([id, id]));
    const menu = select([["", "All plants"], ...options], view.plant, (plant) => change({ plant }));
    menu.ariaLabel = "Plant";
    fill(plants, menu);
  };
  const kinds = select([["", "All but outliers"], ...Object.entries(KINDS)], kind, (kind) =>
    change({ kind }),
  );
  kinds.ariaLabel = "Kind";

  entitle("Alarms");
  offer([]);
  fill(list, loading("the alarms"));
  fill(
    root,
    heading("Alarms"),
    h("div", "row spread", states, h("div", "row", plants, kinds)),
    errors,
    list,
  );
  /** @type {() => unknown} */
  const refresh = poll(signal, 2000, load, reportIn(errors));
  getAll("v1/plants", { brief: true }, signal).then(
    (all) => offer(all.map(({ id }) => id)),
    reportIn(errors),
  );
}
