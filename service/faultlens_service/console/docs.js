/** The page at /docs: the OpenAPI schema, for people. */

import { get } from "./core/api.js";
import { byId, fill, h } from "./core/dom.js";
import { entitle } from "./core/route.js";
import { operation, prose } from "./pages/operation.js";
import { boot, navigation } from "./parts/shell.js";
import { failure, heading } from "./parts/widgets.js";

const FIRST_TAGS = ["plants", "samples", "alarms", "webhooks"];

boot(async (signal) => {
  const root = byId("page");
  entitle("HTTP API");
  navigation("docs");
  try {
    const api = await get("openapi.json", {}, signal);
    /** @type {Map<string, HTMLElement[]>} */
    const groups = new Map(FIRST_TAGS.map((tag) => [tag, []]));
    for (const [path, methods] of Object.entries(api.paths)) {
      for (const [method, described] of Object.entries(methods)) {
        const tag = described.tags?.[0] ?? "other";
        const element = operation(api, method.toUpperCase(), path, described);
        groups.set(tag, [...(groups.get(tag) ?? []), element]);
      }
    }
    const sections = [...groups].map(([tag, operations]) =>
      h("section", "stack", h("h2", "tag", tag), h("div", "card operations", operations)),
    );
    const version = h("span", "quiet grow", `version ${api.info.version}`);
    fill(
      root,
      heading("HTTP API", version),
      h("p", "", prose(api.info.description), " The schema is at /openapi.json."),
      sections,
    );
  } catch (error) {
    if (!signal.aborted) fill(root, heading("HTTP API"), failure(error));
  }
});
