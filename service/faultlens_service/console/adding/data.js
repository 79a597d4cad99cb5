/** A plant from a file of healthy data. */

import { call, lines, Problem, request } from "../core/api.js";
import { fill, h, patch } from "../core/dom.js";
import { counted } from "../core/format.js";
import { quoted } from "../core/model.js";
import { dropZone } from "../parts/files.js";
import { action, button, failure, field, scrolling, select, table } from "../parts/widgets.js";
import { fitReport } from "./fitted.js";
import { saveSteps, stem, step } from "./save.js";

/** @import {Query} from "../core/api.js" */
/** @typedef {{name: string, unit: string | null, numeric: boolean, dropped: string | null}} Column */

const ROLES = ["Input", "Output", "Ignore"];

/** @param {AbortSignal} signal */
export function fromData(signal) {
  const [chosen, rest] = [h("div", { "aria-live": "polite" }), h("div", "stack")];
  let work = new AbortController();
  /** @type {File | undefined} */
  let file;

  const read = async (/** @type {File} */ next) => {
    file = next;
    work.abort();
    work = new AbortController();
    const own = AbortSignal.any([signal, work.signal]);
    const query = Object.fromEntries(new FormData(options).entries());
    const reading = /** @type {Query} */ (query);
    fill(chosen, h("p", "quiet", `Reading ${next.name}…`));
    fill(rest);
    try {
      const { items } = await call("POST", "v1/fit/columns", {
        body: next,
        query: reading,
        signal: own,
      });
      fill(chosen, h("p", "", `✓ ${next.name} has ${counted(items.length, "column")} of signals.`));
      fill(rest, fitSteps(next, items, reading, own));
    } catch (error) {
      if (!own.aborted) fill(chosen, failure(error));
    }
  };
  const options = readingOptions(() => file && read(file));
  const hint = "CSV, Excel or Parquet: a column of times, and one for each signal";
  const first = step(
    "Healthy data",
    h(
      "p",
      "quiet",
      "A few hundred rows or more, from a time when all was well and the inputs moved.",
    ),
    dropZone("Drop a healthy file, or choose one", hint, read),
    h("details", "", h("summary", "", "Times and numbers in an unusual form"), options),
    chosen,
  );
  return h("div", "stack steps-list narrow", first, rest);
}

/** @param {() => unknown} onchange */
function readingOptions(onchange) {
  /** @param {string} name @param {string} label @param {string[]} values */
  const menu = (name, label, values) => {
    const options = values.map((value) => /** @type {[string, string]} */ ([value, value]));
    return field(label, Object.assign(select([["", "automatic"], ...options], ""), { name }));
  };
  return h(
    "form",
    { class: "row", onchange, onsubmit: (event) => event.preventDefault() },
    field("Time zone", h("input", { name: "timezone", placeholder: "such as Europe/Berlin" })),
    menu("date_order", "Date order", ["dmy", "mdy", "ymd"]),
    menu("time_unit", "Unit of time", ["s", "ms", "us", "ns", "min", "h", "d", "excel"]),
    menu("decimal", "Decimal mark", ["point", "comma"]),
    field("Sheet", h("input", { name: "sheet" })),
  );
}

/** @param {File} file @param {Column[]} columns @param {Query} reading @param {AbortSignal} signal */
function fitSteps(file, columns, reading, signal) {
  const roles = columns.map(({ numeric, dropped }) => (numeric && !dropped ? "Output" : "Ignore"));
  const [progress, errors, result] = [h("div", "row"), h("div"), h("div", "stack")];
  const rows = columns.map(({ name, unit, numeric, dropped }, i) => {
    const cells = ROLES.map((role) => {
      const radio = h("input", {
        type: "radio",
        name: `role-${i}`,
        checked: role === roles[i],
        disabled: !numeric,
        "aria-label": `${name}: ${role.toLowerCase()}`,
        onchange: () => Object.assign(roles, { [i]: role }),
      });
      return h("td", "tick", h("label", "", radio));
    });
    const remark = h("small", "", [unit, dropped].filter(Boolean).join(" · "));
    return h("tr", "", h("th", { scope: "row" }, name, remark), cells);
  });

  const fit = async () => {
    const [inputs, outputs] = ROLES.map((role) =>
      quoted(columns.filter((_, i) => roles[i] === role).map(({ name }) => name)),
    );
    if (!outputs) throw new Problem({ status: 422, detail: "Choose at least one output." });
    const attempt = new AbortController();
    const cancel = () => button("Cancel", () => attempt.abort());
    const tell = (/** @type {number | null} */ value, /** @type {string} */ doing) =>
      patch(
        progress,
        h("progress", { value, "aria-label": "Fitting" }),
        cancel(),
        h("span", "quiet", doing),
      );
    fill(result);
    tell(null, "Sending the file");
    try {
      const response = await request("POST", "v1/fit", {
        body: file,
        query: { ...reading, inputs, outputs },
        accept: "application/x-ndjson",
        signal: AbortSignal.any([signal, attempt.signal]),
      });
      for await (const line of lines(response)) {
        if (line.type === "error") throw new Problem(line);
        if (line.type === "progress") tell(line.share, line.doing);
        if (line.type !== "result") continue;
        fill(
          result,
          step("The fit", fitReport(line, stem(file), signal)),
          saveSteps(() => line.yaml, stem(file), reading),
        );
        return result.firstElementChild?.scrollIntoView({ block: "start" });
      }
      throw new Problem({ status: 503, detail: "The fit was cut off. Try again." });
    } finally {
      fill(progress);
    }
  };
  const meaning =
    "An input drives the plant, as a heater or a valve's command does. An output is a sensor to watch.";
  const choosing = step(
    "Inputs and outputs",
    h("p", "quiet", meaning),
    scrolling("Columns", table(["Column", ...ROLES], rows, "roles")),
    h("div", "row", button("Fit a model", action(errors, fit), { class: "primary" }), progress),
    errors,
  );
  return [choosing, result];
}
