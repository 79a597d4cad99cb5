"""What one signal's own values tell: its outliers, its steps, and whether it drifts."""

import numpy as np
from scipy import fft, ndimage, signal

from faultlens.arrays import Mask, Matrix, Vector

_FAR = 20.0  # times the range of all but the extreme values
_SPIKE = 3.0  # times the 98th percentile of the distances from the neighbours' median
_HOLDING = 0.6  # the share of repeated values
LEAST_LOOKS = 10.0  # independent looks at its level, below which a signal drifts
_MOST_POINTS = 20_000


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


def looks(values: Vector) -> float:
    """The length over the autocorrelation time: how many independent looks at the level it is."""
    centred = values - values.mean()
    size = fft.next_fast_len(2 * len(values), real=True)
    covariance = fft.irfft(np.abs(fft.rfft(centred, size)) ** 2, size)[: len(values)]
    if covariance[0] <= 0:
        return float(len(values))
    first_negative = int(np.argmax(covariance < 0))
    return float(len(values) / (2 * covariance[:first_negative].sum() / covariance[0] - 1))


def unexplained(inputs: Matrix, outputs: Matrix, starts: Mask) -> Matrix:
    """The outputs less their response to the inputs, roughly, on a coarser grid if they are long.

    The response is a sum of first-order lags. starts: the rows at which the plant starts afresh.
    """
    stride = 1 + len(outputs) // _MOST_POINTS
    edges = [*np.flatnonzero(starts), len(outputs)]
    longest = np.diff(edges).max()
    constants = [1.0, *(4.0**k for k in range(1, 8) if 4.0**k <= longest / 3)]
    columns = [np.ones(len(outputs[::stride]))]
    for column in inputs.T:
        for constant in constants:
            lagged = [
                signal.lfilter([1 / constant], [1, 1 / constant - 1], run - run[0]) + run[0]
                for run in np.split(column, edges[1:-1])
            ]
            columns.append(np.concatenate(lagged)[::stride])
    responses = np.column_stack(columns)
    return np.asarray(
        outputs[::stride] - responses @ np.linalg.lstsq(responses, outputs[::stride])[0]
    )
