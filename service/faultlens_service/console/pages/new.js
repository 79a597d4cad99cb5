/** Adding a plant, from healthy data or from a model. */

import { fromData } from "../adding/data.js";
import { fromModel } from "../adding/model.js";
import { fill, h, patch } from "../core/dom.js";
import { entitle, remember } from "../core/route.js";
import { may } from "../core/session.js";
import { choice, empty, heading } from "../parts/widgets.js";

/** @param {import("../core/route.js").Visit} visit */
export function newPage({ root, query, signal }) {
  entitle("New plant");
  if (!may("admin")) {
    const advice = h("p", "", "Sign in with an admin's token to add a plant.");
    return fill(root, heading("New plant"), empty("This is for admins", advice));
  }
  // Both stay in the page, so that a look at the other loses no work.
  const [ways, data, model] = [h("div"), fromData(signal), fromModel(signal)];
  const choose = (/** @type {string} */ from) => {
    remember({ from });
    [data.hidden, model.hidden] = [from === "model", from !== "model"];
    /** @type {[string, string][]} */
    const options = [
      ["", "From healthy data"],
      ["model", "From a model"],
    ];
    patch(ways, choice("Start", options, from, choose));
  };
  choose(query.get("from") === "model" ? "model" : "");
  fill(root, heading("New plant", ways), data, model);
}
