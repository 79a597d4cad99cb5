/** Sending a plant a file, or the line that does so from a shell. */

import { call, plantPath, search } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { counted, listed } from "../core/format.js";
import { plantHref } from "../core/route.js";
import { alarmLink } from "./alarms.js";
import { command, curl, dropZone } from "./files.js";
import { failure, notice } from "./widgets.js";

/** @import {Alarm} from "../core/types.js" */
/** @import {Query} from "../core/api.js" */

const MOST_LISTED = 8;

/** @param {string} id @param {Query} [reading] options for reading the file */
export function replayPanel(id, reading = {}) {
  const path = `${plantPath(id)}/samples`;
  const outcome = h("div", { class: "stack", "aria-live": "polite" });
  const send = async (/** @type {File} */ file) => {
    fill(outcome, h("p", "quiet", `Filtering ${file.name}…`));
    try {
      fill(outcome, receipt(id, await call("POST", path, { body: file, query: reading })));
    } catch (error) {
      fill(outcome, failure(error));
    }
  };
  return h(
    "div",
    "stack",
    dropZone("Drop a file to replay, or choose one", "CSV, Excel, Parquet or JSON", send),
    outcome,
    h("p", "quiet", "Or send it from a shell:"),
    command(curl(`${path}?${search(reading)}`.replace(/\?$/, ""), "--data-binary @samples.csv")),
  );
}

/** @param {string} id @param {{accepted: number, duplicates: number, late: number, ignored: string[], alarms: Alarm[]}} reply */
function receipt(id, { accepted, duplicates, late, ignored, alarms }) {
  const latest = new Map(alarms.map((alarm) => [alarm.id, alarm]));
  const faults = [...latest.values()].filter(({ kind }) => kind !== "outlier");
  const outliers = latest.size - faults.length;
  const found = `${faults.length ? counted(faults.length, "alarm") : "no alarm"}${
    outliers ? ` and ${counted(outliers, "outlier")}` : ""
  }`;
  const why = "stored but not filtered, since the plant already has newer ones.";
  return [
    h("p", "strong", `${counted(accepted, "sample")} filtered, with ${found}.`),
    faults
      .slice(0, MOST_LISTED)
      .map((alarm) => notice("warning", alarmLink(alarm), h("p", "", alarm.message))),
    late > 0 && notice("warning", `${counted(late, "late sample")}: ${why}`),
    duplicates > 0 && h("p", "quiet", `${counted(duplicates, "duplicate")} changed nothing.`),
    ignored.length > 0 && h("p", "quiet", `Not in the model, so ignored: ${listed(ignored)}.`),
    h("p", "", h("a", { href: plantHref(id, { span: "all" }) }, "See it all on the charts")),
  ];
}
