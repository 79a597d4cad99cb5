"""The exact step for when the rank conditions fail: the first sample, missing outputs and gaps.

It carries Ψ, the directions in which unknown inputs have moved the state unseen. They are
estimated beside θ, as far as this sample allows.

Each direction's length says how far a unit of unknown input can have moved the state that way. One
that no sensor will ever see, as along a stable invariant zero, shrinks until it is dropped. With a
plain basis, one missing value would leave such a plant's estimates null for ever.
"""

import numpy as np

from faultlens.arrays import Matrix
from faultlens.estimators.law import Law, Step, innovation_root, state_stage
from faultlens.kernels.compiled import routine
from faultlens.kernels.factorisations import complement, least_squares, unit_rows, whiten
from faultlens.kernels.matrices import (
    above,
    block,
    identity,
    minus,
    mul,
    mul_t,
    plus,
    put,
    row_dot,
    t_mul,
    top,
    transpose,
    zeros,
)


@routine
def diffuse(step: Step, Psi: Matrix, S: Matrix, seen: Matrix) -> tuple[Law, Matrix]:
    """Also returns rows that span the directions of [x; θ] that stay undetermined.

    Psi: (directions, states). S = [H Ψ, J], with Ψ of unit length. seen: a basis of its rows.
    """
    states, unknowns = step.G.shape
    outputs = len(S)
    K, whitener = state_stage(step.P_root, innovation_root(step))

    # M = (C^-½ S)⁺, on the whitened innovation
    solve, explained = least_squares(mul(whitener, mul_t(S, seen)))
    M = t_mul(seen, solve)
    unexplained = minus(identity(outputs), explained)

    # Of all the solutions take the least, measured by each direction's length. Z spans the rest.
    strictness = identity(S.shape[1])
    for i in range(len(Psi)):
        strictness[i, i] = 1.0 / np.sqrt(row_dot(Psi, i, Psi, i))
    null = complement(seen)
    weighed = whiten(mul(null, strictness))
    Z = mul(weighed.inverse, null)
    M = minus(M, t_mul(Z, mul(mul(weighed.basis, strictness), M)))

    # [L; Mθ] = [K (I − S M); 0] + Γ M, where Γ = diag(Ψ, I)
    Gamma = zeros(states + unknowns, S.shape[1])
    put(Gamma, 0, 0, transpose(unit_rows(Psi)))
    put(Gamma, states, len(Psi), identity(unknowns))
    gain = mul(plus(above(mul(K, unexplained), zeros(unknowns, outputs)), mul(Gamma, M)), whitener)

    L, M = top(gain, states), block(gain, states, unknowns, 0, outputs)
    return Law(L, M, mul(unexplained, whitener)), mul_t(Z, Gamma)
