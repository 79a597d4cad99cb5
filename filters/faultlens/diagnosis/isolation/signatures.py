"""Fault signatures: how an error in each signal, from each onset, shows in the innovations."""

import numpy as np

from faultlens.arrays import Matrix
from faultlens.estimators.rerun import Trace
from faultlens.kernels.compiled import kernel
from faultlens.kernels.matrices import (
    beside,
    block,
    identity,
    minus,
    mul,
    plus,
    row_dot,
    t_mul,
    transpose,
    zeros,
)


@kernel
def correlate(trace: Trace, late: int, profiles: Matrix) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """For errors that begin at each sample, with the signature g in the whitened innovations.

    profiles: (shapes, samples, signals), of which the first is a step. Returns Σ g' white, Σ g' g
    and Σ g' g_step, each (shapes, onsets, signals); and Σ g' g of an error in one sample alone.

    One backward pass serves every onset, as in a smoother. It carries these sums as quadratic
    forms in the prediction's error x̃: `adjoint` is linear in x̃, `cross` bilinear in x̃ and the
    error's size, and `information` quadratic in x̃.
    """
    shapes, samples, signals = profiles.shape
    outputs, predicted = trace.H.shape[1], trace.H.shape[2]
    carried = trace.T.shape[2]
    fit, energy = np.zeros((shapes, samples + 1, signals)), np.zeros((shapes, samples + 1, signals))
    with_step, impulse = np.zeros((shapes, samples + 1, signals)), zeros(samples, signals)
    adjoint, information = zeros(1, predicted), zeros(predicted, predicted)
    cross = zeros(shapes * signals, predicted)

    for row in range(samples - 1, -1, -1):
        now, then = trace.copy[row], trace.copy[min(row + 1, samples - 1)]
        # x̃⁺ = Φ x̃ + ψ error, and white = seen x̃ + shown error. Most are held transposed.
        direct = beside(trace.D[now], identity(outputs))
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
            impulse[row, s], of_step = own, own + row_dot(psi, s, cross, s)
            for shape in range(shapes):
                size, at = profiles[shape, row, s], shape * signals + s
                later = row_dot(psi, s, cross, at)
                fit[shape, row, s] = fit[shape, row + 1, s] + size * score
                energy[shape, row, s] = energy[shape, row + 1, s] + size * (size * own + 2 * later)
                with_step[shape, row, s] = with_step[shape, row + 1, s] + size * of_step + later
                for i in range(predicted):
                    next_cross[at, i] += size * drive[s, i]
        cross = next_cross
        adjoint = plus(mul(white, seen), mul(adjoint, Phi))
        information = plus(t_mul(seen, seen), t_mul(Phi, mul(information, Phi)))
    return fit, energy, with_step, impulse
