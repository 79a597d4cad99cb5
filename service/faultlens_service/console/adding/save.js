/** The last steps of either way: naming the plant, and sending it data. */

import { call, getAll, Problem, plantPath } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { plantHref } from "../core/route.js";
import { replayPanel } from "../parts/replay.js";
import { action, ask, field } from "../parts/widgets.js";

/** @param {string} title @param {import("../core/dom.js").Child[]} content */
export function step(title, ...content) {
  return h("section", "card padded stack step", h("h2", "", title), content);
}

/** @param {() => string} text the model @param {string} suggestion @param {import("../core/api.js").Query} [reading] */
export function saveSteps(text, suggestion, reading) {
  const [errors, after] = [h("div"), h("div")];
  const name = h("input", { value: suggestion, required: true, maxlength: 200 });
  const put = async (/** @type {string} */ id) => {
    await call("PUT", plantPath(id), { body: text() });
    const saved = h("p", "", "✓ Saved as ", h("a", { href: plantHref(id) }, id), ".");
    fill(after, step("Replay a file, or stream to it", saved, replayPanel(id, reading)));
    after.scrollIntoView({ block: "nearest" });
  };
  const save = async () => {
    const id = name.value.trim();
    if (/^\.{0,2}$|\//.test(id)) {
      throw new Problem({ status: 422, detail: "Give the plant a name, with no slash in it." });
    }
    const plants = await getAll("v1/plants", { brief: true });
    if (!plants.some((plant) => plant.id === id)) return put(id);
    const warning = "A new model restarts its estimator and clears its alarms. Its history stays.";
    ask(`${id} already exists`, h("p", "", warning), "Replace its model", () => put(id));
  };
  const controls = [field("Plant name", name), h("button", "primary", "Save plant")];
  const form = h("form", { class: "row bottom", onsubmit: action(errors, save) }, controls);
  return h("div", "stack", step("Save", form, errors), after);
}

/** @param {File} file */
export function stem(file) {
  return file.name.replace(/(\.\w+)?(\.gz)?$/, "");
}
