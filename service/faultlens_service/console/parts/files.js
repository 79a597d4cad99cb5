/** Files in and out, and commands to copy. */

import { ROOT } from "../core/api.js";
import { h } from "../core/dom.js";
import { me } from "../core/session.js";
import { button } from "./widgets.js";

/** @param {string} label @param {string} hint @param {(file: File) => unknown} take */
export function dropZone(label, hint, take) {
  const input = h("input", { type: "file", class: "unseen" });
  input.onchange = () => {
    const file = input.files?.[0];
    input.value = ""; // so that the same file can be chosen again
    if (file) take(file);
  };
  const zone = h("label", "drop", input, h("strong", "", label), h("span", "quiet", hint));
  zone.ondragover = (event) => {
    event.preventDefault();
    zone.classList.add("over");
  };
  zone.ondragleave = () => zone.classList.remove("over");
  zone.ondrop = (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    const file = event.dataTransfer?.files[0];
    if (file) take(file);
  };
  return zone;
}

/** @param {string} name @param {Blob} content */
export function download(name, content) {
  const url = URL.createObjectURL(content);
  h("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

/** A line for a POSIX shell. It never holds the token itself. @param {string} path @param {string} [rest] */
export function curl(path, rest = "") {
  const url = `${ROOT}${path}`.replaceAll("'", "%27");
  const credentials = me.tokens ? ' -H "Authorization: Bearer $FAULTLENS_TOKEN"' : "";
  return `curl${credentials} '${url}' ${rest}`.trim();
}

/** @param {string} text */
export function command(text) {
  const copy = async (/** @type {Event} */ event) => {
    const control = /** @type {HTMLElement} */ (event.currentTarget);
    getSelection()?.selectAllChildren(/** @type {Node} */ (control.previousSibling));
    try {
      await navigator.clipboard.writeText(text);
      control.textContent = "Copied";
    } catch {
      // Plain HTTP from another machine has no clipboard API.
      control.textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
    }
  };
  return h("div", "command", h("code", "", text), button("Copy", copy));
}
