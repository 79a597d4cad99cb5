"""The compiled loop that every sample goes through."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix
from faultlens.diagnosis.gate import aim, drop_worst
from faultlens.diagnosis.screen import Limits, Screen, follow_screen
from faultlens.diagnosis.sensors import take_sample
from faultlens.diagnosis.sequential import follow_faults, follow_outputs
from faultlens.diagnosis.watch import (
    STRIDE,
    WINDOW,
    History,
    Probes,
    Report,
    Rules,
    Watch,
)
from faultlens.estimators.apply import (
    Work,
    correct,
    gains_hold,
    innovate,
    interval_of,
    replan,
    save,
)
from faultlens.estimators.evaluate import try_next_step
from faultlens.estimators.system import Belief, Gains, System
from faultlens.estimators.variation import NO_FAILURE
from faultlens.kernels.compiled import Bundle, hot_routine, kernel


@hot_routine
def _remember(history: History, slot: int, work: Work, watch: Watch, probes: Probes) -> None:
    inputs = len(work.inputs)
    for j in range(inputs):
        history.values[slot, j] = work.inputs[j]
    for i in range(len(work.outputs)):
        history.values[slot, np.uintp(inputs + i)] = work.outputs[i]
        history.dropped[slot, i] = probes.dropped[i] and not watch.sensors[i]["stuck"]
    for i in range(len(work.context)):
        history.values[slot, inputs + len(work.outputs) + i] = work.context[i]


@hot_routine
def _write(
    table: Matrix, row: int, report: Report, gains: Gains, work: Work, probes: Probes
) -> None:
    results, first = table[row], 1 + 2 * len(report.places)
    estimates, residuals, rejected = results[1:first], results[first:], 0
    for i in range(len(report.places)):
        place = np.uintp(report.places[i])
        sigma = gains.sigma[place] * report.units[i]
        value = work.estimate[place] * report.units[i]
        estimates[np.uintp(2 * i)] = np.nan if np.isnan(sigma) else value
        estimates[np.uintp(2 * i + 1)] = sigma
    for i in range(len(probes.residual)):
        residuals[i] = probes.residual[i]
        rejected += probes.dropped[i]
    results[-2] = rejected


class Filter(NamedTuple):
    """All that the loop works on."""

    system: System
    belief: Belief
    gains: Gains
    work: Work
    rules: Rules
    report: Report
    probes: Probes
    watch: Watch
    history: History
    limits: Limits
    screen: Screen


@kernel
def bundled(parts: Filter) -> Bundle:
    return Bundle(parts)


@kernel
def filter_samples(
    bundle: Bundle,
    times: Integers,
    values: Matrix,
    table: Matrix,
    dropped: Mask,
    first: int,
) -> int:
    """Fills `table` from row `first`. Returns the row that needs a look, or −1 at the end.

    values: the inputs, the outputs and the context. dropped: filled too, unless it has no rows.
    """
    system, belief, gains, work, rules, report, probes, watch, history, limits, screen = (
        bundle.items
    )
    clock, failure = watch.clock[0], system.variation.failure
    screened = len(limits.signals) > 0
    for row in range(first, len(times)):
        count = clock["count"]
        if count - history.newer.before[0] >= STRIDE:
            save(history.older, history.newer.before[0], history.newer.held, history.newer.belief)
            save(history.newer, count, work.held, belief)
        interval = interval_of(system, times[row] - clock["time"]) if count > 0 else 0
        history.times[count % WINDOW], history.intervals[count % WINDOW] = times[row], interval
        clock["count"], clock["time"] = count + 1, times[row]
        notable = take_sample(rules, watch, probes, work, values, row)

        # Drop the worst output past n·σ, then test the rest again.
        untested, failure[0] = True, NO_FAILURE
        limit = np.inf if screened and clock["lenient"] else rules.n_sigma
        while True:
            if not (gains_hold(gains, work, interval) and innovate(system, belief, gains, work)):
                interval = replan(system, belief, gains, work, interval)
                aim(probes, rules.directions, gains)
            if not drop_worst(rules, watch, probes, work, untested, limit):
                break
            untested = False
        correct(system, belief, gains, work)
        if len(work.context):
            try_next_step(system, work.context, work.inputs, belief.mean)
            notable |= failure[0] != NO_FAILURE
        for i in range(dropped.shape[1] if len(dropped) else 0):
            dropped[row, i] = probes.dropped[i]

        _remember(history, count % WINDOW, work, watch, probes)
        _write(table, row, report, gains, work, probes)
        table[row, 0], table[row, -1] = times[row] / 1e6, clock["active"]

        output_run, output_sum = follow_outputs(rules, watch, probes)
        fault_run, fault_sum, ended = follow_faults(rules, report, watch, gains, work)
        if screened:
            notable |= follow_screen(rules, limits, screen, probes, work, times[row])
            output_sum = 0.0
        if clock["lenient"]:
            if output_sum > rules.trigger:
                clock["troubled_at"] = count
        else:
            triggered = max(output_sum, fault_sum) > rules.trigger
            notable |= output_run or fault_run or (triggered and count >= clock["hushed_until"])
        if notable or ended or count >= clock["review_at"]:
            return row
    return -1
