"""S = cov(w, v): process noise that is correlated with the same sample's measurement noise.

Then w = S R⁻¹ v + w', where w' is independent of v and has the covariance Q − S R⁻¹ S'. With v as
hidden states the plant has no correlated noise, so every estimator handles it as it is.
"""

from dataclasses import replace

import numpy as np

from faultlens.arrays import Matrix
from faultlens.model import matrices, values
from faultlens.model.extension import with_states
from faultlens.model.plant import Model, Process


def with_correlation(model: Model, S: Matrix) -> Model:
    """`model` has no hidden states yet."""
    if not S.any():
        return model
    Q, R = model.written.Q, model.written.R
    if model.continuous:
        raise values.refuse(
            "S",
            "is for discrete models. In a continuous one, R belongs to one instant and Q to the "
            "time between samples, so they have no covariance. Write the plant as discrete.",
        )
    if object in (Q.dtype, R.dtype):
        raise values.refuse("S", "needs Q and R to be constant, but they hold an expression.")
    joint = np.block([[Q, S], [S.T, R]])
    if involved := matrices.too_correlated(joint, model.states + model.outputs):
        complaint = f"is too large: the covariances between {involved} are more than Q and R allow."
        raise values.refuse("S", complaint)

    sigma = np.sqrt(np.where(np.diag(R) > 0, np.diag(R), 1.0))
    inverse = np.linalg.pinv(R / sigma / sigma[:, None], 1e-12, hermitian=True)
    coupling = (S / sigma) @ inverse / sigma
    rest = Q - coupling @ S.T
    # Where v explains all of a state's noise, only rounding error is left.
    left = np.diag(rest) > 1e-12 * np.diag(Q)
    rest = (rest + rest.T) / 2 * np.outer(left, left) + 0.0
    model = replace(model, written=model.written._replace(Q=rest, R=np.zeros_like(R)))
    labels = [f"noise of {name}" for name in model.outputs]
    return with_states(model, labels, Process(np.zeros_like(R), R, R), coupling, np.eye(len(R)))
