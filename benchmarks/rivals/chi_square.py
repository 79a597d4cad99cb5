"""The χ² test on a moving window of innovations."""

import numpy as np
from scipy.stats import chi2

from benchmarks.rivals.kalman import Evidence, Filtered

WINDOW = 50  # samples


def chi_square(filtered: Filtered) -> Evidence:
    """The statistic is −ln p of Σ νᵀ S⁻¹ ν over the window, with a degree of freedom a value.

    It blames the sensor with the largest sum of (S⁻¹ ν)ᵢ² / (S⁻¹)ᵢᵢ, which is its reconstruction-
    based contribution. It cannot name an actuator.
    """
    whitened = filtered.whitened()
    precision = np.broadcast_to((filtered.whitening**2).sum(axis=1), whitened.shape)
    seen = precision > 0
    weighted = (whitened[:, None] @ filtered.whitening)[:, 0]
    contributions = _moving_sum(weighted**2 / np.where(seen, precision, 1))
    total, freedom = _moving_sum((whitened**2).sum(axis=1)), _moving_sum(seen.sum(axis=1))
    inputs = filtered.plant.B.shape[1]
    return Evidence(
        -chi2.logsf(total, np.maximum(freedom, 1)), inputs + contributions.argmax(axis=1)
    )


def _moving_sum(values: np.ndarray) -> np.ndarray:
    sums = np.cumsum(values, axis=0)
    sums[WINDOW:] = sums[WINDOW:] - sums[:-WINDOW]
    return sums
