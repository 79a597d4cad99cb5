/** The token, the theme and the webhooks. */

import { fill, h, patch } from "../core/dom.js";
import { entitle } from "../core/route.js";
import { forgetToken, may, me } from "../core/session.js";
import { command } from "../parts/files.js";
import { webhooksPanel } from "../parts/webhooks.js";
import { button, choice, heading } from "../parts/widgets.js";

const THEME = "faultlens.theme";

/** @param {import("../core/route.js").Visit} visit */
export function settingsPage({ root, signal }) {
  entitle("Settings");
  const sections = [
    may("admin") && section("Webhooks", webhooksPanel(signal)),
    !me.demo && section("Access", access()),
    section("Theme", themes()),
  ];
  fill(root, heading("Settings"), h("div", "stack narrow", sections));
}

/** @param {string} title @param {import("../core/dom.js").Child} content */
function section(title, content) {
  return h("section", "card padded stack", h("h2", "", title), content);
}

function access() {
  if (!me.tokens) {
    const open =
      "This service needs no token, and answers only its own machine. To share it, make one:";
    return [h("p", "", open), command("faultlens token create --role admin")];
  }
  const signOut = () => {
    forgetToken();
    location.reload();
  };
  const who = h("p", "", "Signed in with the role ", h("strong", "", me.role), ".");
  return h("div", "row spread", who, button("Sign out", signOut));
}

function themes() {
  const place = h("div");
  /** @type {[string, string][]} */
  const options = [
    ["", "As the system"],
    ["light", "Light"],
    ["dark", "Dark"],
  ];
  const show = () =>
    patch(place, choice("Theme", options, localStorage.getItem(THEME) ?? "", choose));
  const choose = (/** @type {string} */ theme) => {
    if (theme) localStorage.setItem(THEME, theme);
    else localStorage.removeItem(THEME);
    dispatchEvent(new Event("storage")); // theme.js listens; other tabs are told by the browser
    show();
  };
  show();
  return place;
}
