"""The array types in signatures, and what every module that uses arrays shares."""

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
Vector = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Records = NDArray[np.void]

RANK_TOLERANCE = 1e-9  # in natural units, a direction this short is rounding error


def places(flags: NDArray[np.generic]) -> list[int]:
    """Where a vector is not zero."""
    found: list[int] = flags.nonzero()[0].tolist()
    return found
