/** Who is signed in. */

const KEY = "faultlens.token";
const RANKS = ["reader", "writer", "admin"];

/** As `GET /v1/me` answers. */
export const me = { role: "reader", tokens: false, demo: false };

export function token() {
  return sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);
}

/** @param {string} secret @param {boolean} lasting whether it outlives the tab */
export function keepToken(secret, lasting) {
  forgetToken();
  (lasting ? localStorage : sessionStorage).setItem(KEY, secret);
}

export function forgetToken() {
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
}

/** @param {"writer" | "admin"} role */
export function may(role) {
  return RANKS.indexOf(me.role) >= RANKS.indexOf(role);
}
