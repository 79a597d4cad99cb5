"""The array types in signatures, and `places`."""

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
Vector = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


def places(flags: NDArray[np.generic]) -> list[int]:
    """Where a vector is not zero."""
    found: list[int] = flags.nonzero()[0].tolist()
    return found
