/** The console: shows the page that the address names. */

import { byId, fill, h } from "./core/dom.js";
import { current, entitle, href } from "./core/route.js";
import { alarmPage } from "./pages/alarm.js";
import { alarmsPage } from "./pages/alarms.js";
import { fleetPage } from "./pages/fleet.js";
import { newPage } from "./pages/new.js";
import { plantPage } from "./pages/plant.js";
import { settingsPage } from "./pages/settings.js";
import { boot, navigation } from "./parts/shell.js";
import { heading } from "./parts/widgets.js";

/** A slash stands for an id. */
const PAGES = new Map([
  ["", fleetPage],
  ["plants/", plantPage],
  ["alarms", alarmsPage],
  ["alarms/", alarmPage],
  ["new", newPage],
  ["settings", settingsPage],
]);

/** @param {import("./core/route.js").Visit} visit */
function missingPage({ root }) {
  entitle("No such page");
  fill(root, heading("No such page"), h("a", { href: href("") }, "Go to the fleet"));
}

boot((session) => {
  const root = byId("page");
  let visit = new AbortController();
  const show = () => {
    visit.abort();
    visit = new AbortController();
    const { page, id, query } = current();
    document.querySelector("dialog")?.close();
    navigation(`./#/${page === "plants" ? "" : page}`);
    const open = PAGES.get(id ? `${page}/` : page) ?? missingPage;
    open({ root, id, query, signal: AbortSignal.any([session, visit.signal]) });
  };
  const go = () => {
    show();
    scrollTo(0, 0);
    root.focus({ preventScroll: true });
  };
  addEventListener("hashchange", go, { signal: session });
  show();
});

// A file dropped beside a drop zone would replace the page, and the work on it.
for (const type of ["dragover", "drop"]) addEventListener(type, (event) => event.preventDefault());
