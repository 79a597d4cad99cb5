"""What a gain law takes and gives.

A law sees one step's matrices and no measured value, so it serves a time-varying plant as it is.
The letters are those of Khémiri's thesis (2013):

    x = A x⁻ + B u⁻ + G θ⁻ + w      y = H x + D u + J θ + v      θ = [faults; disturbances]

Here x also holds the previous value of each fault that shows a step late. A law therefore gives
the best estimate of such a fault, with every cross term, by estimating x.

No law computes a covariance. Each follows from the gains, in `step.py`.
"""

from typing import NamedTuple

from faultlens.arrays import Integers, Matrix
from faultlens.kernels.compiled import routine
from faultlens.kernels.factorisations import whiten
from faultlens.kernels.matrices import beside, block, mul, mul_t, zeros

DIRECT_FAULTS, DIRECT_DISTURBANCES, DELAYED_FAULTS, DELAYED_DISTURBANCES = range(4)


class Step(NamedTuple):
    """A missing output has zero rows in H, J and R_root."""

    P_root: Matrix  # (states, states), a root of the prediction's covariance P̄
    H: Matrix  # (outputs, states)
    R_root: Matrix  # (outputs, outputs)
    G: Matrix  # (states, unknowns), of the step that led here
    J: Matrix  # (outputs, unknowns)
    # The mixes of θ, from J's singular vectors. Group g is the columns from ends[g] to ends[g + 1].
    V: Matrix
    ends: Integers
    U: Matrix  # orthonormal rows: first those outputs that θ reaches at once, then the rest


class Law(NamedTuple):
    """Gains on the innovation e = y − H x̄ − D u."""

    L: Matrix  # (states, outputs): x̂ = x̄ + L e
    M: Matrix  # (unknowns, outputs): M e is the part of θ that this sample shows
    parity: Matrix  # (outputs, outputs): the part of e that no θ explains, whitened


@routine
def innovation_root(step: Step) -> Matrix:
    """A root of C = H P̄ H' + R."""
    return beside(mul(step.H, step.P_root), step.R_root)


@routine
def state_stage(P_root: Matrix, C_root: Matrix) -> tuple[Matrix, Matrix]:
    """(K C^½, C^-½): the Kalman gain on the whitened innovation, and the whitener."""
    white = whiten(C_root)
    return mul_t(P_root, block(white.basis, 0, len(C_root), 0, P_root.shape[1])), white.inverse


@routine
def mixes(step: Step, first: int, last: int) -> Matrix:
    """Some of the four groups of columns in `Step.V`."""
    start = step.ends[first]
    return block(step.V, 0, len(step.V), start, step.ends[last + 1] - start)


@routine
def group(step: Step, which: int) -> Matrix:
    return mixes(step, which, which)


@routine
def signatures(step: Step, whitener: Matrix, V1: Matrix, V2: Matrix) -> tuple[Matrix, Matrix]:
    """How [θ1(k); θ2(k−1)] moves the state, and how it shows in the innovation."""
    moved = mul(step.G, V2)
    # U = [0, G V2]     S = [J V1, H G V2]
    U = beside(zeros(len(moved), V1.shape[1]), moved)
    return U, mul(whitener, beside(mul(step.J, V1), mul(step.H, moved)))
