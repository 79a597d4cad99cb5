"""Alarm limits from held-out innovations. `diagnosis/screen.py` has the tests themselves."""

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import signal, special

from faultlens.arrays import Mask, Matrix, Vector
from faultlens.diagnosis.detection import ewma as screen
from faultlens.fitting.validation import GATE, HeldOutBlock, covariance, widened
from faultlens.model.plant import AlarmSettings

Item = TypeVar("Item")

# As rare as this many sigmas of a Gaussian.
_CLEAR_AND_RAISE = np.array([2.0, 5.0])
_SIGNAL_SIGMAS = 6.0
_LEAST_N_SIGMA = 5.0
_RARE = 1e-4  # the share of healthy samples past a limit, however heavy the tails
_MARGIN = 1.1
_SHORT_ALARM = 10  # samples
_TAIL, _TAIL_SIGMAS = 1e-3, 4.0  # the share of an output's residuals that may pass these sigmas


class Statistics(NamedTuple):
    """A row for each scored sample."""

    scatter: Vector
    shift: Vector
    means: Matrix
    peaks: Vector  # the largest residual


class Limits(NamedTuple):
    scatter: Vector  # (clear, raise)
    shift: Vector
    signals: Vector
    n_sigma: float


@dataclass(frozen=True, eq=False)
class Calibration:
    noise: Matrix
    limits: Limits
    false_alarm_share: float
    upsets: list[int]  # the rows at which the other blocks' limits raise an alarm


def calibrate(
    blocks: list[HeldOutBlock], least_sigma: Vector, drifting: Mask, looks: Vector
) -> Calibration:
    """looks: see `DriftSurvey`."""
    first_guess = widened(covariance(blocks), least_sigma)
    sizes = [np.abs(_residuals(b.innovations, first_guess), dtype=np.float32) for b in blocks]

    def noise_without(number: int | None) -> Matrix:
        tails = _tail_sigmas(np.vstack(_others(sizes, number)), first_guess)
        return widened(covariance(_others(blocks, number)), np.maximum(least_sigma, tails))

    def limits_without(number: int | None) -> Limits:
        found = Statistics(*map(np.concatenate, zip(*_others(parts, number), strict=True)))
        return _limits(found, drifting, looks)

    # With many signals, a covariance flatters the rows that it came from.
    parts = [_statistics(b.innovations, noise_without(n), drifting) for n, b in enumerate(blocks)]
    in_alarm = np.concatenate([_in_alarm(part, limits_without(n)) for n, part in enumerate(parts)])
    rows = np.concatenate([block.rows.start + np.flatnonzero(block.scored) for block in blocks])
    upsets = rows[np.diff(in_alarm.astype(int), prepend=0) > 0].tolist()
    # No alarm in so many rows does not mean none ever, so one short one more is counted.
    share = min(1.0, float(in_alarm.sum() + _SHORT_ALARM) / len(in_alarm))
    return Calibration(noise_without(None), limits_without(None), share, upsets)


def _others(items: list[Item], number: int | None) -> list[Item]:
    return [item for place, item in enumerate(items) if place != number]


def _residuals(innovations: Matrix, noise: Matrix) -> Matrix:
    precision = np.linalg.inv(noise)
    return np.asarray(innovations @ (precision / np.sqrt(np.diag(precision))))


def _tail_sigmas(sizes: NDArray[np.float32], noise: Matrix) -> Vector:
    """The sigmas that keep heavy tails within n·σ. A record's two largest errors don't count."""
    rank = max(3, int(_TAIL * len(sizes)))
    tails = np.array([np.partition(column, -rank)[-rank] for column in sizes.T])
    return np.asarray(tails / _TAIL_SIGMAS / np.sqrt(np.diag(np.linalg.inv(noise))))


def _moving(values: Matrix, weight: float) -> Matrix:
    return np.asarray(signal.lfilter([weight], [1, weight - 1], values, axis=0))


