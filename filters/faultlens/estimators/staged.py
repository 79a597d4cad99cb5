"""The optimal two- and three-stage Kalman filters (Hsieh and Chen 1999; Khémiri 2013, 2.3 and 2.4).

The U-V transformation writes P̄ = U diag(P̄x, P̄f, P̄d) U', with U block upper triangular. Each stage
is then a small Kalman filter, to which the stages before it are more noise.
"""

from faultlens.arrays import Integers, Matrix
from faultlens.estimators.law import Law, Step, state_stage
from faultlens.kernels.compiled import routine
from faultlens.kernels.factorisations import compress
from faultlens.kernels.matrices import beside, block, minus, mul, plus, top, zeros


@routine
def _reversed(square: Matrix) -> Matrix:
    size = len(square)
    result = zeros(size, size)
    for i in range(size):
        for j in range(size):
            result[i, j] = square[size - 1 - i, size - 1 - j]
    return result


@routine
def staged(step: Step, ends: Integers) -> Law:
    """ends: where each stage's states end."""
    states, outputs = len(step.P_root), len(step.H)
    upper = _reversed(compress(_reversed(step.P_root)))  # U diag(…)^½
    gain, C_root, whitener = zeros(states, outputs), top(step.R_root, outputs), zeros(0, 0)
    first = 0
    for end in ends:
        U = block(upper, 0, states, first, end - first)
        # S = H U     C ← S P̄ S' + C     K = P̄ S' C⁻¹ (2.127 to 2.129)
        S = mul(step.H, U)
        C_root = beside(S, C_root)
        # V = U − K S carries this stage's estimate into those before it (2.132, 2.134).
        K, whitener = state_stage(minus(U, mul(gain, S)), C_root)
        gain, first = plus(gain, mul(K, whitener)), end
    return Law(gain, zeros(0, outputs), whitener)
