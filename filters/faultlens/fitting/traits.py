"""What one signal's own values tell: its outliers, and how it steps."""

import numpy as np
from scipy import ndimage

from faultlens.arrays import Mask, Vector

_FAR = 20.0  # times the range of all but the extreme values
_SPIKE = 3.0  # times the 98th percentile of the distances from the neighbours' median
_HOLDING = 0.6  # the share of repeated values


def strays(values: Vector, *, is_input: bool) -> Mask:
    """Values that no model should see. An input's pulses are meant, so only wild ones count."""
    found = np.zeros(len(values), dtype=np.bool_)
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < 20:
        return found
    known = values[rows]
    low, middle, high = np.quantile(known, [0.02, 0.5, 0.98])
    wild = (np.abs(known - middle) > _FAR * (high - low)) & (high > low)
    if not is_input:
        distances = np.abs(known - ndimage.median_filter(known, 5, mode="mirror"))
        usual = np.quantile(distances, 0.98)
        wild |= distances > _SPIKE * (usual or _least_step(known) or np.inf)
    found[rows[wild]] = True
    return found


def _least_step(values: Vector) -> float:
    """The usual size of a change, for a signal that seldom changes."""
    steps = np.abs(np.diff(values))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def holding(values: Vector) -> tuple[float, float]:
    """For a signal that mostly repeats itself: the samples a value lasts, and its large steps.

    Both are zero for any other.
    """
    steps = np.abs(np.diff(values))
    changes = steps[steps > 0]
    if not 0 < len(changes) <= (1 - _HOLDING) * len(steps):
        return 0.0, 0.0
    return len(steps) / len(changes), float(np.quantile(changes, 0.99, method="lower"))
