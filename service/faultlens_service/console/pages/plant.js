/** One plant: its alarms, its charts and its model. */

import { get } from "../core/api.js";
import { fill, h, patch } from "../core/dom.js";
import { ago, counted, number } from "../core/format.js";
import { listen, poll } from "../core/live.js";
import { getStatus } from "../core/model.js";
import { current, entitle, href } from "../core/route.js";
import { may } from "../core/session.js";
import { alarmList, badge, verdictBadge } from "../parts/alarms.js";
import { checkReport } from "../parts/check.js";
import { demoPanel } from "../parts/demo.js";
import { download } from "../parts/files.js";
import { replayPanel } from "../parts/replay.js";
import { button, empty, heading, loading, notice, reportIn } from "../parts/widgets.js";
import { Viewer } from "../plant/viewer.js";

/** @import {Alarm, Row, Status} from "../core/types.js" */

const STATUS_MS = 30_000; // seldom, since it holds the whole model
const ALARMS_MS = 2000;
const MOST_LISTED = 5;

/** @param {import("../core/route.js").Visit} visit */
export function plantPage(visit) {
  const { root, id, signal } = visit;
  const [top, errors, charts, more] = [h("div", "stack"), h("div"), h("div"), h("div", "stack")];
  const [alarms, alarmErrors] = [h("div", "stack"), h("div")];
  entitle(id);
  fill(top, heading(id));
  fill(charts, loading("the plant"));
  fill(root, top, errors, demoPanel(signal, id), alarmErrors, alarms, charts, more);

  /** @type {Status} */
  let status;
  /** @type {Viewer | undefined} */
  let viewer;
  let viewing = new AbortController();
  /** @type {(() => unknown) | undefined} */
  let refreshAlarms;

  const loadAlarms = async () => {
    const query = { plant: id, active: true, order: "newest" };
    const { items } = await get("v1/alarms", query, signal);
    viewer?.watch(items);
    const [title, ...troubles] = summary(status, items, viewer?.last, () => refreshAlarms?.());
    patch(top, title);
    patch(alarms, troubles);
  };
  /** @param {{type: string, items?: Row[]}} message */
  const hear = (message) => {
    const { type, items = [] } = message;
    viewer?.hear(message);
    status.samples += items.length;
    if (type === "results") status.latest = items.at(-1) ?? status.latest;
    if (type === "alarm") refreshAlarms?.();
    // What came before the stream opened is in the status.
    if (type === "open" || type === "error" || (type === "results" && !viewer)) refresh();
  };
  const load = async () => {
    const before = status;
    status = await getStatus(id, signal);
    if (before?.version !== status.version) {
      viewing.abort();
      viewer = undefined;
      fill(charts, empty("No samples yet", h("p", "", "The charts appear with the first one.")));
      fill(more, details(status));
    }
    if (status.latest && !viewer) {
      viewing = new AbortController();
      const own = AbortSignal.any([signal, viewing.signal]);
      viewer = new Viewer(status, { ...visit, query: current().query, signal: own });
      viewer.isLive = Boolean(before);
      fill(charts, viewer.element);
    }
    if (status.latest) viewer?.reach(status.latest.time);
    if (before) return refreshAlarms?.();
    refreshAlarms = poll(signal, ALARMS_MS, loadAlarms, reportIn(alarmErrors));
    listen(id, signal, hear);
  };
  const refresh = poll(signal, STATUS_MS, load, (error) => {
    if (error && !status) fill(charts, h("p", "", h("a", { href: href("") }, "Back to the fleet")));
    reportIn(errors)(error);
  });
}

/** @param {Status} status @param {Alarm[]} active @param {number | undefined} last @param {() => unknown} changed */
function summary({ id, model, samples, health, latest }, active, last, changed) {
  const isFaulty = active.some(({ kind }) => kind !== "no_data");
  const calm = last === undefined ? "waiting" : health.advice.length ? "doubtful" : "ok";
  const verdict = isFaulty ? "alarm" : active.length ? "silent" : calm;
  const isUnwatched = latest?.watched === 0;
  const about = [
    model.name !== id && model.name,
    counted(samples, "sample"),
    last !== undefined && `last sample: ${ago(last)}`,
  ];
  const hidden = active.length - MOST_LISTED;
  return [
    heading(
      id,
      !(isUnwatched && verdict === "ok") && verdictBadge(verdict, active),
      isUnwatched && badge("Not watched", "idle"),
      h("span", "quiet grow", about.filter(Boolean).join(" · ")),
      h(
        "a",
        { href: href("alarms", { plant: id, state: "all" }) },
        hidden > 0 ? `${hidden} more alarms` : "Alarm history",
      ),
    ),
    active.length > 0 && alarmList(active.slice(0, MOST_LISTED), changed),
    verdict === "doubtful" &&
      notice(
        "plain",
        health.advice.slice(0, MOST_LISTED).map((advice) => h("p", "", advice)),
      ),
  ];
}

/** @param {Status} status */
function details({ id, model, check, version, latest }) {
  const sizes = [
    `Version ${version}`,
    counted(model.inputs.length, "input"),
    counted(model.outputs.length, "output"),
    counted(model.states.length, "state"),
    `a sample every ${number(Number(model.sample_period), 6)} s`,
  ];
  const save = () => download(`${id}.json`, new Blob([JSON.stringify(model)]));
  const about = h(
    "div",
    "stack",
    model.description && h("p", "", model.description),
    h("div", "row spread", sizes.join(" · "), button("Download the model", save)),
    checkReport(check, model),
  );
  return [
    may("writer") &&
      h(
        "details",
        { class: "card", open: !latest },
        h("summary", "", "Send samples"),
        replayPanel(id),
      ),
    h("details", "card", h("summary", "", "The model, and what it can see"), about),
  ];
}
