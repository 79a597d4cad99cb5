/** How an alarm is shown, and what an operator can do with it. */

import { call } from "../core/api.js";
import { h } from "../core/dom.js";
import { duration, listed, moment } from "../core/format.js";
import { href, plantHref } from "../core/route.js";
import { may } from "../core/session.js";
import { ask, button, field, select } from "./widgets.js";

/** @import {Alarm, Signature, Verdict} from "../core/types.js" */

/** @type {Record<string, string>} */
export const KINDS = {
  sensor_fault: "Sensor fault",
  actuator_fault: "Actuator fault",
  process_fault: "Process fault",
  model_mismatch: "Model mismatch",
  no_data: "No data",
  outlier: "Outlier",
};

/** What ended an alarm, if not a recovery. @type {Record<string, string>} */
const ENDINGS = {
  model_change: "by a change of model",
  reset: "by a reset",
  maintenance: "by maintenance",
  gap: "after a gap in the data",
};
const UNRECORDED = "for a reason that was not recorded";

/** Worst first, each with its word and its tone. A tone has a shape as well as a colour. */
export const VERDICTS = {
  alarm: ["Alarm", "alarm"],
  silent: ["No data", "warning"],
  doubtful: ["Check model", "doubt"],
  ok: ["Healthy", "ok"],
  waiting: ["Waiting", "idle"],
};

/** @type {[string, string][]} */
const SHELVES = [
  ["3600", "1 hour"],
  ["28800", "8 hours"],
  ["86400", "1 day"],
  ["604800", "7 days"],
  ["2592000", "30 days"],
];

/** @param {string} text @param {string} tone @param {boolean} [loud] */
export function badge(text, tone, loud = false) {
  return h("span", `badge ${tone}${loud ? " loud" : ""}`, text);
}

/** Whether it still waits for somebody to see it. @param {Alarm} alarm */
export function isNew({ cleared, acknowledged, shelved }) {
  return cleared === null && !acknowledged && !shelved;
}

/** @param {Verdict} verdict @param {Alarm[]} active */
export function verdictBadge(verdict, active) {
  const [text, tone] = VERDICTS[verdict];
  return badge(text, tone, verdict === "alarm" && active.some(isNew));
}

/** @param {Alarm} alarm */
export function toneOf({ kind }) {
  return kind === "no_data" || kind === "outlier" ? "warning" : "alarm";
}

/** Null for an alarm that is active, or ended in a recovery. @param {Alarm} alarm */
export function otherEnding({ cleared, ended_by }) {
  if (cleared === null || ended_by === "recovery") return null;
  return ENDINGS[ended_by ?? ""] ?? UNRECORDED;
}

/** @param {Alarm} alarm */
export function alarmBadge(alarm) {
  if (otherEnding(alarm)) return badge("Ended", "doubt");
  if (alarm.cleared !== null) return badge("Cleared", "ok");
  if (alarm.shelved) return badge("Shelved", "idle");
  return badge(alarm.acknowledged ? "Acknowledged" : "Active", toneOf(alarm), isNew(alarm));
}

/** Such as "Sensor fault: T1". @param {Alarm} alarm */
export function headline({ kind, source, suspects }) {
  const several =
    kind === "model_mismatch" ? listed(suspects, 3) : suspects.slice(0, 3).join(" or ");
  const who = source ?? several;
  return `${KINDS[kind] ?? kind}${who && `: ${who}`}`;
}

/** @param {Alarm} alarm */
export function alarmLink(alarm) {
  return h("a", { href: href(`alarms/${alarm.id}`), class: "strong" }, headline(alarm));
}

/** @param {Signature | undefined} signature */
export function signed(signature) {
  if (!signature) return "";
  const { by, note, at, until } = signature;
  const when = until ? `until ${moment(until)}` : `at ${moment(at)}`;
  return `${by ? `by ${by} ` : ""}${when}${note ? `: “${note}”` : ""}`;
}

/** Nothing, for a reader. @param {Alarm} alarm @param {() => unknown} changed */
export function alarmControls(alarm, changed) {
  if (!may("writer") || alarm.kind === "outlier") return null;
  /** @param {string} verb @param {string} meaning @param {boolean} [noted] @param {boolean} [timed] */
  const control = (verb, meaning, noted, timed) => {
    const open = () => {
      const note = h("input", { maxlength: 2000 });
      const shelf = select(SHELVES, "28800");
      const content = [
        h("p", "quiet", meaning),
        timed && field("For", shelf),
        noted && field("Note (optional)", note),
      ];
      ask(`${headline(alarm)}, on ${alarm.plant}`, content, verb, async () => {
        const seconds = timed ? Number(shelf.value) : undefined;
        const json = { note: note.value || undefined, seconds };
        await call("POST", `v1/alarms/${alarm.id}/${verb.toLowerCase()}`, { json });
        changed();
      });
    };
    return button(verb, open, { "data-key": verb });
  };
  const isOnShelf = (alarm.shelved?.until ?? 0) > Date.now() / 1000;
  return h(
    "div",
    "row controls",
    !alarm.acknowledged &&
      control("Acknowledge", "Says that you have seen it. It lasts until the fault is gone.", true),
    isOnShelf
      ? control("Unshelve", "Webhooks will be told of it again.")
      : control("Shelve", "It is still recorded, but not sent, even if it comes back.", true, true),
  );
}

/** @param {Alarm[]} alarms @param {() => unknown} changed @param {boolean} [withPlant] */
export function alarmList(alarms, changed, withPlant = false) {
  const items = alarms.map((alarm) => {
    const { cleared, start, kind, acknowledged, shelved } = alarm;
    const ending = otherEnding(alarm);
    const lasted = cleared !== null && kind !== "outlier" && duration(cleared - start);
    const notes = [
      lasted && (ending ? `Ended ${ending}, ${lasted} after it began` : `Lasted ${lasted}`),
      acknowledged && `Acknowledged ${signed(acknowledged)}`,
      shelved && `Shelved ${signed(shelved)}`,
    ].filter(Boolean);
    const plant = [" on ", h("a", { href: plantHref(alarm.plant) }, alarm.plant)];
    return h(
      "li",
      { "data-key": alarm.id },
      h("div", "", alarmBadge(alarm)),
      h(
        "div",
        "",
        h("div", "", alarmLink(alarm), withPlant && plant),
        h("div", "", alarm.message),
        notes.length > 0 && h("small", "", notes.join(" · ")),
      ),
      (cleared === null || shelved) && alarmControls(alarm, changed),
    );
  });
  return h("ul", "card alarms", items);
}
