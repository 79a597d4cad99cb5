/** One route of the OpenAPI schema. */

import { h } from "../core/dom.js";
import { command, curl } from "../parts/files.js";
import { scrolling, table } from "../parts/widgets.js";

/** @typedef {Record<string, any>} Json a part of the OpenAPI document */

const DEEPEST = 3;

/** Text with `code` in it. @param {string} [text] */
export function prose(text = "") {
  return text.split("`").map((piece, i) => (i % 2 ? h("code", "", piece) : piece));
}

/** @param {Json} api @param {Json} schema @returns {Json} */
function resolved(api, schema) {
  return schema.$ref ? api.components.schemas[schema.$ref.split("/").pop()] : schema;
}

/** @param {Json} api @param {Json} schema @returns {string} */
function typeOf(api, schema) {
  const { anyOf, items, type, enum: values } = resolved(api, schema);
  if (anyOf)
    return [...new Set(anyOf.map((/** @type {Json} */ one) => typeOf(api, one)))].join(" | ");
  if (values)
    return values.map((/** @type {unknown} */ value) => JSON.stringify(value)).join(" | ");
  return items ? `list of ${typeOf(api, items)}` : (type ?? "any");
}

/** @param {Json} api @param {string} name @param {Json} schema @param {boolean} required @param {string} [meaning] */
function row(api, name, schema, required, meaning = schema.description) {
  const note = required
    ? "required"
    : "default" in schema && `default ${JSON.stringify(schema.default)}`;
  return h(
    "tr",
    "",
    h("th", { scope: "row" }, h("code", "", name)),
    h("td", "quiet", typeOf(api, schema), note && h("small", "", note)),
    h("td", "", prose(meaning)),
  );
}

/** A row for each field, nested ones too. @param {Json} api @param {Json} schema @param {boolean} isSent @returns {HTMLElement[]} */
function fields(api, schema, isSent, prefix = "", depth = 1) {
  const { anyOf, items, properties = {}, required = [] } = resolved(api, schema);
  if (anyOf) return fields(api, anyOf[0], isSent, prefix, depth);
  if (items) return fields(api, items, isSent, prefix.replace(/\.$/, "[]."), depth);
  return Object.entries(properties).flatMap(([name, field]) => [
    row(
      api,
      prefix + name,
      field,
      isSent && required.includes(name),
      field.description ?? resolved(api, field.items ?? field).description,
    ),
    ...(depth < DEEPEST ? fields(api, field, isSent, `${prefix}${name}.`, depth + 1) : []),
  ]);
}

/** @param {string} title @param {HTMLElement[]} rows */
function listing(title, rows) {
  return rows.length > 0 && scrolling(title, table(["Name", "Type", "Meaning"], rows, "fields"));
}

/** @param {Json} api @param {string} title @param {Json} content @param {boolean} isSent */
function body(api, title, content, isSent) {
  const [first] = Object.values(content);
  return [
    h("h3", "", title, " ", h("span", "quiet", Object.keys(content).join(", "))),
    listing(title, fields(api, first?.schema ?? {}, isSent)),
    first?.example && h("p", "", "Example: ", h("code", "", JSON.stringify(first.example))),
  ];
}

/** @param {Json} api @param {string} method @param {string} path @param {Json} described */
export function operation(
  api,
  method,
  path,
  { summary, description, parameters = [], requestBody, responses },
) {
  const given = parameters.map((/** @type {Json} */ one) =>
    row(api, one.name, one.schema, one.required, one.description),
  );
  const isJsonOnly = String(Object.keys(requestBody?.content ?? {})) === "application/json";
  const flags = [
    method !== "GET" && `-X ${method}`,
    requestBody && (isJsonOnly ? "--json @FILE" : "--data-binary @FILE"),
  ];
  const example = path.slice(1).replace(/\{(\w+)\}/g, (_, name) => name.toUpperCase());
  const answers = Object.entries(responses);
  const [status, { content = {} }] = answers.find(([code]) => code.startsWith("2")) ?? answers[0];
  return h(
    "details",
    "",
    h(
      "summary",
      "",
      h("span", "method", method),
      h("code", "", path),
      h("span", "quiet", summary.toLowerCase()),
    ),
    h(
      "div",
      "stack",
      description && h("p", "", prose(description)),
      command(curl(example, flags.filter(Boolean).join(" "))),
      given.length > 0 && h("h3", "", "Parameters"),
      listing("Parameters", given),
      requestBody && body(api, "Body", requestBody.content, true),
      body(api, `Reply ${status}`, content, false),
      h(
        "div",
        "",
        answers
          .filter(([code]) => !code.startsWith("2"))
          .map(([code, answer]) => h("small", "", `${code}: `, prose(answer.description))),
      ),
    ),
  );
}
