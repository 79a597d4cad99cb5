/** Small pieces that several pages use. */

import { Problem } from "../core/api.js";
import { fill, h, patch } from "../core/dom.js";

/** @typedef {import("../core/dom.js").Child} Child */

/** @param {string} title @param {Child[]} beside */
export function heading(title, ...beside) {
  return h("div", "heading", h("h1", "", title), beside);
}

/** @param {string} title @param {Child[]} advice */
export function empty(title, ...advice) {
  return h("div", "empty", h("h2", "", title), advice);
}

/** @param {string} what */
export function loading(what) {
  return h("p", "quiet padded", `Loading ${what}…`);
}

/** @param {"error" | "warning" | "plain"} tone @param {Child[]} content */
export function notice(tone, ...content) {
  const role = tone === "error" ? "alert" : null;
  return h("div", { class: `notice ${tone}`, role }, h("div", "", content));
}

/** @param {unknown} error */
export function failure(error) {
  if (!(error instanceof Problem)) console.error(error);
  return notice("error", error instanceof Error ? error.message : String(error));
}

/** Where a poll reports. A lost connection has its own banner. @param {Element} place */
export function reportIn(place) {
  return (/** @type {Error | null} */ error) => {
    const hasBanner = error instanceof Problem && error.status === 0;
    patch(place, error && !hasBanner && failure(error));
  };
}

/**
 * A handler that runs `job` once at a time, and shows in `place` why it failed.
 * @param {Element} place @param {() => Promise<unknown>} job
 */
export function action(place, job) {
  return async (/** @type {Event} */ event) => {
    event.preventDefault();
    const control = /** @type {HTMLElement} */ (event.currentTarget);
    if (control.ariaBusy) return;
    control.ariaBusy = "true";
    fill(place);
    try {
      await job();
    } catch (error) {
      if (!(error instanceof DOMException && error.name === "AbortError")) {
        fill(place, failure(error));
      }
    }
    control.ariaBusy = null;
  };
}

/** @param {Child} label @param {(event: Event) => unknown} onclick @param {import("../core/dom.js").Attributes} [more] */
export function button(label, onclick, more = {}) {
  return h("button", { type: "button", onclick, ...more }, label);
}

/** @param {string} label @param {HTMLElement} control @param {string} [hint] */
export function field(label, control, hint) {
  return h("label", "field", h("span", "", label), control, hint && h("small", "", hint));
}

/** @param {[string, string][]} options values and labels @param {string} chosen @param {(value: string) => void} [choose] */
export function select(options, chosen, choose) {
  return h(
    "select",
    { onchange: (event) => choose?.(event.target.value) },
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );
}

/**
 * Buttons of which one is pressed.
 * @param {string} label @param {[string, Child][]} options @param {string} chosen
 * @param {(value: string) => void} choose @param {string} [look]
 */
export function choice(label, options, chosen, choose, look = "segments") {
  const buttons = options.map(([value, text]) =>
    button(text, () => choose(value), { "aria-pressed": String(value === chosen) }),
  );
  return h("div", { class: look, role: "group", "aria-label": label }, buttons);
}

/** A heading that ends in # is for numbers. @param {string[]} headings @param {Child} rows @param {string} [look] */
export function table(headings, rows, look = "") {
  const cells = headings.map((text) =>
    h("th", { scope: "col", class: text.endsWith("#") && "number" }, text.replace(/#$/, "")),
  );
  return h("table", look, h("thead", "", h("tr", "", cells)), h("tbody", "", rows));
}

/** What is too wide or tall scrolls, by keyboard too. @param {string} label @param {Child} content */
export function scrolling(label, content) {
  return h("div", { class: "scrolling", tabindex: 0, role: "group", "aria-label": label }, content);
}

/** @param {[string, Child][]} pairs those with no value are left out */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value);
  return h(
    "dl",
    "facts",
    known.map(([name, value]) => h("div", "", h("dt", "", name), h("dd", "", value))),
  );
}

/**
 * Asks before doing something, and stays open if it fails.
 * @param {string} title @param {Child} content @param {string} verb @param {() => Promise<unknown>} job
 */
export function ask(title, content, verb, job) {
  const errors = h("div");
  const onsubmit = action(errors, () => job().then(() => dialog.close()));
  const cancel = button("Cancel", () => dialog.close());
  const buttons = h("div", "row end", cancel, h("button", "primary", verb));
  const form = h(
    "form",
    { class: "stack", onsubmit },
    h("h2", "", title),
    content,
    errors,
    buttons,
  );
  /** @type {HTMLDialogElement} */
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
}
