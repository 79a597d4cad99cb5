/** Keeping a page fresh: polls, a plant's stream, and the sign that the service is out of reach. */

import { get, link, plantPath, ROOT } from "./api.js";
import { byId, h, patch } from "./dom.js";
import { clock } from "./format.js";
import { token } from "./session.js";

const HEARTBEAT_MS = 3000;
const PATIENCE_MS = 8000;
const RECONNECT_MS = 1000;

/**
 * Runs `job` now, and again `pause` ms after each end, while the tab is visible. It returns a
 * function that asks for a run at once. Runs never overlap, so old answers cannot replace new.
 * @param {AbortSignal} signal @param {number} pause @param {() => Promise<unknown>} job
 * @param {(error: Error | null) => void} report told how each run ended
 */
export function poll(signal, pause, job, report) {
  let [timer, running, again] = [0, false, false];
  const run = async () => {
    again = running;
    if (running || signal.aborted) return;
    clearTimeout(timer);
    running = true;
    const failure = await job().then(
      () => null,
      (error) => error,
    );
    running = false;
    if (signal.aborted) return;
    report(failure);
    timer = setTimeout(() => document.hidden || run(), again ? 0 : pause);
  };
  document.addEventListener("visibilitychange", run, { signal });
  link.addEventListener("regained", run, { signal });
  run();
  return run;
}

/**
 * Listens to a plant until `signal` ends, and connects again whenever it must.
 * @param {string} id @param {AbortSignal} signal
 * @param {(message: any) => void} hear also gets the types `open` and `closed`
 */
export function listen(id, signal, hear) {
  if (signal.aborted) return;
  const url = new URL(`${plantPath(id)}/stream`, ROOT);
  url.protocol = url.protocol.replace("http", "ws");
  const socket = new WebSocket(url, token() ? ["faultlens", `bearer.${token()}`] : []);
  const attempt = new AbortController();
  const leave = () => {
    attempt.abort();
    socket.onmessage = socket.onclose = null;
    socket.onopen = () => socket.close();
    if (socket.readyState === WebSocket.OPEN) socket.close();
  };
  const retry = () => {
    leave();
    hear({ type: "closed" });
    setTimeout(() => listen(id, signal, hear), RECONNECT_MS);
  };
  socket.onopen = () => hear({ type: "open" });
  socket.onmessage = (event) => hear(JSON.parse(event.data));
  socket.onclose = retry;
  // A pulled cable closes nothing, so the socket is given up when requests fail.
  link.addEventListener("lost", retry, { signal: attempt.signal });
  signal.addEventListener("abort", leave, { signal: attempt.signal });
}

/** Shows a banner for as long as the service does not answer. */
export function watchConnection() {
  let lost = false;
  let reached = Date.now();
  link.addEventListener("lost", () => {
    if (lost) return;
    lost = true;
    const since = `Nothing here is newer than ${clock(reached / 1000)} UTC. Trying again…`;
    patch(byId("connection"), h("p", "", h("strong", "", "Connection lost. "), since));
  });
  link.addEventListener("reached", () => {
    reached = Date.now();
    if (!lost) return;
    lost = false;
    patch(byId("connection"));
    link.dispatchEvent(new Event("regained"));
  });
  const beat = () => get("healthz", {}, AbortSignal.timeout(PATIENCE_MS));
  poll(new AbortController().signal, HEARTBEAT_MS, beat, () => {});
}