def _statistics(innovations: Matrix, noise: Matrix, drifting: Mask) -> Statistics:
    parity = np.linalg.inv(np.linalg.cholesky(noise))
    residuals = _residuals(innovations, noise)
    peaks = np.abs(residuals).max(axis=1)
    taming = np.maximum(peaks / GATE, 1.0)[:, None]
    squares = np.mean((innovations / taming @ parity.T) ** 2, axis=1)
    means = _moving(residuals / taming, screen.MEAN_WEIGHT)
    whitener = screen._shift_whitener(parity, np.flatnonzero(drifting).tolist())
    return Statistics(
        scatter=1 + _moving(squares - 1, screen.SCATTER_WEIGHT),
        shift=screen.MEAN_SAMPLES * np.sum((means @ whitener.T) ** 2, axis=1),
        means=np.abs(means, dtype=np.float32),
        peaks=peaks,
    )


def _pair(statistic: Vector, white_variance: float) -> Vector:
    """From the scaled χ² with the same mean and variance (Box, 1954).

    Never below that for white Gaussian innovations, nor below what a long record has shown.
    """
    chances = special.ndtr(-_CLEAR_AND_RAISE)

    def quantiles(mean: float, variance: float) -> Vector:
        return np.asarray(special.gammainccinv(mean**2 / variance, chances) * variance / mean)

    fitted = quantiles(max(statistic.mean(), 1e-6), max(statistic.var(), 1e-12))
    limits = np.maximum(fitted, quantiles(1.0, white_variance))
    return np.asarray(np.maximum(limits, [0.0, _MARGIN * _rare(statistic)]))


def _rare(values: Vector) -> float:
    """Zero for a record too short to tell."""
    return float(np.quantile(values, 1 - _RARE)) if len(values) * _RARE >= 1 else 0.0


def _limits(found: Statistics, drifting: Mask, looks: Vector) -> Limits:
    # A level that was seen only a few times will go where the records never did.
    doubt = 1 / np.sqrt(looks)
    weight, outputs = screen.SCATTER_WEIGHT, len(drifting)
    usual = np.array([np.sqrt(np.mean(column**2, dtype=float)) for column in found.means.T])
    signals = _SIGNAL_SIGMAS * np.maximum(usual, 1 / np.sqrt(screen.MEAN_SAMPLES))
    signals = np.maximum(signals, [_MARGIN * _rare(column) for column in found.means.T])
    return Limits(
        scatter=_pair(found.scatter, 2 / outputs * weight / (2 - weight)),
        shift=_pair(found.shift, 2 / max(outputs - int(drifting.sum()), 1))
        * (1 + doubt[~drifting].max(initial=0.0)),
        signals=signals * (1 + 2 * doubt),
        n_sigma=float(np.clip(_MARGIN * np.quantile(found.peaks, 1 - _TAIL), _LEAST_N_SIGMA, GATE)),
    )


def _in_alarm(found: Statistics, limits: Limits) -> Mask:
    """As `screen.follow_screen` decides it, with the default delays."""
    worst = (found.means / limits.signals.astype(np.float32)).max(axis=1)
    aberrant = found.peaks > limits.n_sigma

    def past(level: int, share: float) -> Mask:
        shifted = (found.shift > limits.shift[level]) | (worst > share)
        return np.asarray(aberrant | shifted | (found.scatter > limits.scatter[level]))

    def last_run(flags: Mask, length: int) -> Vector:
        """For each row, the last one that ended so many flags in a row."""
        ended = np.convolve(flags, np.ones(length))[: len(flags)] == length
        return np.maximum.accumulate(np.where(ended, np.arange(len(flags)), -1.0))

    raised = last_run(past(1, 1.0), AlarmSettings.on_delay)
    return raised > last_run(~past(0, screen._SIGNAL_CLEAR), AlarmSettings.off_delay)
