/** The charts that a plant has, and the order in which they matter. */

import { BAND } from "../charts/chart.js";
import { signalOf, unitOf } from "../core/model.js";

/** @import {Status} from "../core/types.js" */
/** @typedef {{field: string, look: "measured" | "estimate" | "plain", band?: boolean, stepped?: boolean}} Line */

/**
 * @typedef {object} Spec
 * @property {string} section
 * @property {string} name
 * @property {string} what
 * @property {string} unit
 * @property {string[]} parts the suspects that it is evidence of
 * @property {Line[]} lines
 * @property {number} [limit]
 * @property {boolean} [oneSided] whether there is no limit below zero
 * @property {boolean} [zero]
 * @property {boolean} [pauses] whether the plant is at times not watched
 */

/** @type {[string, string][]} */
export const SECTIONS = [
  ["overview", "Overview"],
  ["faults", "Faults"],
  ["measurements", "Measurements"],
  ["residuals", "Residuals"],
  ["inputs", "Inputs"],
  ["states", "States"],
];
export const CHARTS_A_PAGE = 8;
const DEFAULT_N_SIGMA = 4;

/** @param {Status} status @returns {Spec[]} */
export function catalogue({ model, check, latest }) {
  const has = (/** @type {string} */ field) => latest?.[field] !== undefined;
  const isLearned = has("evidence");
  const limit = Number(model.alarms?.n_sigma ?? DEFAULT_N_SIGMA);
  /** @param {string} section @param {string} name @param {string} what @param {Line[]} lines */
  const spec = (section, name, what, lines) => {
    const unit = unitOf(model, name);
    const own = model.faults.filter((fault) => signalOf(model, fault.name) === name);
    const parts = section === "states" ? [] : [name, ...own.map((fault) => fault.name)];
    return { section, name, what: unit ? `${what}, in ${unit}` : what, unit, parts, lines };
  };
  /** @param {string} section @param {string} kind @param {string} name */
  const estimate = (section, kind, name) => ({
    ...spec(section, name, `${kind} estimate ${BAND}`, [
      { field: `${kind}.${name}`, look: "plain", band: true },
    ]),
    zero: section === "faults",
  });
  /** @param {string} name @returns {Spec[]} */
  const output = (name) => {
    const beside = isLearned ? `virtual sensor ${BAND}` : "estimate";
    const measured = spec("measurements", name, `measurement and its ${beside}`, [
      { field: `sample.${name}`, look: "measured" },
      { field: `output.${name}`, look: "estimate", band: isLearned },
    ]);
    const residual = spec("residuals", name, "", [{ field: `residual.${name}`, look: "plain" }]);
    if (check.unchecked_sensors.includes(name)) return [measured]; // it has no residual
    return [
      measured,
      { ...residual, what: `residual, with limits at ±${limit}σ`, unit: "σ", limit },
    ];
  };
  /** @type {Spec} */
  const evidence = {
    section: "residuals",
    name: "Evidence",
    what: "the largest test statistic, as a share of its limit",
    unit: "",
    parts: [],
    lines: [{ field: "evidence", look: "plain" }],
    limit: 1,
    oneSided: true,
  };
  const outputs = model.outputs.flatMap(output);
  // A learned plant's alarms rest on its evidence, so its residuals come last.
  const late = outputs.filter(({ section }) => isLearned && section === "residuals");
  /** @type {Spec[]} */
  const specs = [
    ...(isLearned ? [evidence] : []),
    ...model.faults.map(({ name }) => estimate("faults", "fault", name)),
    ...outputs.filter((one) => !late.includes(one)),
    ...model.disturbances.map(({ name }) => estimate("faults", "disturbance", name)),
    ...model.inputs.map((name) =>
      spec("inputs", name, "input", [{ field: `sample.${name}`, look: "plain", stepped: true }]),
    ),
    ...late,
    ...model.states.map((name) => estimate("states", "state", name)),
  ];
  return specs.map((one) => ({ ...one, pauses: has("watched") }));
}

/**
 * The charts of a section whose names hold `find`, with the suspects' first.
 * @param {Spec[]} specs @param {string} section @param {string} find @param {string[]} suspects
 */
export function chosen(specs, section, find, suspects) {
  const rank = (/** @type {Spec} */ { parts }) => {
    const place = suspects.findIndex((name) => parts.includes(name));
    return place < 0 ? suspects.length : place;
  };
  const belongs = (/** @type {Spec} */ spec) =>
    section === "overview" ? find || spec.section !== "states" : spec.section === section;
  return specs
    .filter((spec) => belongs(spec) && spec.name.toLowerCase().includes(find.toLowerCase()))
    .sort((a, b) => rank(a) - rank(b));
}

/** @param {Spec[]} specs */
export function fieldsOf(specs) {
  const lines = specs.flatMap((spec) => spec.lines);
  const fields = lines.flatMap(({ field, band }) => (band ? [field, `${field}.sigma`] : [field]));
  return specs.some(({ pauses }) => pauses) ? [...fields, "watched"] : fields;
}
