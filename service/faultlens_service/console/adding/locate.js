/** Finds a field in a model's text, YAML or JSON, without parsing it. */

/**
 * The line (from 0) of a field such as `faults[1].sensor`, or of as much of it as is there.
 * A syntax error has no field, but names its line.
 * @param {string} text @param {string | undefined} field @param {string} message
 * @returns {number | null}
 */
export function lineOf(text, field, message) {
  const stated = !field && message.match(/\bline (\d+)/i);
  if (stated) return Math.min(Number(stated[1]), text.split("\n").length) - 1;
  const bare = text.replace(/(^|\s)#.*/g, (comment) => comment.replace(/./g, " "));
  /** @type {number | null} */
  let at = null;
  for (const [, key, index] of (field ?? "").matchAll(/([^.[\]]+)|\[(\d+)\]/g)) {
    /** @type {number} */
    const found = key ? findKey(bare, key, at) : findItem(bare, Number(index), at ?? 0);
    if (found < 0) break;
    at = found;
  }
  return at === null ? null : text.slice(0, at).split("\n").length - 1;
}

/** @param {string} text @param {string} key @param {number | null} after null for a key at the top */
function findKey(text, key, after) {
  const name = `["']?${key.replace(/[^\w]/g, "\\$&")}["']?\\s*:`;
  const atTop = after === null ? text.search(new RegExp(`^${name}`, "m")) : -1;
  if (atTop >= 0) return atTop;
  const anywhere = new RegExp(`(?<=^|[\\s{,])${name}`, "g");
  anywhere.lastIndex = after ?? 0;
  return anywhere.exec(text)?.index ?? -1;
}

/** An item starts with a dash in a block list, and a brace in a flow list. @param {string} text @param {number} index @param {number} after */
function findItem(text, index, after) {
  const rest = text.slice(after);
  const indent = rest.match(/^[^\n:]*:\s*\n( *)- /)?.[1];
  const start = indent === undefined ? /\{/g : new RegExp(`^${indent}- `, "gm");
  const item = [...rest.matchAll(start)][index];
  return item ? after + item.index : -1;
}
