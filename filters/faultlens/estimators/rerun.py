"""Filtering given samples with no tests on them, and keeping what the filter did."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix
from faultlens.estimators.apply import Work, correct, gains_hold, innovate, replan, save
from faultlens.estimators.evaluate import try_next_step
from faultlens.estimators.system import Belief, Gains, Snapshot, System, snapshot
from faultlens.estimators.variation import NO_FAILURE
from faultlens.kernels.compiled import borrowed, hot_routine, kernel, routine
from faultlens.kernels.matrices import put, row_times


class Samples(NamedTuple):
    intervals: Integers
    values: Matrix  # the inputs, the outputs with NaN for one that is not to be used, the context
    kicks: Matrix  # as in `predict`
    noise: Matrix  # as `System.more_noise`


class Trace(NamedTuple):
    """What the filter did at each sample. Samples with the same gains share one copy."""

    white: Matrix  # (samples, outputs): the whitened innovation
    expected: Matrix  # (samples, outputs): by the estimate
    estimates: Matrix  # (samples, the filter's vector)
    sigmas: Matrix
    freedom: Integers
    intervals: Integers  # zero where the filter started afresh
    copy: Integers  # (samples,): where each sample's gains are, in the arrays below
    T: Matrix
    B: Matrix
    H: Matrix
    D: Matrix
    gain: Matrix
    parity: Matrix
    # These are empty unless the trace is detailed.
    drift: Matrix
    error: Matrix
    undetermined: Matrix
    noise: Matrix
    fresh: Matrix
    failed: Integers  # (1,): the sample at which an expression had no value, or −1


borrowed(Trace)


def _empty_trace(gains: Gains, samples: int, detailed: bool) -> Trace:
    matrices = (gains.T, gains.B, gains.H, gains.D, gains.gain, gains.parity)
    details = (gains.drift, gains.error, gains.undetermined, gains.noise, gains.fresh)
    outputs, size = len(gains.parity), len(gains.sigma)
    return Trace._make(
        [
            *(np.empty((samples, width)) for width in (outputs, outputs, size, size)),
            *(np.empty(samples, dtype=np.int64) for _ in range(3)),
            *(np.empty((samples, *matrix.shape)) for matrix in matrices),
            *(np.empty((samples * detailed, *array.shape)) for array in details),
            np.full(1, -1, dtype=np.int64),
        ]
    )


def rerun(
    system: System,
    belief: Belief,
    gains: Gains,
    work: Work,
    samples: Samples,
    *,
    midway: tuple[Snapshot, int] | None = None,
    gains_from: Trace | None = None,
    detailed: bool = False,
    strict: bool = False,
) -> Trace:
    """Takes `belief` through the samples.

    midway: gets the filter as it was before that row. gains_from: for the law IMPOSED.
    strict: stop where an expression has no value.
    """
    trace = _empty_trace(gains, len(samples.values), detailed)
    system = system._replace(more_noise=system.more_noise.copy())
    source = gains_from or trace._replace(copy=trace.copy[:0])
    saved, row = midway or (snapshot(0, work.held, belief), -1)
    _rerun(
        system, belief, gains, work, samples, source.gain, source.copy, trace, saved, row, strict
    )
    return trace


@hot_routine
def _take(system: System, work: Work, samples: Samples, row: int) -> bool:
    """True if the gains must be worked out again for it."""
    inputs, outputs, changed = len(work.inputs), len(work.outputs), row == 0
    for j in range(inputs):
        work.inputs[j] = samples.values[row, j]
    for i in range(outputs):
        work.outputs[i] = samples.values[row, inputs + i]
        work.measured[i] = not np.isnan(work.outputs[i])
        changed |= system.more_noise[i] != samples.noise[row, i]
        system.more_noise[i] = samples.noise[row, i]
    for i in range(len(work.context)):
        work.context[i] = samples.values[row, inputs + outputs + i]
    for i in range(len(work.kick)):
        work.kick[i] = samples.kicks[row, i]
        changed |= work.kick[i] > 0.0
    return changed


@routine
def _keep_gains(trace: Trace, copy: int, gains: Gains) -> None:
    put(trace.T[copy], 0, 0, gains.T)
    put(trace.B[copy], 0, 0, gains.B)
    put(trace.H[copy], 0, 0, gains.H)
    put(trace.D[copy], 0, 0, gains.D)
    put(trace.gain[copy], 0, 0, gains.gain)
    put(trace.parity[copy], 0, 0, gains.parity)
    if len(trace.error):
        for i in range(len(gains.drift)):
            trace.drift[copy, i] = gains.drift[i]
        put(trace.error[copy], 0, 0, gains.error)
        put(trace.undetermined[copy], 0, 0, gains.undetermined)
        put(trace.noise[copy], 0, 0, gains.noise)
        put(trace.fresh[copy], 0, 0, gains.fresh)


@hot_routine
def _keep_sample(trace: Trace, row: int, system: System, gains: Gains, work: Work) -> None:
    trace.freedom[row], trace.intervals[row] = gains.freedom[0], gains.interval[0]
    for i in range(len(work.outputs)):
        trace.white[row, i] = row_times(gains.parity, i, work.innovation)
        expected = row_times(gains.H, i, work.estimate) + row_times(gains.D, i, work.inputs)
        for j in range(system.J.shape[1]):
            expected += system.J[i, j] * work.estimate[len(gains.T) + j]
        trace.expected[row, i] = expected + gains.level[i]
    for i in range(len(work.estimate)):
        trace.estimates[row, i], trace.sigmas[row, i] = work.estimate[i], gains.sigma[i]


@kernel
def _rerun(
    system: System,
    belief: Belief,
    gains: Gains,
    work: Work,
    samples: Samples,
    imposed: Matrix,
    imposed_copy: Integers,
    trace: Trace,
    midway: Snapshot,
    midway_row: int,
    strict: bool,
) -> None:
    copy, failure = -1, system.variation.failure
    for row in range(len(samples.values)):
        if row == midway_row:
            save(midway, midway.before[0], work.held, belief)
        changed, failure[0] = _take(system, work, samples, row), NO_FAILURE
        if len(imposed_copy) and (row == 0 or imposed_copy[row] != imposed_copy[row - 1]):
            put(system.gain, 0, 0, imposed[imposed_copy[row]])
            changed = True

        hold = not changed and gains_hold(gains, work, samples.intervals[row])
        if not (hold and innovate(system, belief, gains, work)):
            replan(system, belief, gains, work, samples.intervals[row])
            copy += 1
            _keep_gains(trace, copy, gains)
        correct(system, belief, gains, work)
        trace.copy[row] = copy
        _keep_sample(trace, row, system, gains, work)
        if strict and len(work.context):
            try_next_step(system, work.context, work.inputs, belief.mean)
            if failure[0] != NO_FAILURE:
                trace.failed[0] = row
                return
