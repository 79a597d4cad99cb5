"""ORFSF, the optimal recursive five-step filter (Khémiri 2013, section 3.6).

It turns the outputs into z1, which faults reach at once, and z2, which they don't. The numbers are
those of the thesis' equations. RFSF (section 1.6.6) and UMVSE (Cheng et al. 2009) are this filter
with every unknown input as a fault.
"""

from faultlens.arrays import Matrix
from faultlens.estimators.law import (
    DELAYED_DISTURBANCES,
    DELAYED_FAULTS,
    DIRECT_DISTURBANCES,
    DIRECT_FAULTS,
    Law,
    Step,
    innovation_root,
    mixes,
    state_stage,
)
from faultlens.kernels.compiled import routine
from faultlens.kernels.factorisations import least_squares, whiten
from faultlens.kernels.matrices import above, block, identity, minus, mul, mul_t, plus, top, zeros


@routine
def _output_transform(step: Step) -> tuple[Matrix, Matrix]:
    """(T1, T2), such that z1 = T1 y and z2 = T2 y have independent noises (3.145 to 3.148)."""
    outputs, direct, R_root = len(step.U), step.ends[DELAYED_FAULTS], step.R_root
    U1, U2 = top(step.U, direct), block(step.U, direct, outputs - direct, 0, outputs)
    if direct == 0:
        return U1, U2
    noise = whiten(mul(U2, R_root))
    # T1 = U1' − U1' R U2 (U2' R U2)⁻¹ U2'
    return minus(U1, mul(mul_t(mul(U1, R_root), noise.basis), mul(noise.inverse, U2))), U2


@routine
def orfsf(step: Step) -> Law:
    V1 = mixes(step, DIRECT_FAULTS, DIRECT_DISTURBANCES)
    delayed = mul(step.G, mixes(step, DELAYED_FAULTS, DELAYED_DISTURBANCES))  # [Fx2, Ex]
    T1, T2 = _output_transform(step)

    # Step 1, the prediction (3.150), is the loop's. Steps 2 and 3 act on z2, whitened by R̃2.
    K2, whitener = state_stage(step.P_root, mul(T2, innovation_root(step)))
    z2 = mul(whitener, T2)
    G_star, explained = least_squares(mul(mul(z2, step.H), delayed))
    unexplained = minus(identity(len(z2)), explained)

    # Step 2, the delayed faults: Kf2 = [I, 0] G* (3.166)
    # Step 3, the state: Kx* = P̄ H2' R̃2⁻¹ (I − G G*) + [0, Ex] G* (3.183, as Kf2 (I − G G*) = 0)
    # Together (3.152): L = Fx2 Kf2 + Kx*
    L = mul(plus(mul(K2, unexplained), mul(delayed, G_star)), z2)

    # Step 4, the direct faults: f̂1 = Σ⁻¹ (z1 − H1 x̂*) (3.153, 3.161)
    Kf1 = least_squares(mul(T1, mul(step.J, V1)))[0]
    M = mul(mul(V1, Kf1), minus(T1, mul(mul(T1, step.H), L)))

    # Step 5 (3.155) has a gain of zero: step 3 has already used all that z2 holds.
    return Law(L, M, above(mul(unexplained, z2), zeros(len(T1), len(step.H))))
