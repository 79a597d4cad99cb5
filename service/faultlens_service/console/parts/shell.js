/** What every page has: the navigation, and a sign-in where one is needed. */

import { get, link, Problem } from "../core/api.js";
import { byId, fill, h, patch } from "../core/dom.js";
import { poll, watchConnection } from "../core/live.js";
import { entitle } from "../core/route.js";
import { forgetToken, keepToken, may, me, token } from "../core/session.js";
import { action, failure, field, heading, notice } from "./widgets.js";

/** @param {string} here the link that is current */
export function navigation(here) {
  const pages = [
    ["./#/", "Fleet"],
    ["./#/alarms", "Alarms"],
    ...(may("admin") ? [["./#/new", "New plant"]] : []),
    ["./#/settings", "Settings"],
    ["docs", "API"],
  ];
  const links = pages.map(([href, label]) =>
    h("a", { href, "aria-current": href === here && "page" }, label),
  );
  patch(byId("nav"), links);
}

/**
 * Calls `start` once the caller is known, and again after each new sign-in.
 * @param {(signal: AbortSignal) => void} start its signal ends with the sign-in
 */
export function boot(start) {
  const root = byId("page");
  let session = new AbortController();
  let isAsking = false;
  const renew = () => {
    session.abort();
    session = new AbortController();
    return session.signal;
  };
  const enter = async () => {
    Object.assign(me, await get("v1/me"));
    isAsking = false;
    start(renew());
  };
  link.addEventListener("unauthenticated", () => {
    if (isAsking) return;
    isAsking = true;
    renew();
    document.querySelector("dialog")?.close();
    entitle("Sign in");
    fill(byId("nav"));
    fill(root, signIn(enter, token() !== null));
    root.querySelector("input")?.focus();
    forgetToken();
  });
  watchConnection();
  poll(
    session.signal,
    3000,
    enter,
    (error) => error && fill(root, heading("faultlens"), failure(error)),
  );
}

/** @param {() => Promise<void>} enter @param {boolean} wasRefused */
function signIn(enter, wasRefused) {
  const secret = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const lasting = h("input", { type: "checkbox" });
  const errors = h("div", "", wasRefused && notice("warning", "Your token no longer works."));
  const submit = async () => {
    const offered = secret.value.trim();
    if (!/^[\w-]+$/.test(offered)) {
      throw new Problem({
        status: 401,
        detail: "That is not a token. One starts with faultlens_.",
      });
    }
    keepToken(offered, lasting.checked);
    await enter().catch((error) => {
      forgetToken();
      throw error;
    });
  };
  return h(
    "form",
    { class: "card padded stack sign-in", onsubmit: action(errors, submit) },
    h("h1", "", "Sign in"),
    field("Token", secret),
    h("label", "check", lasting, "Stay signed in on this computer"),
    errors,
    h("button", "primary", "Sign in"),
    h(
      "small",
      "",
      "No token? On the server, run ",
      h("code", "", "faultlens token create --role reader"),
    ),
  );
}
