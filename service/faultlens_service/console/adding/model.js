/** A plant from a written model, checked as it is typed. */

import { call, Problem } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { checkReport } from "../parts/check.js";
import { dropZone } from "../parts/files.js";
import { button, failure, notice } from "../parts/widgets.js";
import { lineOf } from "./locate.js";
import { saveSteps, step } from "./save.js";

const TYPING_MS = 500;
const LARGEST_BYTES = 8 * 2 ** 20;
const EXAMPLE = `# A pump fills a tank, which has two gauges.
sample_period: 1
states: [level]
inputs: [pump]
outputs: [gauge_1, gauge_2]
units: {level: cm, gauge_1: cm, gauge_2: cm, pump: L/min}
A: 0.98
B: 0.1
C: [1, 1]
Q: 0.001
R: 0.04
`;

/** @param {AbortSignal} signal */
export function fromModel(signal) {
  const text = h("textarea", { "aria-label": "Model", spellcheck: "false", wrap: "off" });
  text.placeholder = "Paste YAML or JSON";
  const [numbers, marker] = [h("pre", { "aria-hidden": "true" }), h("div", "marker")];
  const report = h("div", { class: "report", "aria-live": "polite" });
  const saving = saveSteps(() => text.value, "");
  let [timer, work] = [0, new AbortController()];
  /** The line with the error. @type {number | null} */
  let wrong = null;

  /** Keeps the numbers, the marker and the message level with the text. */
  const align = () => {
    numbers.scrollTop = text.scrollTop;
    const top = (wrong ?? 0) * lineHeight() - text.scrollTop;
    marker.hidden = wrong === null;
    marker.style.translate = `0 ${top}px`;
    const level = wrong === null ? 0 : Math.max(0, Math.min(top, text.clientHeight - 60));
    report.style.setProperty("--level", `${level}px`);
  };
  const lineHeight = () => Number.parseFloat(getComputedStyle(text).lineHeight) || 0;
  const goTo = (/** @type {number} */ line) => {
    const start = text.value.split("\n", line).reduce((sum, one) => sum + one.length + 1, 0);
    text.setSelectionRange(start, start);
    text.focus();
    text.scrollTop = (line - 4) * lineHeight();
  };
  const check = async () => {
    work = new AbortController();
    const own = AbortSignal.any([signal, work.signal]);
    wrong = null;
    try {
      const found =
        text.value.trim() && (await call("POST", "v1/check", { body: text.value, signal: own }));
      const waiting = "The check appears here: whether the model can work, and what it will see.";
      fill(report, found ? checkReport(found) : h("p", "quiet", waiting));
      saving.hidden = !found.ok;
    } catch (error) {
      if (own.aborted) return;
      saving.hidden = true;
      const line = error instanceof Problem ? lineOf(text.value, error.field, error.message) : null;
      wrong = line;
      if (line === null || !(error instanceof Problem)) fill(report, failure(error));
      else {
        const jump = button(`Line ${line + 1}`, () => goTo(line), { class: "link strong" });
        fill(report, notice("error", jump, h("p", "", error.message)));
      }
    }
    text.ariaInvalid = String(wrong !== null);
    align();
  };
  const edited = (/** @type {number} */ wait) => {
    fill(
      numbers,
      text.value
        .split("\n")
        .map((_, i) => i + 1)
        .join("\n"),
      "\n\n",
    );
    work.abort();
    clearTimeout(timer);
    timer = setTimeout(check, wait);
  };
  const take = (/** @type {string} */ model) => {
    text.value = model;
    edited(0);
  };
  const upload = async (/** @type {File} */ file) => {
    if (file.size <= LARGEST_BYTES) return take(await file.text());
    fill(report, notice("error", `${file.name} is over 8 MiB, so it is no model. Is it data?`));
  };
  text.oninput = () => edited(TYPING_MS);
  text.onscroll = align;
  saving.hidden = marker.hidden = true;
  take("");

  const example = () => take(text.value.trim() ? text.value : EXAMPLE);
  const editor = h(
    "div",
    "stack",
    h("div", "editor", marker, numbers, text),
    dropZone("Drop a model file, or choose one", "", upload),
    h("div", "example", button("Start from an example", example, { class: "link" })),
  );
  return h(
    "div",
    "stack steps-list",
    step("The model", h("div", "halves", editor, report)),
    saving,
  );
}
