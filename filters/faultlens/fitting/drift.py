"""Which outputs wander so slowly that the records do not show their usual level."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from faultlens.arrays import Mask, Matrix, Vector
from faultlens.fitting.series import Series

# These were tuned with Tennessee Eastman, SKAB and TCLab in view.
_LEAST_EFFECTIVE_SIZE = 10.0  # with fewer independent samples, a level's spread is a guess
_MOSTLY_INPUTS = 0.25  # of an output's variance, left by its response to the inputs
_LEAST_DRIFT = 0.2  # of an output's variance; a smaller one hides in the limits
_AVERAGED_POINTS = 300  # few enough to average noise away, and enough for an autocorrelation

_MOST_POINTS = 20_000  # bounds the memory of the regression on the inputs
_TIME_CONSTANTS = 4.0 ** np.arange(8)  # samples; a sum of neighbours mimics any lag between them
_SETTLED_AFTER = 3  # time constants; a lag that no run outlasts would mimic a drift


class DriftSurvey(NamedTuple):
    effective_sizes: Vector  # for each output: the effective sample size of its mean
    choices: list[Mask]  # the sets of outputs that may be taken to drift


def find_drift(series: Series) -> DriftSurvey:
    """Where the inputs explain most of a slow output, its level may be of use even so."""
    rest = _unexplained(series)
    sizes = np.array([min(map(_least_size, pair)) for pair in zip(rest.T, series.y.T, strict=True)])
    slow = sizes < _LEAST_EFFECTIVE_SIZE
    surely = slow & (rest.var(axis=0) > _MOSTLY_INPUTS)
    return DriftSurvey(sizes, [surely, slow] if (slow != surely).any() else [surely])


def _least_size(values: Vector) -> float:
    """Noise can hide a drift in a long record, and averaging brings it out."""
    stride = len(values) // _AVERAGED_POINTS or 1
    means = values[: len(values) // stride * stride].reshape(-1, stride).mean(axis=1)
    matters = means.var() > _LEAST_DRIFT * values.var()
    return min(_effective_size(values), _effective_size(means) if matters else np.inf)


def _effective_size(values: Vector) -> float:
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
    constants = _TIME_CONSTANTS[max(1, series.ages.max() / _SETTLED_AFTER) >= _TIME_CONSTANTS]
    columns = [np.ones(len(series.ages[rows]))]
    for constant in constants if series.inputs else ():
        lag = [1 / constant], [1, 1 / constant - 1]
        runs = np.split(series.u, starts)
        lagged = [signal.lfilter(*lag, run - run[0], axis=0) + run[0] for run in runs]
        # The second is for a run that begins far from rest.
        columns += [np.vstack(lagged)[rows].copy(), np.exp(-series.ages[rows] / constant)]
    responses, outputs = np.column_stack(columns), series.y[rows]
    return np.asarray(outputs - responses @ np.linalg.lstsq(responses, outputs)[0])
