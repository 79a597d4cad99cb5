"""What one signal's own values tell: its outliers, and how it steps."""

import numpy as np
from scipy import ndimage

from faultlens.arrays import Mask, Vector

# These were tuned with Tennessee Eastman, SKAB and TCLab in view.
_EXTREME = 0.02  # the share of the values, at either end, that may be outliers
_FAR = 20.0  # times the range of the rest: a code such as −9999, and no reading
_SPIKE = 3.0  # times the distance from the neighbours' median that all but the extreme keep
_HOLDING = 0.6  # the share of repeated values; a new one every other sample is not holding
_LARGE_STEP = 0.99  # the quantile of the steps: nearly the largest, but not a lone outlier

_NEIGHBOURS = 5  # the median of so many passes over a spike of two samples
LEAST_VALUES = 20  # fewer tell neither a signal's spread nor its outliers


def outliers(values: Vector, *, is_input: bool) -> Mask:
    """Values that no model should see. An input's pulses are meant, so only far ones count."""
    found = np.zeros(len(values), dtype=np.bool_)
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < LEAST_VALUES:
        return found
    known = values[rows]
    low, middle, high = np.quantile(known, [_EXTREME, 0.5, 1 - _EXTREME])
    outlying = (np.abs(known - middle) > _FAR * (high - low)) & (high > low)
    if not is_input:
        distances = np.abs(known - ndimage.median_filter(known, _NEIGHBOURS, mode="mirror"))
        usual = np.quantile(distances, 1 - _EXTREME)
        outlying |= distances > _SPIKE * (usual or _least_step(known) or np.inf)
    found[rows[outlying]] = True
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
    return len(steps) / len(changes), float(np.quantile(changes, _LARGE_STEP, method="lower"))
