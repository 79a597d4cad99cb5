"""ORFSF, the optimal recursive five-step filter (Khémiri 2013, section 3.6).

It turns the outputs into z1, which faults reach at once, and z2, which they don't. No disturbance
may act on the outputs. The numbers are those of the thesis' equations.
"""

from faultlens.arrays import Matrix
from faultlens.compiled import routine
from faultlens.estimators.algebra import (
    above,
    beside,
    block,
    complement,
    identity,
    least_squares,
    minus,
    mul,
    mul_t,
    plus,
    row_basis,
    top,
    transpose,
    whiten,
    zeros,
)
from faultlens.estimators.law import Law, Step, innovation_root, split, state_stage


@routine
def _output_transform(Fy1: Matrix, R_root: Matrix) -> tuple[Matrix, Matrix]:
    """(T1, T2), such that z1 = T1 y and z2 = T2 y have independent noises (3.145 to 3.148)."""
    U1 = row_basis(transpose(Fy1))
    U2 = complement(U1)
    noise = whiten(mul(U2, R_root))
    # T1 = U1' − U1' R U2 (U2' R U2)⁻¹ U2'
    return minus(U1, mul(mul_t(mul(U1, R_root), noise.basis), mul(noise.inverse, U2))), U2


@routine
def orfsf(step: Step) -> Law:
    outputs, unknowns = step.J.shape
    V1, V2 = split(step.J, 0, step.faults)
    Fy1, Fx2 = mul(step.J, V1), mul(step.G, V2)
    Ex = block(step.G, 0, len(step.G), step.faults, unknowns - step.faults)
    T1, T2 = _output_transform(Fy1, step.R_root)

    # Step 1, the prediction (3.150), is the loop's. Steps 2 and 3 act on z2, whitened by R̃2.
    K2, whitener = state_stage(step.P_root, mul(T2, innovation_root(step)))
    z2 = mul(whitener, T2)
    G_star, explained = least_squares(mul(mul(z2, step.H), beside(Fx2, Ex)))
    unexplained = minus(identity(len(z2)), explained)

    # Step 2, the delayed faults: Kf2 = [I, 0] G* (3.166)
    Kf2 = top(G_star, Fx2.shape[1])

    # Step 3, the state: Kx* = P̄ H2' R̃2⁻¹ (I − G G*) + [0, Ex] G* (3.183, as Kf2 (I − G G*) = 0)
    Kd = block(G_star, len(Kf2), Ex.shape[1], 0, len(z2))
    Kx_star = plus(mul(K2, unexplained), mul(Ex, Kd))
    L = mul(plus(mul(Fx2, Kf2), Kx_star), z2)  # (3.152)

    # Step 4, the direct faults: f̂1 = Σ⁻¹ (z1 − H1 x̂*) (3.153, 3.161)
    Kf1 = least_squares(mul(T1, Fy1))[0]
    M = mul(mul(V1, Kf1), minus(T1, mul(mul(T1, step.H), L)))

    # Step 5 (3.155) has a gain of zero: step 3 has already used all that z2 holds.
    return Law(L, M, above(mul(unexplained, z2), zeros(len(T1), outputs)))
