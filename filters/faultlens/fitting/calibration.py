"""Alarm limits, from what the live control charts show on each held-out block."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

from faultlens.arrays import Mask, Matrix, Vector
from faultlens.diagnosis.detection.ewma import MEAN_SAMPLES, SCATTER_WEIGHT
from faultlens.fitting.identified import Identified
from faultlens.fitting.live import ChartTrace, LiveFilter
from faultlens.fitting.series import Series
from faultlens.fitting.validation import (
    OUTLIER_SIGMAS,
    HeldOutBlock,
    covariance,
    residual_sizes,
    widened,
)
from faultlens.model.plant import AlarmSettings, ChartLimits

Item = TypeVar("Item")

# These were tuned with Tennessee Eastman, SKAB and TCLab in view.
_CLEAR_AND_RAISE = np.array([2.0, 5.0])  # each level is as rare as so many sigmas of a Gaussian
_SIGNAL_SIGMAS = 6.0  # one more than the others, since every signal has such a chart
_LEAST_N_SIGMA = 5.0  # one more than a written model's, since real tails are heavier
_RARE = 1e-4  # the share of healthy samples past a limit, however heavy the tails
_MARGIN = 1.1  # over what the records reached, since the next one may go a little further
_TAIL, _TAIL_SIGMAS = 1e-3, 4.0  # the share of an output's residuals that may pass these sigmas
_LEAST_TAIL_RANK = 3  # a record's two largest errors may be flukes
_SIGNAL_DOUBT = 2.0  # standard errors of its level, by which a signal's limit widens

_SHORT_ALARM = 10  # samples: about the on-delay and off-delay together
_CHART_MEMORY = 50  # samples in which a chart falls from its ceiling to its usual noise
_TINY = 1e-6  # keeps the χ² of a chart that never moves defined
# After a missing value the filter works out new gains at every sample, at a cost that grows with
# the cube of its size. So a large model with many missing values is run on a part of each block.
_SETTLING = 30  # samples until the gains are steady again, in a typical fitted model
_MOST_WORK = 2e9  # such samples × (states + outputs)³ in a block: about a second
_LEAST_ROWS = 200  # of a block, whatever they cost: fewer would not tell the charts' variance


@dataclass(frozen=True, eq=False)
class LearnedAlarms:
    noise: Matrix
    settings: AlarmSettings
    false_alarm_share: float
    upsets: list[int]  # the rows at which the other blocks' limits raise an alarm
    share_run: float  # of the rows that could have been


def calibrate(
    series: Series,
    found: Identified,
    blocks: list[HeldOutBlock],
    least_sigma: Vector,
    effective_sizes: Vector,
) -> LearnedAlarms:
    """effective_sizes: see `DriftSurvey`."""
    first_guess = widened(covariance(blocks), least_sigma)
    sizes = [residual_sizes(b.innovations, first_guess).astype(np.float32) for b in blocks]

    def noise_without(number: int | None) -> Matrix:
        tails = _tail_sigmas(np.vstack(_others(sizes, number)), first_guess)
        return widened(covariance(_others(blocks, number)), np.maximum(least_sigma, tails))

    def settings_without(number: int | None) -> AlarmSettings:
        trace = ChartTrace(*map(np.concatenate, zip(*_others(usual, number), strict=True)))
        return _settings(trace, series.outputs, found.drifting, effective_sizes)

    # With many signals, a covariance flatters the rows that it came from.
    filters = [LiveFilter(series, found, n, noise_without(n)) for n in range(len(blocks))]
    parts = [(live, *_affordable(series, b, live)) for live, b in zip(filters, blocks, strict=True)]
    usual = [_usual(live.charts(live.widest, rows), scored) for live, rows, scored in parts]
    in_alarm = np.concatenate(
        [
            live.charts(settings_without(number), rows).raised[scored]
            for number, (live, rows, scored) in enumerate(parts)
        ]
    )
    places = np.concatenate([rows.start + np.flatnonzero(scored) for _, rows, scored in parts])
    return LearnedAlarms(
        noise_without(None),
        settings_without(None),
        # No alarm in so many rows does not mean none ever, so one short one more is counted.
        false_alarm_share=min(1.0, float(in_alarm.sum() + _SHORT_ALARM) / len(in_alarm)),
        upsets=places[np.diff(in_alarm.astype(int), prepend=0) > 0].tolist(),
        share_run=len(places) / sum(int(block.scored.sum()) for block in blocks),
    )


def _others(items: list[Item], number: int | None) -> list[Item]:
    return [item for place, item in enumerate(items) if place != number]


def _within(samples: int, events: Mask) -> Mask:
    """The events, and the rows that follow one so closely."""
    return np.convolve(events, np.ones(samples))[: len(events)] > 0


def _affordable(series: Series, block: HeldOutBlock, live: LiveFilter) -> tuple[slice, Mask]:
    """The first rows of the block, and which of them are scored."""
    unsettling = ~series.trusted[block.rows].all(axis=1) | (series.ages[block.rows] == 0)
    dear = np.cumsum(_within(_SETTLING, unsettling) & block.scored)
    count = int(np.count_nonzero(dear <= max(_MOST_WORK / live.size**3, _LEAST_ROWS)))
    return slice(block.rows.start, block.rows.start + count), block.scored[:count]


def _usual(trace: ChartTrace, scored: Mask) -> ChartTrace:
    """Without what follows a lasting outlier: one upset must not blind the charts."""
    calm = scored & ~_within(_CHART_MEMORY, trace.peaks > OUTLIER_SIGMAS)
    return ChartTrace._make(column[calm if calm.any() else scored] for column in trace)


def _tail_sigmas(sizes: NDArray[np.float32], noise: Matrix) -> Vector:
    """The sigmas that keep heavy tails within n·σ."""
    rank = max(_LEAST_TAIL_RANK, int(_TAIL * len(sizes)))
    tails = np.array([np.partition(column, -rank)[-rank] for column in sizes.T])
    return np.asarray(tails / _TAIL_SIGMAS / np.sqrt(np.diag(np.linalg.inv(noise))))


def _pair(statistic: Vector, white_variance: float, widening: float = 1.0) -> tuple[float, float]:
    """(clear, raise), from the scaled χ² with the same mean and variance (Box, 1954).

    Never below that for white Gaussian innovations, nor below what a long record has shown.
    """
    chances = special.ndtr(-_CLEAR_AND_RAISE)

    def quantiles(mean: float, variance: float) -> Vector:
        return np.asarray(special.gammainccinv(mean**2 / variance, chances) * variance / mean)

    fitted = quantiles(max(statistic.mean(), _TINY), max(statistic.var(), _TINY**2))
    clear, high = np.maximum(fitted, quantiles(1.0, white_variance))
    return widening * clear, widening * max(high, _reached(statistic))


def _reached(values: Vector) -> float:
    """Zero for a record too short to tell."""
    return _MARGIN * float(np.quantile(values, 1 - _RARE)) if len(values) * _RARE >= 1 else 0.0


def _settings(
    trace: ChartTrace, names: tuple[str, ...], drifting: Mask, effective_sizes: Vector
) -> AlarmSettings:
    # A level that was seen only a few times will go where the records never did.
    doubt = 1 / np.sqrt(effective_sizes)
    spread = np.array([np.sqrt(np.mean(column**2, dtype=float)) for column in trace.means.T])
    signals = _SIGNAL_SIGMAS * np.maximum(spread, 1 / np.sqrt(MEAN_SAMPLES))
    signals = np.maximum(signals, [_reached(np.abs(column)) for column in trace.means.T])
    # A χ² over its f degrees of freedom has the variance 2/f. An EWMA keeps w/(2 − w) of that.
    levels = max(len(names) - int(drifting.sum()), 1)
    limits = ChartLimits(
        scatter=_pair(trace.scatter, 2 / len(names) * SCATTER_WEIGHT / (2 - SCATTER_WEIGHT)),
        shift=_pair(trace.shift, 2 / levels, 1 + doubt[~drifting].max(initial=0.0)),
        signals=dict(zip(names, signals * (1 + _SIGNAL_DOUBT * doubt), strict=True)),
        drifting=tuple(names[i] for i in np.flatnonzero(drifting)),
    )
    n_sigma = np.clip(_MARGIN * np.quantile(trace.peaks, 1 - _TAIL), _LEAST_N_SIGMA, OUTLIER_SIGMAS)
    return AlarmSettings(n_sigma=float(n_sigma), limits=limits)
