/** A model's check report. */

import { h } from "../core/dom.js";
import { amount, listed } from "../core/format.js";
import { unitOf } from "../core/model.js";
import { notice, scrolling, table } from "./widgets.js";

/** @import {Check, Model, Sensitivity} from "../core/types.js" */
/** @typedef {[string, Sensitivity][]} Parts */

const LARGEST_MATRIX = 16;

/** @param {Check} check @param {Partial<Model>} [model] for its units */
export function checkReport(check, model = {}) {
  if (!check.ok) {
    const problems = check.problems.map((problem) => h("p", "", problem));
    return notice("error", h("strong", "", "This model cannot be monitored."), problems);
  }
  /** @type {Parts} */
  const parts = [...Object.entries(check.faults), ...Object.entries(check.parts)];
  const horizons = Object.keys(parts[0]?.[1].seen_within ?? {});
  const rows = parts.map(([name, { seen_within, looks_like = [] }]) => {
    const sizes = Object.values(seen_within).map((size) =>
      h("td", "number", size === null ? "never" : amount(size, unitOf(model, name))),
    );
    const rivals = h("td", looks_like.length ? "" : "quiet", listed(looks_like, 4) || "–");
    return h("tr", "", h("th", { scope: "row" }, name), sizes, rivals);
  });
  const headings = ["Part", ...horizons.map((n) => `In ${n}#`), "Looks like"];
  return h(
    "div",
    "stack",
    h("p", "", h("strong", "", "✓ It can be monitored"), `, with ${check.estimator}.`),
    check.warnings.map((warning) => notice("warning", warning)),
    h("h3", "", "Which faults can be told apart"),
    likeness(parts),
    h("h3", "", "The smallest fault that is seen"),
    h("small", "", "In its own unit, nine times in ten, within so many samples."),
    scrolling("Smallest faults", table(headings, rows)),
  );
}

/** A row for the part that fails, and a column for what gets the blame. @param {Parts} parts */
function likeness(parts) {
  const isUnseen = (/** @type {Sensitivity} */ { seen_within }) =>
    Object.values(seen_within).every((size) => size === null);
  const troubled = parts.filter(([, part]) => part.looks_like?.length || isUnseen(part));
  const summary = troubled.length
    ? `${parts.length - troubled.length} of ${parts.length} are named on their own.`
    : `All ${parts.length} are named on their own.`;
  const rows = (parts.length > LARGEST_MATRIX ? troubled : parts).slice(0, LARGEST_MATRIX);
  if (!rows.length) return h("p", "", summary);
  const rivals = rows.flatMap(([, part]) => part.looks_like ?? []);
  const columns = [...new Set([...rows.map(([name]) => name), ...rivals])].slice(0, 24);

  /** @param {string} sign @param {string} look @param {string} meaning */
  const mark = (sign, look, meaning) =>
    h("span", { class: `cell ${look}`, role: "img", "aria-label": meaning }, sign);
  const named = () => mark("●", "own", "named");
  const alike = () => mark("≈", "alike", "looks alike");
  const unseen = () => mark("×", "alike", "not seen as itself");
  const body = rows.map(([name, part]) => {
    const cells = columns.map((other) => {
      if (other === name) return isUnseen(part) ? unseen() : named();
      return part.looks_like?.includes(other) ? alike() : h("span", "cell");
    });
    const label = h("th", { scope: "row" }, name);
    return h(
      "tr",
      "",
      label,
      cells.map((cell) => h("td", "", cell)),
    );
  });
  const head = columns.map((name) => h("th", { scope: "col" }, h("span", "", name)));
  const corner = h("td", "quiet corner", "A fault in ↓", h("br"), "is blamed on →");
  const matrix = h(
    "table",
    "matrix",
    h("thead", "", h("tr", "", corner, head)),
    h("tbody", "", body),
  );
  const legend = [
    h("span", "", named(), " named"),
    h("span", "", alike(), " looks alike"),
    h("span", "", unseen(), " not seen as itself"),
  ];
  const rest = rows.length < parts.length ? ` The picture has ${rows.length} that are not.` : "";
  return [h("p", "", summary, rest), scrolling("Likeness", matrix), h("p", "row legend", legend)];
}
