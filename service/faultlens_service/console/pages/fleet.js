/** Every plant, worst first. */

import { getAll } from "../core/api.js";
import { fill, h, patch } from "../core/dom.js";
import { ago, counted } from "../core/format.js";
import { poll } from "../core/live.js";
import { entitle, href, plantHref, remember } from "../core/route.js";
import { may } from "../core/session.js";
import { alarmLink, isNew, VERDICTS, verdictBadge } from "../parts/alarms.js";
import { demoPanel } from "../parts/demo.js";
import { command, curl } from "../parts/files.js";
import { button, choice, empty, heading, loading, reportIn, table } from "../parts/widgets.js";

/** @import {Brief} from "../core/types.js" */

const ROWS = 50;
const ALARMS_A_ROW = 2;
const ORDER = Object.keys(VERDICTS);
const names = new Intl.Collator(undefined, { numeric: true });

/** @param {import("../core/route.js").Visit} visit */
export function fleetPage({ root, query, signal }) {
  /** @type {Brief[]} */
  let plants = [];
  const view = { find: query.get("find") ?? "", only: query.get("only") ?? "" };
  let most = ROWS;
  const [top, filters, errors, list] = [h("div"), h("div"), h("div"), h("div", "stack")];
  /** @type {HTMLInputElement} */
  const finder = h("input", {
    type: "search",
    value: view.find,
    placeholder: "Find a plant or part",
    "aria-label": "Find a plant",
    oninput: () => change({ find: finder.value.trim() }),
  });
  const tools = h("div", { class: "row spread", hidden: true }, filters, finder);

  /** @param {Partial<typeof view>} changes */
  const change = (changes) => {
    remember(Object.assign(view, changes));
    most = ROWS;
    show();
  };
  const showMore = () => {
    most += 4 * ROWS;
    show();
  };
  const show = () => {
    tools.hidden = !plants.length;
    patch(top, heading("Fleet", h("span", { class: "lead", role: "status" }, outlook(plants))));
    patch(
      filters,
      choice("Health", tallies(plants, view.only), view.only, (only) => change({ only })),
    );
    if (!plants.length) return patch(list, firstSteps());
    const found = plants.filter((plant) => matches(plant, view));
    if (!found.length) return patch(list, empty("No plant matches", "Try fewer letters, or All."));
    const headings = ["Health", "Plant", "Active alarms", "Last sample#", "Samples#"];
    const rest = [`${most} of ${counted(found.length, "plant")}`, button("Show more", showMore)];
    patch(
      list,
      h("div", "card", table(headings, found.slice(0, most).map(row), "fleet")),
      found.length > most && h("div", "row pager", rest),
    );
  };
  const load = async () => {
    plants = (await getAll("v1/plants", { brief: true }, signal)).sort(worstFirst);
    show();
  };
  entitle("Fleet");
  fill(top, heading("Fleet"));
  fill(list, loading("the plants"));
  fill(root, top, tools, errors, list, demoPanel(signal));
  poll(signal, 1500, load, reportIn(errors));
}

/** @param {Brief} a @param {Brief} b */
function worstFirst(a, b) {
  const rank = (/** @type {Brief} */ { verdict, active_alarms }) =>
    2 * ORDER.indexOf(verdict) - Number(active_alarms.some(isNew));
  return rank(a) - rank(b) || names.compare(a.id, b.id);
}

/** @param {Brief} plant @param {{find: string, only: string}} view */
function matches({ id, name, verdict, active_alarms }, { find, only }) {
  const words = [id, name ?? "", ...active_alarms.flatMap(({ suspects }) => suspects)];
  const isFound = words.some((word) => word.toLowerCase().includes(find.toLowerCase()));
  return isFound && (!only || only === verdict);
}

/** @param {Brief[]} plants */
function outlook(plants) {
  const ill = plants.filter(({ active_alarms }) => active_alarms.length).length;
  const all = counted(plants.length, "plant");
  if (!plants.length) return "";
  return ill ? `${ill} of ${all} ${ill === 1 ? "needs" : "need"} attention` : `${all}, no alarms`;
}

/** @param {Brief[]} plants @param {string} only @returns {[string, string][]} */
function tallies(plants, only) {
  /** @type {[string, string][]} */
  const options = [["", "All"]];
  for (const [key, [word]] of Object.entries(VERDICTS)) {
    const n = plants.filter(({ verdict }) => verdict === key).length;
    if (n || key === only) options.push([key, `${word} ${n.toLocaleString("en")}`]);
  }
  return options;
}

/** @param {Brief} plant */
function row({ id, name, verdict, active_alarms, last_time, samples }) {
  const alarms = active_alarms.toSorted(
    (a, b) => Number(a.kind === "no_data") - Number(b.kind === "no_data") || b.raised - a.raised,
  );
  const listed = alarms.slice(0, ALARMS_A_ROW).map((alarm) => {
    const state = alarm.shelved ? " · shelved" : alarm.acknowledged ? " · acknowledged" : "";
    return h(
      "div",
      "trouble",
      alarmLink(alarm),
      h("span", "quiet", state),
      h("div", "", alarm.message),
    );
  });
  const hidden = alarms.length - listed.length;
  const rest = hidden > 0 && h("a", { href: href("alarms", { plant: id }) }, `and ${hidden} more`);
  const doubt = verdict === "doubtful" && h("span", "quiet", "None, but the model fits poorly.");
  return h(
    "tr",
    { "data-key": id },
    h("td", "", verdictBadge(verdict, alarms)),
    h(
      "th",
      { scope: "row" },
      h("a", { href: plantHref(id) }, id),
      name && name !== id && h("small", "", name),
    ),
    h("td", "", listed, rest, doubt),
    h("td", "number quiet", last_time === null ? "none yet" : ago(last_time)),
    h("td", "number quiet", samples.toLocaleString("en")),
  );
}

function firstSteps() {
  if (!may("admin")) return empty("No plants yet", h("p", "", "An admin can add the first."));
  return empty(
    "No plants yet",
    h(
      "p",
      "",
      "Start from a file of healthy data, and faultlens fits the model. Or bring your own.",
    ),
    h(
      "div",
      "row",
      h("a", { class: "button primary", href: href("new") }, "Fit a plant from data"),
      h("a", { class: "button", href: href("new", { from: "model" }) }, "Paste a model"),
    ),
    h("p", "quiet", "Or from a shell:"),
    command(curl("v1/plants/my-plant", "-X PUT --data-binary @model.yaml")),
  );
}
