"""The exact step for when the rank conditions fail: the first sample, missing outputs and gaps.

It carries Ψ, the directions in which unknown inputs have moved the state unseen. They are
estimated beside θ, as far as this sample allows.
"""

from faultlens.arrays import Matrix
from faultlens.compiled import routine
from faultlens.estimators.algebra import (
    above,
    block,
    identity,
    least_squares,
    minus,
    mul,
    mul_t,
    plus,
    put,
    transpose,
    zeros,
)
from faultlens.estimators.law import Law, Step, innovation_root, state_stage


@routine
def diffuse(step: Step, Psi: Matrix, S: Matrix, seen: Matrix) -> tuple[Law, Matrix]:
    """Also returns rows that span the directions of [x; θ] that stay undetermined.

    Psi: (directions, states). S = [H Ψ, J]. seen: a basis of the rows of S.
    """
    states, unknowns = step.G.shape
    outputs = len(S)
    K, whitener = state_stage(step.P_root, innovation_root(step))

    # M = (C^-½ S)⁺, on the whitened innovation
    solve, explained = least_squares(mul(whitener, mul_t(S, seen)))
    M = mul(transpose(seen), solve)
    unexplained = minus(identity(outputs), explained)

    # [L; Mθ] = [K (I − S M); 0] + Γ M, where Γ = diag(Ψ, I)
    Gamma = zeros(states + unknowns, S.shape[1])
    put(Gamma, 0, 0, transpose(Psi))
    put(Gamma, states, len(Psi), identity(unknowns))
    gain = mul(plus(above(mul(K, unexplained), zeros(unknowns, outputs)), mul(Gamma, M)), whitener)

    law = Law(
        block(gain, 0, states, 0, outputs),
        block(gain, states, unknowns, 0, outputs),
        mul(unexplained, whitener),
    )
    # Γ Z, where Z projects onto the null space of S
    return law, mul_t(minus(identity(S.shape[1]), mul(transpose(seen), seen)), Gamma)
