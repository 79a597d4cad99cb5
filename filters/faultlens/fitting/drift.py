"""Which outputs wander so slowly that the records do not show their usual level."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from faultlens.arrays import Mask, Matrix, Vector
from faultlens.fitting.series import Series

_LEAST_LOOKS = 10.0
_MOSTLY_INPUTS = 0.25  # of an output's variance, left by its response to the inputs
_LEAST_DRIFT = 0.2  # of an output's variance
_AVERAGED_POINTS = 300
_MOST_POINTS = 20_000


class DriftSurvey(NamedTuple):
    looks: Vector  # for each output: the independent looks at its level that the records give
    choices: list[Mask]  # the sets of outputs that may be taken to drift


def find_drift(series: Series) -> DriftSurvey:
    """Where the inputs explain most of a slow output, its level may be of use even so."""
    rest = _unexplained(series)
    looks = np.array(
        [min(map(_fewest_looks, pair)) for pair in zip(rest.T, series.y.T, strict=True)]
    )
    slow = looks < _LEAST_LOOKS
    surely = slow & (rest.var(axis=0) > _MOSTLY_INPUTS)
    return DriftSurvey(looks, [surely, slow] if (slow != surely).any() else [surely])


def _fewest_looks(values: Vector) -> float:
    """Noise can hide a drift in a long record, and averaging brings it out."""
    stride = len(values) // _AVERAGED_POINTS or 1
    means = values[: len(values) // stride * stride].reshape(-1, stride).mean(axis=1)
    matters = means.var() > _LEAST_DRIFT * values.var()
    return min(_looks(values), _looks(means) if matters else np.inf)


def _looks(values: Vector) -> float:
    """The length over the autocorrelation time."""
    size = fft.next_fast_len(2 * len(values), real=True)
    spectrum = np.abs(fft.rfft(values - values.mean(), size)) ** 2
    covariance = fft.irfft(spectrum, size)[: len(values)]
    if covariance[0] <= 0:
        return float(len(values))
    first_negative = int(np.argmax(covariance < 0))
    return float(len(values) / (2 * covariance[:first_negative].sum() / covariance[0] - 1))


def _unexplained(series: Series) -> Matrix:
    """The outputs less a sum of first-order lags of the inputs. A long table is thinned."""
    rows = slice(None, None, 1 + len(series.ages) // _MOST_POINTS)
    starts = np.flatnonzero(series.ages == 0)[1:]
    constants = [4.0**k for k in range(8) if k == 0 or 4.0**k <= series.ages.max() / 3]
    columns = [np.ones(len(series.ages[rows]))]
    for constant in constants if series.inputs else ():
        lag = [1 / constant], [1, 1 / constant - 1]
        runs = np.split(series.u, starts)
        lagged = [signal.lfilter(*lag, run - run[0], axis=0) + run[0] for run in runs]
        # The second is for a run that begins far from rest.
        columns += [np.vstack(lagged)[rows].copy(), np.exp(-series.ages[rows] / constant)]
    responses, outputs = np.column_stack(columns), series.y[rows]
    return np.asarray(outputs - responses @ np.linalg.lstsq(responses, outputs)[0])
