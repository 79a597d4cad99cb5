"""The compiled loop that every sample goes through: filter, gate, then each detector."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix, Records, Vector
from faultlens.diagnosis.detection.detectors import Detectors, scan_all
from faultlens.diagnosis.detection.gate import Gate, aim, drop_worst
from faultlens.diagnosis.detection.sample import CHANGE, EXCEEDANCE, FAULT_CHANGE, NOTICE, Sample
from faultlens.diagnosis.residuals.augmented import Reported
from faultlens.diagnosis.state import STRIDE, WINDOW, Mode
from faultlens.estimators.apply import correct, gains_hold, innovate, interval_of, replan, save
from faultlens.estimators.evaluate import try_next_step
from faultlens.estimators.system import ABSURD, Belief, Gains, Snapshot, System
from faultlens.estimators.variation import NO_FAILURE
from faultlens.kernels.compiled import Bundle, hot_routine, kernel
from faultlens.telemetry.batch import MICROSECONDS


class History(NamedTuple):
    """The last samples, in a ring, and the filter as it stood before them."""

    times: Integers
    intervals: Integers
    values: Matrix  # inputs as held, outputs with NaN where missing, and the context
    dropped: Mask  # as aberrant
    older: Snapshot
    newer: Snapshot


class Loop(NamedTuple):
    """All that the loop works on."""

    system: System
    belief: Belief
    gains: Gains
    offsets: Vector  # by signal, in the user's units
    per_unit: Vector  # by signal: natural units in one of the user's
    long_gap: float
    reported: Reported
    gate: Gate
    sample: Sample
    detectors: Detectors
    history: History


@hot_routine
def _has_a_value(values: Matrix, row: int, signals: int) -> bool:
    for i in range(signals):  # noqa: SIM110  Numba has no generator expressions.
        if not np.isnan(values[row, i]):
            return True
    return False


@hot_routine
def _take(
    sample: Sample, rows: Matrix, row: int, offsets: Vector, per_unit: Vector, stuck: Records
) -> int:
    """Leaves out absurd and stuck values. An absurd input triggers, and keeps its last value."""
    work, values, triggers = sample.work, rows[row], 0
    inputs, outputs = len(work.inputs), len(work.outputs)
    for j in range(inputs):
        value = (values[j] - offsets[j]) * per_unit[j]
        work.inputs[j] = value if abs(value) < ABSURD else work.held[j]
        triggers |= NOTICE * (abs(value) >= ABSURD)
    for i in range(outputs):
        column = np.uintp(inputs + i)
        value = (values[column] - offsets[column]) * per_unit[column]
        absurd = abs(value) >= ABSURD
        reading, residual = (ABSURD, np.copysign(ABSURD, value)) if absurd else (value, np.nan)
        frozen = stuck[i]["stuck"] and reading == stuck[i]["previous"]
        work.outputs[i], sample.residual[i] = reading, residual
        sample.statistic[i] = np.nan if frozen else residual
        sample.dropped[i] = absurd or frozen
        work.measured[i] = not (np.isnan(value) or absurd or frozen)
    for i in range(len(work.context)):
        work.context[i] = values[inputs + outputs + i]
    return triggers


@hot_routine
def _test_faults(sample: Sample, reported: Reported, gains: Gains) -> None:
    for j in range(len(reported.faults)):
        channel, sigma = len(sample.residual) + j, gains.sigma[reported.faults[j]]
        estimate = sample.work.estimate[reported.faults[j]]
        sample.statistic[channel] = estimate / sigma if sigma > 0.0 else np.nan
        sample.spread[channel] = sigma


@hot_routine
def _remember(history: History, slot: int, sample: Sample, stuck: Records) -> None:
    work, inputs = sample.work, len(sample.work.inputs)
    for j in range(inputs):
        history.values[slot, j] = work.inputs[j]
    for i in range(len(work.outputs)):
        history.values[slot, np.uintp(inputs + i)] = work.outputs[i]
        history.dropped[slot, i] = sample.dropped[i] and not stuck[i]["stuck"]
    for i in range(len(work.context)):
        history.values[slot, inputs + len(work.outputs) + i] = work.context[i]


@hot_routine
def _write(
    table: Matrix, row: int, reported: Reported, gains: Gains, sample: Sample, evidence: float
) -> None:
    results, clock, first = table[row], sample.clock[0], 1 + 2 * len(reported.places)
    estimates, residuals, rejected = results[1:first], results[first:], 0
    for i in range(len(reported.places)):
        place = np.uintp(reported.places[i])
        sigma = gains.sigma[place] * reported.units[i]
        value = sample.work.estimate[place] * reported.units[i]
        estimates[np.uintp(2 * i)] = np.nan if np.isnan(sigma) else value
        estimates[np.uintp(2 * i + 1)] = sigma
    for i in range(len(sample.residual)):
        residuals[i] = sample.residual[i]
        rejected += sample.dropped[i]
    results[0], counts = clock["time"] / MICROSECONDS, residuals[len(sample.residual) :]
    counts[0], counts[1] = rejected, clock["alarms"]
    if len(counts) > 2:
        counts[2] = clock["mode"] < Mode.SUSPENDED
    if len(counts) > 3:
        counts[3] = evidence


@hot_routine
def _needs_a_decision(sample: Sample, count: int) -> bool:
    clock = sample.clock[0]
    triggers, heeded = clock["triggers"], NOTICE
    if clock["mode"] >= Mode.SUSPENDED:
        return bool(triggers & heeded or clock["mode"] == Mode.SETTLING)
    if clock["mode"] == Mode.NORMAL:
        heeded |= EXCEEDANCE | (CHANGE | FAULT_CHANGE) * (count >= clock["held_off_until"])
    elif triggers & CHANGE:
        clock["abnormal_at"] = count
    return bool(triggers & heeded or count >= clock["review_at"])


@kernel
def bundled(loop: Loop) -> Bundle:
    return Bundle(loop)


@kernel
def filter_samples(
    bundle: Bundle, times: Integers, values: Matrix, table: Matrix, dropped: Mask, first: int
) -> int:
    """Fills `table` from row `first`. Returns the row that needs a decision, or −1 at the end.

    It stops before a row that ends a long silence, and after any other.
    values: the inputs, the outputs and the context. dropped: filled too, unless it has no rows.
    """
    loop = bundle.items  # once, since each reading counts a reference to every array
    system, belief, gains, offsets, per_unit, long_gap = loop[:6]
    reported, gate, sample, detectors, history = loop[6:]
    clock, work, failure = sample.clock[0], sample.work, system.variation.failure
    # A view such as values[row] would count references here, so the hot routines take their own.
    stuck, runs = detectors.stuck.state, detectors.runs.state
    for row in range(first, len(times)):
        count = clock["count"]
        if _has_a_value(values, row, len(offsets)):
            if count > clock["silence_ended_at"] and times[row] - clock["heard"] > long_gap:
                return row
            clock["heard"] = times[row]
        if count - history.newer.before[0] >= STRIDE:
            save(history.older, history.newer.before[0], history.newer.held, history.newer.belief)
            save(history.newer, count, work.held, belief)
        interval = (
            interval_of(system, times[row] - clock["time"]) if count > clock["afresh_at"] else 0
        )
        history.times[count % WINDOW], history.intervals[count % WINDOW] = times[row], interval
        clock["count"], clock["time"] = count + 1, times[row]
        triggers = _take(sample, values, row, offsets, per_unit, stuck)

        untested, failure[0] = True, NO_FAILURE
        while True:
            if not (gains_hold(gains, work, interval) and innovate(system, belief, gains, work)):
                interval = replan(system, belief, gains, work, interval)
                aim(gate, sample, gains)
            if not drop_worst(gate, sample, runs, untested):
                break
            untested = False
        correct(system, belief, gains, work)
        if len(work.context):
            try_next_step(system, work.context, work.inputs, belief.mean)
            triggers |= NOTICE * (failure[0] != NO_FAILURE)

        _test_faults(sample, reported, gains)
        if clock["mode"] < Mode.SUSPENDED:
            triggers |= scan_all(detectors, sample)
        clock["triggers"] = triggers

        _remember(history, count % WINDOW, sample, stuck)
        _write(table, row, reported, gains, sample, detectors.charts.share[0])
        for i in range(dropped.shape[1] if len(dropped) else 0):
            dropped[row, i] = sample.dropped[i]
        if _needs_a_decision(sample, count):
            return row
    return -1
