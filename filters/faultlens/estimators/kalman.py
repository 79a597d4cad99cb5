"""The Kalman filter, for a plant with no unknown inputs."""

from faultlens.estimators.law import Law, Step, innovation_root, state_stage
from faultlens.kernels.compiled import routine
from faultlens.kernels.matrices import mul, zeros


@routine
def kalman(step: Step) -> Law:
    # K = P̄ H' C⁻¹
    K, whitener = state_stage(step.P_root, innovation_root(step))
    return Law(mul(K, whitener), zeros(0, len(whitener)), whitener)
