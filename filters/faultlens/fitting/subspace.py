"""A few states that hold what a long past says of the future.

This is predictor-based subspace identification, which holds in closed loops too (Chiuso, 2007).
"""

import numpy as np

from faultlens.arrays import Matrix
from faultlens.fitting.autoregression import Regression
from faultlens.fitting.moments import ROUNDING, Moments
from faultlens.fitting.predictor import Predictor


class Subspace:
    """long: a regression on the whole past. block: the one that is held out."""

    def __init__(
        self, moments: Moments, long: Regression, noise: Matrix, block: int | None
    ) -> None:
        self._moments, self._direct = moments, long.direct
        self._products = moments.without(block)
        _, past = long.coefficients(moments, block)
        white = np.hstack(list(np.linalg.solve(np.linalg.cholesky(noise), past)))
        # Row block k: what the past before t adds to the prediction of y(t + k).
        # The horizon is half the past, so that each block still has most of its terms.
        shifts = range(0, max(1, (long.lags + 1) // 2) * moments.width, moments.width)
        hankel = np.vstack([np.pad(white[:, shift:], ((0, 0), (0, shift))) for shift in shifts])
        self._past = moments.past(long.lags)
        covariance = self._products[np.ix_(self._past, self._past)] / self._products[-1, -1]
        strengths, directions = np.linalg.eigh(hankel @ covariance @ hankel.T)
        strengths = np.sqrt(np.maximum(strengths, ROUNDING * max(strengths[-1], ROUNDING)))
        self._states = (directions.T @ hankel / strengths[:, None])[::-1]

    @property
    def most_states(self) -> int:
        return len(self._states)

    def predictor(self, order: int) -> Predictor:
        moments, direct = self._moments, self._direct
        identity = np.eye(len(self._products))
        x = self._states[:order] @ identity[self._past]
        following = self._states[:order] @ identity[self._past - moments.width]

        observe = self._regress(identity[moments.now], np.vstack([x, identity[direct]]))
        C, D = observe[:, :order], np.zeros((moments.outputs, moments.inputs))
        D[:, direct] = observe[:, order:]
        advance = self._regress(following, np.vstack([x, identity[: moments.width]]))
        closed, B, K = np.hsplit(advance, [order, order + moments.inputs])
        return Predictor(closed + K @ C, B + K @ D, C, D, K)

    def _regress(self, targets: Matrix, regressors: Matrix) -> Matrix:
        """Both are rows of weights on the moments' vector."""
        cross = regressors @ self._products
        ridge = ROUNDING * self._products[-1, -1] * np.eye(len(regressors))
        return np.asarray(np.linalg.solve(cross @ regressors.T + ridge, cross @ targets.T).T)
