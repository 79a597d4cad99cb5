"""The covariance step of a constant plant with no unknown inputs, in half the arithmetic.

It subtracts covariances where `step.py` works in roots, and so declines wherever that would cost
more than three digits.
"""

import numpy as np

from faultlens.arrays import Mask, Matrix, Vector
from faultlens.estimators.system import LOST, STAGED, Belief, Gains, System
from faultlens.estimators.transition import constant_transition
from faultlens.kernels.compiled import hot_routine, routine
from faultlens.kernels.factorisations import factor, whitener
from faultlens.kernels.matrices import (
    block,
    mul,
    mul_t,
    put,
    replace,
    row_dot,
    t_mul,
    transpose,
    upper_t_mul,
)

_LEAST_SHARE = 1e-3  # of a variance, that a subtraction must leave
_LEAST_PIVOT = 1e-6


@hot_routine
def _applies(system: System, belief: Belief, kick: Vector) -> bool:
    applies = system.G.shape[1] == 0 and system.law < STAGED
    applies &= row_dot(belief.unseen, 0, belief.unseen, 0) == 0.0
    for i in range(len(system.A)):
        applies &= system.multiplies[i] < 0 and kick[i] == 0.0
    for i in range(len(system.R)):
        applies &= system.R[i, i] > 0.0
    return bool(applies)


@routine
def _take_transition(system: System, gains: Gains, interval: int) -> None:
    """What stays the same for as long as the interval does."""
    step, (states, inputs) = constant_transition(system, interval), system.B.shape
    put(gains.T, 0, 0, step.A)
    put(gains.B, 0, 0, block(step.drive, 0, states, 0, inputs))
    replace(gains.noise, step.Q_root)
    put(gains.H, 0, 0, system.H)
    put(gains.D, 0, 0, system.D)
    gains.interval[0], gains.settled[0] = interval, False


@routine
def _predicted(system: System, belief: Belief, gains: Gains, interval: int) -> Matrix:
    """P̄ = A P A' + Q"""
    moved = transpose(mul(gains.T, belief.root))
    P = upper_t_mul(moved, moved)
    Q = system.Q if interval == 1 and not system.continuous else mul_t(gains.noise, gains.noise)
    for i in range(len(P)):
        for j in range(i + 1):
            P[i, j] = P[j, i] = P[j, i] + Q[i, j]
    return P


@routine
def plan_quickly(
    system: System, belief: Belief, gains: Gains, interval: int, measured: Mask, kick: Vector
) -> bool:
    """Fills `gains`, all but `settled`. False if it declines."""
    if interval == 0 or not _applies(system, belief, kick):
        return False
    if gains.interval[0] != interval:
        _take_transition(system, gains, interval)
    prior, states, outputs = (
        _predicted(system, belief, gains, interval),
        len(system.A),
        len(system.H),
    )

    # C = H P̄ H' + R, with zeros for a missing output
    seen = mul(system.H, prior)
    C = mul_t(seen, system.H)
    for i in range(outputs):
        for j in range(outputs):
            C[i, j] = C[i, j] + system.R[i, j] if measured[i] and measured[j] else 0.0
        C[i, i] += system.more_noise[i] ** 2 if measured[i] else 0.0
        gains.spread[i] = np.sqrt(C[i, i])
    if not factor(C, C, _LEAST_SHARE):
        return False

    # W = C^-½ H P̄     K = W' C^-½     P = P̄ − W' W
    parity = whitener(C)
    W = mul(parity, seen)
    P = upper_t_mul(W, W)
    for i in range(states):
        for j in range(np.uintp(i), np.uintp(states)):
            P[i, j] = prior[i, j] - P[i, j]
        if not _LEAST_SHARE * prior[i, i] < P[i, i] < LOST:
            return False
        gains.sigma[i] = np.sqrt(P[i, i])
    if not factor(P, prior, _LEAST_PIVOT):
        return False

    root = transpose(P)
    replace(gains.root, root)
    replace(gains.error, root)
    put(gains.gain, 0, 0, t_mul(W, parity))
    put(gains.parity, 0, 0, parity)
    gains.freedom[0] = 0
    for i in range(outputs):
        gains.measured[i] = measured[i]
        gains.freedom[0] += measured[i]
    return True
