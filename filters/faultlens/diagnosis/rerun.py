"""Filtering the recent samples again, and the evidence they hold for each fault and onset."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.compiled import kernel
from faultlens.diagnosis.loop import save
from faultlens.diagnosis.watch import Snapshot
from faultlens.estimators.algebra import (
    beside,
    block,
    identity,
    minus,
    mul,
    plus,
    put,
    row_dot,
    row_times,
    transpose,
    zeros,
)
from faultlens.estimators.apply import Work, correct, gains_hold, innovate, replan
from faultlens.estimators.system import Belief, Gains, System


class Trace(NamedTuple):
    """What the filter did at each sample. Samples with the same gains share one copy."""

    white: Matrix  # (samples, outputs): the whitened innovation
    estimates: Matrix  # (samples, the filter's vector)
    sigmas: Matrix
    freedom: Integers
    copy: Integers  # (samples,): where each sample's gains are, in the arrays below
    T: Matrix
    B: Matrix
    H: Matrix
    gain: Matrix
    parity: Matrix


def empty_trace(gains: Gains, samples: int) -> Trace:
    matrices = (gains.T, gains.B, gains.H, gains.gain, gains.parity)
    return Trace(
        np.empty((samples, len(gains.parity))),
        np.empty((samples, len(gains.sigma))),
        np.empty((samples, len(gains.sigma))),
        np.empty(samples, dtype=np.int64),
        np.empty(samples, dtype=np.int64),
        *(np.empty((samples, *matrix.shape)) for matrix in matrices),
    )


@kernel
def rerun(
    system: System,
    belief: Belief,
    gains: Gains,
    work: Work,
    intervals: Integers,
    values: Matrix,
    kicks: Matrix,
    R_roots: Matrix,
    noise: Integers,
    trace: Trace,
    midway: Snapshot,
    midway_row: int,
) -> None:
    """Uses every value that is not NaN, and leaves the filter as it was at `midway_row` too.

    noise: which of `R_roots` holds at each sample.
    """
    inputs, copy = len(work.inputs), -1
    for row in range(len(values)):
        if row == midway_row:
            save(midway, midway.before[0], work.held, belief)
        for j in range(inputs):
            work.inputs[j] = values[row, j]
        for i in range(len(work.outputs)):
            work.outputs[i] = values[row, inputs + i]
            work.measured[i] = not np.isnan(work.outputs[i])
        changed = row == 0 or noise[row] != noise[row - 1]
        if changed:
            put(system.R_root, 0, 0, R_roots[noise[row]])
        for i in range(len(work.kick)):
            work.kick[i] = kicks[row, i]
            changed |= kicks[row, i] > 0.0

        hold = not changed and gains_hold(gains, work, intervals[row])
        if not (hold and innovate(system, belief, gains, work)):
            replan(system, belief, gains, work, intervals[row])
            copy += 1
            put(trace.T[copy], 0, 0, gains.T)
            put(trace.B[copy], 0, 0, gains.B)
            put(trace.H[copy], 0, 0, gains.H)
            put(trace.gain[copy], 0, 0, gains.gain)
            put(trace.parity[copy], 0, 0, gains.parity)
        correct(system, belief, gains, work)

        trace.copy[row], trace.freedom[row] = copy, gains.freedom[0]
        for i in range(len(work.outputs)):
            trace.white[row, i] = row_times(gains.parity, i, work.innovation)
        for i in range(len(work.estimate)):
            trace.estimates[row, i], trace.sigmas[row, i] = work.estimate[i], gains.sigma[i]


@kernel
def scan(
    trace: Trace, D: Matrix, late: int, clock: Vector, levels: Matrix
) -> tuple[Matrix, Matrix]:
    """For an error added to each signal from each sample on, its signature g in the innovations.

    The error has one of three shapes: 1, `clock`, or the signal's own `levels`. Returns
    Σ g' white for each shape, (3, samples, signals), and Σ g' g, (5, samples, signals): for the
    three, for the first with the second, and for an error in that one sample alone.

    One backward pass serves every onset, as in a smoother. It carries these sums as quadratic
    forms in the prediction's error x̃: `adjoint` is linear in x̃, `cross` bilinear in x̃ and the
    error's size, and `information` quadratic in x̃.
    """
    samples, signals = levels.shape
    outputs, predicted = trace.H.shape[1], trace.H.shape[2]
    carried = trace.T.shape[2]
    direct = beside(D, identity(outputs))
    fit, energy = np.zeros((3, samples + 1, signals)), np.zeros((5, samples + 1, signals))
    adjoint, information = zeros(1, predicted), zeros(predicted, predicted)
    cross = zeros(3 * signals, predicted)

    for row in range(samples - 1, -1, -1):
        now, then = trace.copy[row], trace.copy[min(row + 1, samples - 1)]
        # x̃⁺ = Φ x̃ + ψ error, and white = seen x̃ + shown error. Most are held transposed.
        Kp = mul(trace.T[then], block(trace.gain[now], late, carried, 0, outputs))
        A = beside(zeros(predicted, late), block(trace.T[then], 0, predicted, 0, predicted - late))
        Phi = minus(A, mul(Kp, trace.H[now]))
        psi = transpose(minus(beside(trace.B[then], zeros(predicted, outputs)), mul(Kp, direct)))
        seen = mul(trace.parity[now], trace.H[now])
        shown = transpose(mul(trace.parity[now], direct))
        white = block(trace.white, row, 1, 0, outputs)
        weighted = mul(psi, information)
        drive = plus(mul(shown, seen), mul(weighted, Phi))
        next_cross = mul(cross, Phi)

        for s in range(signals):
            score = row_dot(shown, s, white, 0) + row_dot(psi, s, adjoint, 0)
            own = row_dot(shown, s, shown, s) + row_dot(weighted, s, psi, s)
            shapes = (1.0, clock[row], levels[row, s])
            for shape in range(3):
                size, at = shapes[shape], shape * signals + s
                later = row_dot(psi, s, cross, at)
                fit[shape, row, s] = fit[shape, row + 1, s] + size * score
                energy[shape, row, s] = energy[shape, row + 1, s] + size * (size * own + 2 * later)
                for i in range(predicted):
                    next_cross[at, i] += size * drive[s, i]
            energy[4, row, s] = own
            energy[3, row, s] = (
                energy[3, row + 1, s]
                + clock[row] * (own + row_dot(psi, s, cross, s))
                + row_dot(psi, s, cross, signals + s)
            )
        cross = next_cross
        adjoint = plus(mul(white, seen), mul(adjoint, Phi))
        information = plus(mul(transpose(seen), seen), mul(transpose(Phi), mul(information, Phi)))
    return fit, energy
