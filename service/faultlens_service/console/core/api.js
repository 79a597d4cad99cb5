/** Requests to the public API. Every address is relative, so a proxy may add a path prefix. */

import { token } from "./session.js";

/** @typedef {Record<string, string | number | boolean | string[] | null | undefined>} Query */
/** @typedef {{query?: Query, json?: unknown, body?: BodyInit, accept?: string, signal?: AbortSignal}} Options */

const PATIENCE_MS = 30_000;

export const ROOT = new URL("../../", import.meta.url);

/** Tells of `reached`, `lost` and `unauthenticated`. */
export const link = new EventTarget();

/** A refusal, with its problem document. Status 0 means that no answer came. */
export class Problem extends Error {
  /** @param {{status: number, detail: string, field?: string, problems?: string[]}} document */
  constructor({ status, detail, field, problems }) {
    super(detail);
    this.status = status;
    this.field = field;
    this.problems = problems;
  }
}

/** @param {Query} query */
export function search(query) {
  const parameters = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    for (const one of [value].flat()) {
      if (one != null && one !== "") parameters.append(name, String(one));
    }
  }
  return parameters.toString();
}

/** @param {string} id */
export function plantPath(id) {
  return `v1/plants/${encodeURIComponent(id)}`;
}

/** @param {string} method @param {string} path @param {Options} options */
export async function request(method, path, { query = {}, json, body, accept, signal } = {}) {
  const url = new URL(path, ROOT);
  url.search = search(query);
  const headers = new Headers();
  if (token()) headers.set("authorization", `Bearer ${token()}`);
  if (accept) headers.set("accept", accept);
  if (json !== undefined) headers.set("content-type", "application/json");
  const content = json === undefined ? body : JSON.stringify(json);
  const response = await fetch(url, {
    method,
    headers,
    body: content,
    signal,
    cache: "no-store",
  }).catch(() => null);
  if (signal?.reason?.name !== "TimeoutError") signal?.throwIfAborted();
  const isOurs = response?.headers.get("content-type") === "application/problem+json";
  // A proxy answers 502 to 504 for a service that is gone.
  if (!response || (response.status >= 502 && !isOurs)) {
    link.dispatchEvent(new Event("lost"));
    throw new Problem({ status: 0, detail: "The service does not answer. Is it running?" });
  }
  link.dispatchEvent(new Event("reached"));
  if (response.ok) return response;
  const { status, statusText } = response;
  if (status === 401) link.dispatchEvent(new Event("unauthenticated"));
  throw new Problem(
    isOurs ? await response.json() : { status, detail: `The answer was ${status} ${statusText}.` },
  );
}

/** @param {string} method @param {string} path @param {Options} [options] @returns {Promise<any>} */
export async function call(method, path, options) {
  const response = await request(method, path, options);
  return response.status === 204 ? null : response.json();
}

/** @param {string} path @param {Query} [query] @param {AbortSignal} [signal] */
export function get(path, query, signal) {
  // A request into a dead network would otherwise hold up its page's polling for minutes.
  const limits = [AbortSignal.timeout(PATIENCE_MS), ...(signal ? [signal] : [])];
  return call("GET", path, { query, signal: AbortSignal.any(limits) });
}

/** All pages of a list. @param {string} path @param {Query} query @param {AbortSignal} [signal] */
export async function getAll(path, query, signal) {
  /** @type {any[]} */
  const items = [];
  let cursor = null;
  do {
    const page = await get(path, { ...query, limit: 10_000, cursor }, signal);
    items.push(...page.items);
    cursor = page.next;
  } while (cursor);
  return items;
}

/** The objects of a JSON Lines reply, as they arrive. @param {Response} response */
export async function* lines(response) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let piece = await reader?.read(); piece?.value; piece = await reader?.read()) {
    const whole = (rest + piece.value).split("\n");
    rest = whole.pop() ?? "";
    for (const line of whole) yield JSON.parse(line);
  }
}
