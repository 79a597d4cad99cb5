"""A ridge regression of each output on the past of every signal."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix, Vector, places
from faultlens.fitting.moments import ROUNDING, Moments, left_over
from faultlens.fitting.predictor import Predictor

# These were tuned with Tennessee Eastman, SKAB and TCLab in view. Penalties are in rows' worth of a
# standardised signal, and run from one that keeps an exact law to one that leaves almost nothing.
_PENALTIES = (1e-5, 1e-3, 0.03, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 3000.0)
_OWN_PENALTY = 0.05  # a signal's own past is nearly always of use
_OWN_SHARE = 0.5  # of the others' penalty, at most, so that there is always some relief
_CLEAR_EFFECT = 25.0  # χ² beyond chance: 5 σ
_FEEDBACK_LAGS = 3  # as many as a PID controller uses
_LEAST_FEEDBACK = 0.01  # of the variance that an input's own past leaves

_AKAIKE = 2  # what each regressor must lower the χ² by, as in Akaike's criterion


class Regression(NamedTuple):
    """Each principal direction of the errors has a penalty of its own.

    A noisy one is then shrunk hard, while a controller's exact law is kept exact.
    """

    lags: int
    direct: Integers  # the inputs that act on the outputs within the same sample
    directions: Matrix  # (outputs, outputs), orthonormal
    penalties: Vector

    def weights(self, moments: Moments, products: Matrix) -> Matrix:
        """(regressors, outputs)."""
        parts = []
        for penalty in np.unique(self.penalties):
            own = self.directions[:, self.penalties == penalty]
            parts.append(_ridge(moments, products, self.lags, self.direct, penalty) @ own @ own.T)
        return np.asarray(np.sum(parts, axis=0))

    def held_out_noise(self, moments: Moments) -> Matrix:
        columns = np.concatenate([moments.now, self.direct, moments.past(self.lags)])
        total = np.zeros((moments.outputs, moments.outputs))
        for block, products in enumerate(moments.blocks):
            error = np.vstack([np.eye(len(total)), -self.weights(moments, moments.without(block))])
            total += error.T @ products[np.ix_(columns, columns)] @ error
        return total / moments.rows + ROUNDING * np.eye(len(total))

    def coefficients(
        self, moments: Moments, block: int | None, *, about_means: bool = False
    ) -> tuple[Matrix, Matrix]:
        """Of the present inputs, and (lags, outputs, signals) of the past."""
        products = moments.without(block)
        if about_means:
            products = products - np.outer(products[-1], products[-1]) / products[-1, -1]
        weights = self.weights(moments, products).T
        D = np.zeros((moments.outputs, moments.inputs))
        D[:, self.direct] = weights[:, : len(self.direct)]
        past = weights[:, len(self.direct) :].reshape(moments.outputs, self.lags, moments.width)
        return D, past.transpose(1, 0, 2)

    def predictor(self, moments: Moments, block: int | None) -> Predictor:
        """The observer form: the states of lag k are the past's share in y(t + k)."""
        D, past = self.coefficients(moments, block)
        stacked, outputs = past.reshape(-1, moments.width), moments.outputs
        K = stacked[:, moments.inputs :]
        C = np.eye(outputs, len(K))
        return Predictor(
            K @ C + np.eye(len(K), k=outputs), stacked[:, : moments.inputs] + K @ D, C, D, K
        )


def _ridge(
    moments: Moments, products: Matrix, lags: int, direct: Integers, penalty: float
) -> Matrix:
    """The penalty grows with the square of the lag."""
    columns = np.concatenate([direct, moments.past(lags)])
    growth = np.maximum(columns // moments.width, 1) ** 2
    inverse = np.linalg.inv(products[np.ix_(columns, columns)] + np.diag(penalty * growth))
    weights = inverse @ products[np.ix_(columns, moments.now)]
    # Woodbury's identity lightens each output's penalty on its own lags.
    own = len(direct) + moments.now[:, None] + moments.width * np.arange(lags)
    relief = (penalty - min(_OWN_PENALTY, _OWN_SHARE * penalty)) * growth[own[0]]
    core = np.diag(1 / relief) - inverse[own[:, :, None], own[:, None, :]]
    mine = weights[own, np.arange(moments.outputs)[:, None]]
    change = np.linalg.solve(core, mine[:, :, None])[:, :, 0]
    return np.asarray(weights + np.einsum("rok,ok->ro", inverse[:, own], change))


def best_regression(moments: Moments, direct: Integers, lags: int) -> tuple[Regression, float]:
    """With its held-out cost: the log of the determinant of its innovations' covariance."""
    plain = Regression(lags, direct, np.eye(moments.outputs), np.zeros(moments.outputs))
    uniform = [plain._replace(penalties=plain.penalties + penalty) for penalty in _PENALTIES]
    noises = np.array([regression.held_out_noise(moments) for regression in uniform])
    costs = np.linalg.slogdet(noises)[1]
    _, directions = np.linalg.eigh(noises[costs.argmin()])
    errors = np.einsum("id,pij,jd->pd", directions, noises, directions)
    mixed = Regression(lags, direct, directions, np.array(_PENALTIES)[errors.argmin(axis=0)])
    cost = float(np.linalg.slogdet(mixed.held_out_noise(moments))[1])
    return (mixed, cost) if cost < costs.min() else (uniform[costs.argmin()], float(costs.min()))


def _effect(moments: Moments, targets: Integers, base: Integers, more: Integers) -> Matrix:
    """For each target: how far past chance the `more` regressors lower its errors, as a χ²."""
    base = np.append(base, -1)
    fewer = left_over(moments.total, targets, base)
    left = left_over(moments.total, targets, np.concatenate([base, more]))
    freedom = max(moments.rows - len(base) - len(more), 1.0)
    return np.asarray(freedom * (fewer / left - 1) - _AKAIKE * len(more))


def fed_back(moments: Moments) -> list[int]:
    """The inputs that follow the outputs, as a controller's do."""
    past = moments.past(moments.lags)
    of_inputs = past % moments.width < moments.inputs
    recent = past[~of_inputs][: _FEEDBACK_LAGS * moments.outputs]
    effect = _effect(moments, np.arange(moments.inputs), past[of_inputs], recent)
    # An input that moves in rare steps is far from Gaussian, so the effect must also be sizeable.
    return places(effect > max(_CLEAR_EFFECT, _LEAST_FEEDBACK * moments.rows))


def direct_inputs(moments: Moments, closed: list[int]) -> Integers:
    """In a closed loop, an input that goes with the present outputs may be their effect."""
    past = moments.past(moments.lags)
    return np.array(
        [
            i
            for i in range(moments.inputs)
            if i not in closed
            and _effect(moments, moments.now, past, np.array([i])).max() > _CLEAR_EFFECT
        ],
        dtype=np.int64,
    )
