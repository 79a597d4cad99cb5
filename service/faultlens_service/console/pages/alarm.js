/** One alarm, on its evidence. */

import { get } from "../core/api.js";
import { fill, h, patch } from "../core/dom.js";
import { amount, duration, isDate, listed, moment, number } from "../core/format.js";
import { listen, poll } from "../core/live.js";
import { getStatus, unitOf } from "../core/model.js";
import { entitle, href, plantHref } from "../core/route.js";
import { alarmBadge, alarmControls, headline, otherEnding, signed } from "../parts/alarms.js";
import { facts, heading, loading, reportIn } from "../parts/widgets.js";
import { Viewer } from "../plant/viewer.js";

/** @import {Alarm, Status} from "../core/types.js" */

const LEAD_SAMPLES = 60;

/** @param {import("../core/route.js").Visit} visit */
export function alarmPage(visit) {
  const { root, id, signal } = visit;
  const [top, errors, charts] = [h("div", "stack"), h("div"), h("div")];
  /** @type {Status | undefined} */
  let status;

  /** @param {Alarm} alarm @param {Status} status */
  const showEvidence = (alarm, status) => {
    if (!status.latest) return;
    const focus = { range: aroundOnset(alarm, status), suspects: alarm.suspects };
    const viewer = new Viewer(status, visit, focus);
    fill(charts, viewer.element);
    listen(alarm.plant, signal, (message) => {
      viewer.hear(message);
      if (message.type !== "open") return;
      getStatus(alarm.plant, signal).then(
        ({ latest }) => latest && viewer.reach(latest.time),
        reportIn(errors),
      );
    });
  };
  const load = async () => {
    /** @type {Alarm} */
    const alarm = await get(`v1/alarms/${encodeURIComponent(id)}`, {}, signal);
    if (!status) {
      status = await getStatus(alarm.plant, signal);
      showEvidence(alarm, status);
    }
    entitle(headline(alarm));
    patch(top, summary(alarm, status, refresh));
  };
  entitle(`Alarm ${id}`);
  fill(top, heading(`Alarm ${id}`), loading("the alarm"));
  fill(root, top, errors, charts);
  /** @type {() => unknown} */
  const refresh = poll(signal, 2000, load, (error) => {
    const back = h("a", { href: href("alarms") }, "All alarms");
    if (error && !status) fill(top, heading(`Alarm ${id}`, back));
    reportIn(errors)(error);
  });
}

/** @param {Alarm} alarm @param {Status} status */
function aroundOnset({ start, raised, cleared }, { model, latest }) {
  const lead = Math.max(LEAD_SAMPLES * Number(model.sample_period), raised - start);
  const end = cleared !== null && cleared < raised + 6 * lead ? cleared + lead : raised + 2 * lead;
  const last = latest?.time ?? end;
  // A plant that is sending will fill the rest of the view.
  const isSending = isDate(last) && Date.now() / 1000 - last < lead;
  return { from: start - lead, to: isSending ? end : Math.max(start, Math.min(end, last)) };
}

/** @param {Alarm} alarm @param {Status} status @param {() => unknown} changed */
function summary(alarm, { model }, changed) {
  const { plant, suspects, size, sigma, start, raised, cleared, failure } = alarm;
  const isDeclared = model.faults.some(({ name }) => name === suspects[0]);
  const isAllowedFor = !isDeclared && ["bias", "drift", "gain"].includes(failure ?? "");
  const unit = unitOf(model, suspects[0] ?? "");
  const spread = sigma !== null && h("span", "quiet", ` (σ ${number(sigma, 2)})`);
  const where = h("span", "lead grow", "on ", h("a", { href: plantHref(plant) }, plant));
  const ending = otherEnding(alarm);
  const evidence = facts([
    [suspects.length > 1 ? "Suspects, best first" : "Suspect", listed(suspects, 12)],
    ["Size", size !== null && [size > 0 && failure !== "noise" && "+", amount(size, unit), spread]],
    ["Failure", failure],
    ["Began", moment(start)],
    ["Raised", raised > start ? `${duration(raised - start)} later` : "at once"],
    [ending ? `Ended ${ending}` : "Cleared", cleared !== null && moment(cleared)],
  ]);
  return [
    heading(headline(alarm), where, alarmBadge(alarm), alarmControls(alarm, changed)),
    h(
      "div",
      "card padded stack",
      h("p", "lead", alarm.message),
      evidence,
      isAllowedFor &&
        h(
          "small",
          "",
          "Once a part is named, the filter allows for its error. So its residual goes back to normal, though the fault lasts.",
        ),
      alarm.acknowledged && h("p", "quiet", `Acknowledged ${signed(alarm.acknowledged)}`),
      alarm.shelved && h("p", "quiet", `Shelved ${signed(alarm.shelved)}`),
    ),
  ];
}
