"""The unbiased minimum-variance filter in one stage (Kitanidis 1987; Khémiri 2013, 1.6 and 3.144).

It minimises the trace of P under the constraint L S = Γ, by Lagrange multipliers. That minimum is
unique, so every filter that meets the same constraint at least variance has these gains.
"""

from faultlens.estimators.law import (
    DELAYED_DISTURBANCES,
    DELAYED_FAULTS,
    DIRECT_DISTURBANCES,
    DIRECT_FAULTS,
    Law,
    Step,
    innovation_root,
    mixes,
    signatures,
    state_stage,
)
from faultlens.kernels.compiled import routine
from faultlens.kernels.factorisations import least_squares
from faultlens.kernels.matrices import identity, minus, mul, plus, top


@routine
def umv(step: Step) -> Law:
    V1 = mixes(step, DIRECT_FAULTS, DIRECT_DISTURBANCES)
    V2 = mixes(step, DELAYED_FAULTS, DELAYED_DISTURBANCES)
    K, whitener = state_stage(step.P_root, innovation_root(step))
    Gamma, S = signatures(step, whitener, V1, V2)

    # S* = (S' C⁻¹ S)⁻¹ S' C⁻¹     L = K (I − S S*) + Γ S*
    S_star, explained = least_squares(S)
    parity = mul(minus(identity(len(S)), explained), whitener)
    estimates = mul(S_star, whitener)
    L = plus(mul(K, parity), mul(Gamma, estimates))
    return Law(L, mul(V1, top(estimates, V1.shape[1])), parity)
