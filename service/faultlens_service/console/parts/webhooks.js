/** Webhooks, with their deliveries. */

import { call, get, getAll } from "../core/api.js";
import { fill, h, patch } from "../core/dom.js";
import { ago, listed } from "../core/format.js";
import { poll } from "../core/live.js";
import { href } from "../core/route.js";
import { badge, KINDS } from "./alarms.js";
import {
  action,
  ask,
  button,
  field,
  loading,
  reportIn,
  scrolling,
  select,
  table,
} from "./widgets.js";

/** @typedef {{id: number, url: string, format: string, signed: boolean, plants: string[] | null, kinds: string[] | null}} Webhook */
/** @typedef {{id: number, type: string, alarm: number | null, plant: string | null, created: number, state: string, attempts: number, error: string | null}} Delivery */

const DELIVERIES = 20;
/** @type {Record<string, string>} */
const TONES = { delivered: "ok", failed: "alarm", pending: "idle", superseded: "idle" };
/** @type {[string, string][]} */
const FORMATS = [
  ["standard", "Standard Webhooks (JSON)"],
  ["alertmanager", "Alertmanager"],
  ["slack", "Slack"],
];

/** @param {AbortSignal} signal */
export function webhooksPanel(signal) {
  const [list, errors, refusal] = [h("div", "stack"), h("div"), h("div")];

  /** @param {Webhook} webhook @param {Delivery[]} deliveries */
  const item = ({ id, url, format, signed, plants, kinds }, deliveries) => {
    const path = `v1/webhooks/${id}`;
    const post = (/** @type {string} */ verb) =>
      action(refusal, () => call("POST", `${path}/${verb}`).then(refresh));
    const remove = () =>
      ask(
        "Delete this webhook?",
        h("p", "", `${url} gets nothing more, not even what it is owed.`),
        "Delete",
        () => call("DELETE", path).then(refresh),
      );
    const about = [
      format,
      signed ? "signed" : "unsigned",
      plants ? listed(plants) : "all plants",
      kinds ? listed(kinds.map((kind) => KINDS[kind] ?? kind)) : "all but outliers",
    ];
    const isOwed = deliveries.some(({ state }) => state === "failed" || state === "pending");
    const controls = [
      isOwed && button("Retry", post("retry"), { "data-key": "retry" }),
      button("Send a test", post("test"), { "data-key": "test" }),
      button("Delete", remove, { "data-key": "delete" }),
    ];
    const name = h("div", "", h("strong", "", url), h("small", "", about.join(" · ")));
    return h(
      "div",
      { class: "webhook stack", "data-key": id },
      h("div", "row spread", name, h("div", "row", controls)),
      deliveries.length
        ? scrolling(
            `Deliveries to ${url}`,
            table(["Delivery", "Message", "Attempts#", "When#"], deliveries.map(row)),
          )
        : h("p", "quiet", "Nothing has been sent yet."),
    );
  };
  const load = async () => {
    const query = { order: "newest", limit: DELIVERIES };
    const items = [];
    for (const webhook of await getAll("v1/webhooks", {}, signal)) {
      const page = await get(`v1/webhooks/${webhook.id}/deliveries`, query, signal);
      items.push(item(webhook, page.items));
    }
    const none =
      "None yet. A webhook sends each alarm on to Slack, Alertmanager or your own program.";
    patch(list, items.length ? items : h("p", "quiet", none));
  };
  fill(list, loading("the webhooks"));
  /** @type {() => unknown} */
  const refresh = poll(signal, 2000, load, reportIn(errors));
  return [
    errors,
    refusal,
    list,
    h(
      "div",
      "",
      button("Add a webhook", () => add(refresh)),
    ),
  ];
}

/** @param {Delivery} delivery */
function row({ id, type, alarm, plant, created, state, attempts, error }) {
  const what = alarm === null ? type : h("a", { href: href(`alarms/${alarm}`) }, type);
  return h(
    "tr",
    { "data-key": id },
    h("td", "", badge(state, state === "pending" && error ? "warning" : TONES[state])),
    h("td", "", what, plant && ` on ${plant}`, error && h("small", "", error)),
    h("td", "number", attempts),
    h("td", "number", ago(created)),
  );
}

/** @param {() => unknown} added */
function add(added) {
  const url = h("input", { type: "url", required: true, placeholder: "https://" });
  const format = select(FORMATS, "standard");
  const secret = h("input", { type: "password", autocomplete: "new-password" });
  const plants = h("textarea", { rows: 2 });
  const boxes = Object.keys(KINDS).map((value) =>
    h("input", { type: "checkbox", value, checked: value !== "outlier" }),
  );
  const kinds = boxes.map((box) => h("label", "check", box, KINDS[box.value]));
  const content = [
    field("URL", url),
    field("Format", format),
    field("Secret (optional)", secret, "whsec_ and base64. It signs each message."),
    field("Plants (optional)", plants, "One on each line. With none, all plants."),
    h("fieldset", "", h("legend", "", "Kinds"), h("div", "row", kinds)),
  ];
  ask("Add a webhook", content, "Add", async () => {
    const ids = plants.value
      .split("\n")
      .map((id) => id.trim())
      .filter(Boolean);
    const isUsual = boxes.every((box) => box.checked === box.defaultChecked);
    const json = {
      url: url.value,
      format: format.value,
      secret: secret.value || null,
      plants: ids.length ? ids : null,
      kinds: isUsual ? null : boxes.filter((box) => box.checked).map((box) => box.value),
    };
    await call("POST", "v1/webhooks", { json });
    added();
  });
}
