/** Addresses. They live in the fragment, so the service needs one page and no proxy rule. */

import { search } from "./api.js";

/** @typedef {{root: HTMLElement, id: string, query: URLSearchParams, signal: AbortSignal}} Visit */
/** @typedef {import("./api.js").Query} Query */

/** @param {string} path @param {Query} [query] */
export function href(path, query = {}) {
  const rest = search(query);
  return `#/${path}${rest && `?${rest}`}`;
}

/** @param {string} id @param {Query} [query] */
export function plantHref(id, query) {
  return href(`plants/${encodeURIComponent(id)}`, query);
}

export function current() {
  const [, path = "", rest] = location.hash.match(/^#\/([^?]*)\??(.*)$/) ?? [];
  const [page, id = ""] = path.split("/");
  const query = new URLSearchParams(rest);
  try {
    return { path, page, id: decodeURIComponent(id), query };
  } catch {
    return { path, page, id, query }; // a bare % typed by hand
  }
}

/**
 * Writes part of the view into the address, without loading the page again.
 * @param {Query} changes @param {boolean} [step] whether Back should undo it
 */
export function remember(changes, step = false) {
  const { path, query } = current();
  const address = href(path, { ...Object.fromEntries(query), ...changes });
  if (address !== location.hash) history[step ? "pushState" : "replaceState"](null, "", address);
}

/** @param {string} name */
export function entitle(name) {
  document.title = `${name} · faultlens`;
}
