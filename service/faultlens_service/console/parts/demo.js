/** The demo's switches. Other services have none. */

import { call, getAll } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { poll } from "../core/live.js";
import { plantHref } from "../core/route.js";
import { may, me } from "../core/session.js";
import { action, button, reportIn } from "./widgets.js";

/** @typedef {{plant: string, name: string, label: string, active: boolean}} Fault */

/** @param {AbortSignal} signal @param {string} [only] a plant; by default, all */
export function demoPanel(signal, only) {
  if (!me.demo || !may("writer")) return null;
  const [body, errors] = [h("div"), h("div")];
  const hint = "Inject a fault into the simulation, and watch it being found and named.";
  const title = h("p", "", h("strong", "", "Demo. "), h("span", "quiet", hint));
  const panel = h(
    "section",
    { class: only ? "demo slim" : "demo", "aria-label": "Demo" },
    title,
    body,
    errors,
  );

  /** @param {Fault} fault */
  const toggle = ({ plant, name, label, active }) => {
    const path = `v1/demo/faults/${encodeURIComponent(plant)}/${encodeURIComponent(name)}`;
    const flip = () => call("PUT", path, { json: { active: !active } }).then(refresh);
    const state = { role: "switch", class: "switch", "aria-checked": String(active) };
    return button(label, action(errors, flip), state);
  };
  const load = async () => {
    /** @type {Fault[]} */
    const faults = await getAll("v1/demo/faults", {}, signal);
    const plants = [...new Set(faults.map(({ plant }) => plant))];
    const rows = plants
      .filter((plant) => !only || plant === only)
      .map((plant) => {
        const switches = faults.filter((fault) => fault.plant === plant).map(toggle);
        const name = !only && h("a", { href: plantHref(plant) }, plant);
        return h("div", "demo-plant", name, h("div", "row", switches));
      });
    panel.hidden = !rows.length;
    patch(body, rows);
  };
  /** @type {() => unknown} */
  const refresh = poll(signal, 2000, load, reportIn(errors));
  return panel;
}
