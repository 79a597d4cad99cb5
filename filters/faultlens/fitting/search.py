"""The logarithms of the noise factors that make the records most likely."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from faultlens.arrays import Mask, Vector

DECADE = float(np.log(10))
REACH = 14 * DECADE  # either way; a float holds little more between two variances
# A weak prior about the values as written. It moves only what the data say next to nothing of,
# and keeps a variance from collapsing to zero.
PRIOR_SIGMA = 3 * DECADE

_STEP = 1e-4  # of a finite difference: well above the likelihood's rounding
_FLAT = 0.02  # a gradient, in log-likelihood for each standard error, that is as good as none
_STALLED = 1e-7  # a relative gain that is the likelihood's rounding
_MOST_ITERATIONS, _MOST_ROUNDS = 60, 4  # they bound the time where the likelihood is flat
_WORST_COST = 1e12  # stands for infinity, which L-BFGS-B cannot take
_GAIN = 1.0  # of log-likelihood: less is not worth a decade
_SETBACK = 10.0  # of log-likelihood: a variance is raised through a dip as deep as this


@dataclass(frozen=True)
class Search:
    """log_densities: of each sample, at a point. All −inf where the filter cannot run."""

    log_densities: Callable[[Vector], Vector]
    on_step: Callable[[], None]

    def best(self, start: Vector) -> Vector:
        """A variance that is far too small has no gradient, so whole decades are tried too."""
        point = self._by_decades(start)
        for _ in range(_MOST_ROUNDS):
            point = self.refine(point)
            point, before = self._by_decades(point), point
            if np.array_equal(point, before):
                break
        return point

    def refine(self, start: Vector, rows: Mask | None = None) -> Vector:
        """The nearest optimum. rows: the samples that count."""
        # In standard errors, where every direction has about the same curvature.
        unit = np.minimum(1 / np.sqrt(np.diag(self.information(start))), 1.0)
        ceiling = self._cost(start, rows)

        def cost(steps: Vector) -> float:
            return min(self._cost(start + steps * unit, rows) - ceiling, _WORST_COST)

        found = minimize(
            cost,
            np.zeros(len(start)),
            method="L-BFGS-B",
            bounds=np.column_stack([-REACH - start, REACH - start]) / unit[:, None],
            callback=lambda _: self.on_step(),
            options={"eps": _STEP, "gtol": _FLAT, "ftol": _STALLED, "maxiter": _MOST_ITERATIONS},
        )
        return np.asarray(start + found.x * unit) if found.fun < 0 else start

    def information(self, point: Vector) -> Vector:
        """The inverse of the estimate's covariance, from the samples' scores."""
        here, steps = self.log_densities(point), _STEP * np.eye(len(point))
        scores = np.array([self.log_densities(point + step) - here for step in steps]) / _STEP
        scores[~np.isfinite(scores)] = 0.0
        return np.asarray(scores @ scores.T + np.eye(len(point)) / PRIOR_SIGMA**2)

    def _cost(self, point: Vector, rows: Mask | None = None) -> float:
        densities = self.log_densities(point)
        total = densities.sum() if rows is None else densities[rows].sum()
        return float(point @ point / (2 * PRIOR_SIGMA**2) - total)

    def _by_decades(self, point: Vector) -> Vector:
        least = self._cost(point)
        for along in DECADE * np.eye(len(point)):
            for direction, patient in ((along, True), (-along, False)):
                moved, start = point + direction, point
                while np.abs(moved).max() <= REACH:
                    cost = self._cost(moved)
                    if cost < least - _GAIN:
                        point, least = moved, cost
                    elif not (patient and cost < least + _SETBACK):
                        break
                    moved = moved + direction
                if point is not start:
                    break
            self.on_step()
        return point
