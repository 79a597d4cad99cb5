/** How well a fitted model predicts. */

import { Chart } from "../charts/chart.js";
import { Stack } from "../charts/stack.js";
import { call } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { amount, counted, number } from "../core/format.js";
import { unitOf } from "../core/model.js";
import { checkReport } from "../parts/check.js";
import { download } from "../parts/files.js";
import { button, facts, failure, loading, notice, scrolling, table } from "../parts/widgets.js";

/** @typedef {Record<string, (number | null)[]>} Columns */
/** @typedef {{name: string, error: number | null, explained: number | null, remark: string}} Quality */

/**
 * @typedef {object} Fitted
 * @property {import("../core/types.js").Model} model
 * @property {string} yaml
 * @property {{time: number[], measured: Columns, predicted: Columns}} predictions
 * @property {{method: string, rows: number, signals: Quality[], dropped: Record<string, string>, steady: Record<string, number>, false_alarm_share: number | null, warnings: string[]}} report
 */

const MOST_CHARTS = 3;

/** Never 100%, which no prediction reaches. @param {number | null} share */
function percentage(share) {
  if (share === null) return "–";
  return share > 0.999 ? ">99.9%" : `${number(Math.round(1000 * share) / 10, 6)}%`;
}

/** @param {Fitted} fitted @param {string} name @param {AbortSignal} signal */
export function fitReport({ model, yaml, report, predictions }, name, signal) {
  const stack = new Stack(signal);
  const { time: times, measured, predicted } = predictions;
  stack.range = { from: times[0], to: times[times.length - 1] };
  const plot = (/** @type {string[]} */ outputs) => {
    const charts = outputs.map((output) => {
      const chart = new Chart(output, "predicted on held-out rows", unitOf(model, output));
      /** @type {import("../charts/draw.js").Trace[]} */
      const traces = [
        { times, values: measured[output], look: "measured" },
        { times, values: predicted[output], look: "estimate" },
      ];
      chart.show({ range: stack.range, traces, episodes: [], outliers: [] });
      return chart;
    });
    stack.hold(charts);
    stack.point();
  };
  plot(model.outputs.slice(0, MOST_CHARTS));

  const hasMore = model.outputs.length > MOST_CHARTS;
  const rows = report.signals.map(({ name, error, explained, remark }) =>
    h(
      "tr",
      "",
      h(
        "th",
        { scope: "row" },
        hasMore ? button(name, () => plot([name]), { class: "link" }) : name,
        h("small", "", remark),
      ),
      h("td", "number", amount(error, unitOf(model, name))),
      h("td", "number", percentage(explained)),
    ),
  );
  const check = h("div", "", loading("the check"));
  call("POST", "v1/check", { body: yaml, signal }).then(
    (found) => fill(check, checkReport(found, model)),
    (error) => signal.aborted || fill(check, failure(error)),
  );
  const share = report.false_alarm_share;
  const dropped = Object.entries(report.dropped).map(([column, why]) =>
    h("li", "", `${column}: ${why}`),
  );
  const steady = Object.entries(report.steady).map(([column, value]) =>
    h("li", "", `${column} is always ${number(value, 6)}`),
  );
  return [
    facts([
      ["Data", `${counted(report.rows, "row")}, ${number(model.sample_period, 6)} s apart`],
      [
        "Expected false alarms",
        share !== null && `${(100 * share).toFixed(2)}% of healthy samples`,
      ],
    ]),
    h(
      "p",
      "quiet",
      `Method: ${report.method}. Errors are of predictions one step ahead, on held-out rows.`,
      hasMore && " Choose an output to plot it.",
    ),
    report.warnings.map((warning) => notice("warning", warning)),
    scrolling("Outputs", table(["Output", "Error#", "Explained#"], rows)),
    stack.element,
    steady.length > 0 &&
      h("details", "", h("summary", "", "Steady columns: a move is an alarm"), h("ul", "", steady)),
    dropped.length > 0 &&
      h("details", "", h("summary", "", "Columns left out"), h("ul", "", dropped)),
    h("details", "", h("summary", "", "What it can see"), check),
    h(
      "div",
      "",
      button("Download the model", () => download(`${name}.yaml`, new Blob([yaml]))),
    ),
  ];
}
