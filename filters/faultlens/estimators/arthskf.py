"""ARThSKF, the augmented robust three-stage Kalman filter (Khémiri 2013, section 3.3.3).

As printed it is biased. This form couples the stages exactly, and lets disturbances act on the
outputs. Every gain here acts on the whitened innovation, so C⁻¹ is the identity.
"""

from faultlens.estimators.law import (
    DELAYED_DISTURBANCES,
    DELAYED_FAULTS,
    DIRECT_DISTURBANCES,
    DIRECT_FAULTS,
    Law,
    Step,
    group,
    innovation_root,
    signatures,
    state_stage,
)
from faultlens.kernels.compiled import routine
from faultlens.kernels.factorisations import least_squares
from faultlens.kernels.matrices import identity, minus, mul, plus, top, zeros


@routine
def arthskf(step: Step) -> Law:
    Vf1, Vf2 = group(step, DIRECT_FAULTS), group(step, DELAYED_FAULTS)
    Vd1, Vd2 = group(step, DIRECT_DISTURBANCES), group(step, DELAYED_DISTURBANCES)

    # State stage, as if no fault or disturbance acted.
    K, whitener = state_stage(step.P_root, innovation_root(step))
    U2, S2 = signatures(step, whitener, Vf1, Vf2)
    U3, S3 = signatures(step, whitener, Vd1, Vd2)

    # Fault stage, as if no disturbance acted: Kf = (S2' S2)⁻¹ S2'
    Kf, fault_share = least_squares(S2)

    # Disturbance stage, on what the faults leave: V23 = −Kf S3, T = S3 + S2 V23, Kd = (T' T)⁻¹ T'
    V23 = minus(zeros(len(Kf), S3.shape[1]), mul(Kf, S3))
    Kd, disturbance_share = least_squares(plus(S3, mul(S2, V23)))

    # Coupling: V12 = U2 − K S2, V13 = U3 − K S3 + V12 V23
    V12 = minus(U2, mul(K, S2))
    V13 = plus(minus(U3, mul(K, S3)), mul(V12, V23))

    # L = K + V12 Kf + V13 Kd, Mf = Kf + V23 Kd
    L = plus(K, plus(mul(V12, Kf), mul(V13, Kd)))
    Mf = plus(Kf, mul(V23, Kd))
    M = plus(mul(Vf1, top(Mf, Vf1.shape[1])), mul(Vd1, top(Kd, Vd1.shape[1])))
    unexplained = minus(identity(len(whitener)), plus(fault_share, disturbance_share))
    return Law(mul(L, whitener), mul(M, whitener), mul(unexplained, whitener))
