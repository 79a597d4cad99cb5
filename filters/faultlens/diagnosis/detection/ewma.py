"""EWMA control charts, with limits learned from healthy records.

With Ω the inverse covariance of the innovations e, the model file's keys are:

    scatter   an EWMA of Hotelling's T² = e' Ω e, for each output
    shift     the MEWMA chart: the EWMA of e as a χ², with the drifting signals decoupled
    signals   an EWMA of each residual

The plant is out of control after `on_delay` samples past any limit, and back after `off_delay`
samples below every level that clears. Each EWMA is m = m + λ (value − m).
"""

from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import RANK_TOLERANCE, Mask, Matrix, Records, Vector
from faultlens.diagnosis.calibration import Calibration
from faultlens.diagnosis.design import TINY, Design
from faultlens.diagnosis.detection.sample import NOTICE, Sample
from faultlens.diagnosis.state import record
from faultlens.kernels.compiled import hot_routine
from faultlens.kernels.matrices import row_times

# λ, the newest sample's weight. Stored limits depend on these, so they can never change.
SCATTER_WEIGHT = 0.2
MEAN_WEIGHT = 0.1
MEAN_SAMPLES = (2 - MEAN_WEIGHT) / MEAN_WEIGHT  # a plain mean of this many is as noisy

_SIGNAL_CLEAR = 2 / 3  # of a signal's limit: a dead band against chatter
_CEILING = 4.0  # of a limit: however large the trouble was, its end shows soon
_CLEAR, _RAISE = 0, 1

_CHART = record(
    scatter=np.float64,
    shift=np.float64,
    raised=np.bool_,
    run=np.int64,  # samples in a row that speak for the other state
    quiet=np.int64,  # samples in a row below every level that clears
    since=np.int64,  # the time at which the last quiet ended
)
_SIGNAL = record(
    mean=np.float64,
    contribution=np.float64,  # its share of the trouble, summed since that began
    at_review=np.float64,  # that sum, when the pipeline last read it
)


class ChartState(NamedTuple):
    chart: Records
    signals: Records  # by output; empty where no limits were learned


def _shift_whitener(parity: Matrix, drifting: list[int]) -> Matrix:
    """W, so that |W r|² has the mean 1 for healthy residuals r. Ω = parity' parity."""
    white = np.linalg.pinv(parity.T, RANK_TOLERANCE) * np.linalg.norm(parity, axis=0)
    drifts = parity[:, drifting]
    white -= drifts @ np.linalg.pinv(drifts, RANK_TOLERANCE) @ white
    freedom = max(np.linalg.matrix_rank(parity) - len(drifting), 1)
    return np.ascontiguousarray(white / np.sqrt(freedom))


@hot_routine
def _follow_scatter(charts: Any, sample: Sample) -> float:
    """An output that was not used counts as 1. Moves the signals' means too."""
    chart, signals, squares = charts.state.chart[0], charts.state.signals, 0.0
    for i in range(len(signals)):
        used = sample.work.measured[i] and not np.isnan(sample.along_spread[i])
        weighted = sample.along[i] / sample.along_spread[i] if used else 0.0  # (Ω e)ᵢ
        squares += weighted * sample.work.innovation[i] if used else 1.0
        signals[i]["mean"] += MEAN_WEIGHT * (weighted * charts.per_sigma[i] - signals[i]["mean"])
        charts.means[i] = signals[i]["mean"]
    scatter = chart["scatter"] + SCATTER_WEIGHT * (squares / len(signals) - chart["scatter"])
    chart["scatter"] = min(scatter, _CEILING * charts.scatter[_RAISE])
    return float(scatter)


@hot_routine
def _follow_means(charts: Any) -> tuple[float, float]:
    """The shift, and the largest of the signals' means as a share of its limit."""
    signals, shift, worst = charts.state.signals, 0.0, 0.0
    for i in range(len(signals)):
        worst = max(worst, abs(charts.means[i]) / charts.signals[i])
    for i in range(len(charts.whitener)):
        shift += MEAN_SAMPLES * row_times(charts.whitener, i, charts.means) ** 2
    excess = max(np.sqrt(shift / charts.shift[_RAISE]), worst) / np.sqrt(_CEILING)
    for i in range(len(signals) if excess > 1.0 else 0):
        signals[i]["mean"] /= excess
    charts.state.chart[0]["shift"] = shift
    return shift, worst


@hot_routine
def _contribution(signal: Any, residual: float) -> float:
    """Reconstruction-based: a residual squared is what T² loses when that signal is corrected."""
    return float((0.0 if np.isnan(residual) else residual**2) + MEAN_SAMPLES * signal["mean"] ** 2)


@hot_routine
def _add_contributions(signals: Records, residual: Vector) -> None:
    total = TINY
    for i in range(len(signals)):
        total += _contribution(signals[i], residual[i])
    for i in range(len(signals)):
        signals[i]["contribution"] += _contribution(signals[i], residual[i]) / total


class ControlCharts(NamedTuple):
    state: ChartState
    scatter: Vector  # each pair is (clear, raise)
    shift: Vector
    signals: Vector
    per_sigma: Vector  # turns Ω e into residuals
    whitener: Matrix
    means: Vector  # scratch space
    share: Vector  # (1,): at the last sample, the largest statistic as a share of its limit
    disregarded: Mask  # (1,): being raised means no alarm for now, so `share` is then 0
    n_sigma: float
    on_delay: int
    off_delay: int

    @classmethod
    def start(cls, design: Design, calibration: Calibration, _signatures: int) -> "ControlCharts":
        limits, names, parity = calibration.charts, design.model.outputs, design.steady.parity
        charted = len(names) if limits else 0
        state = ChartState(np.zeros(1, _CHART), np.zeros(charted, _SIGNAL))
        sight = np.linalg.norm(parity, axis=0)
        charts = cls(
            state,
            np.array(limits.scatter if limits else ()),
            np.array(limits.shift if limits else ()),
            np.array([limits.signals.get(name, np.inf) for name in names] if limits else ()),
            np.where(sight > RANK_TOLERANCE, 1 / np.maximum(sight, RANK_TOLERANCE), 0.0),
            _shift_whitener(parity, [*map(names.index, limits.drifting)]) if limits else np.eye(0),
            np.zeros(charted),
            np.zeros(1),
            np.zeros(1, np.bool_),
            calibration.n_sigma,
            calibration.on_delay,
            calibration.off_delay,
        )
        charts.restart()
        return charts

    def restart(self) -> None:
        """As on a healthy plant."""
        chart = self.state.chart
        chart["scatter"], chart["quiet"], self.state.signals["mean"] = 1.0, 1, 0.0
        self.stand_down()

    def stand_down(self) -> None:
        """What they saw has been explained."""
        self.state.chart["raised"], self.state.chart["run"] = False, 0

    @hot_routine
    def scan(self, sample: Sample) -> int:
        chart, signals = self.state.chart[0], self.state.signals
        tested, largest = False, 0.0
        for i in range(len(signals)):
            tested |= not np.isnan(sample.residual[i])
            if abs(sample.residual[i]) > largest:
                largest = abs(sample.residual[i])
        aberrant, self.share[0] = largest > self.n_sigma, 0.0
        if not tested:  # Missing data is no evidence either way.
            return 0
        scatter = _follow_scatter(self, sample)
        shift, worst = _follow_means(self)
        high = aberrant or scatter > self.scatter[_RAISE] or shift > self.shift[_RAISE] or worst > 1
        if not (chart["raised"] and self.disregarded[0]):
            charted = max(scatter / self.scatter[_RAISE], shift / self.shift[_RAISE], worst)
            self.share[0] = max(charted, largest / self.n_sigma)
        quiet = scatter <= self.scatter[_CLEAR] and shift <= self.shift[_CLEAR]
        quiet = quiet and worst <= _SIGNAL_CLEAR and not aberrant

        if not quiet:
            if chart["quiet"] > 0 and not chart["raised"]:
                chart["since"] = sample.clock[0]["time"]
                for i in range(len(signals)):
                    signals[i]["contribution"] = 0.0
            _add_contributions(signals, sample.residual)
        chart["quiet"] = chart["quiet"] + 1 if quiet else 0
        chart["run"] = chart["run"] + 1 if (quiet if chart["raised"] else high) else 0
        if chart["run"] < (self.off_delay if chart["raised"] else self.on_delay):
            return 0
        chart["raised"], chart["run"] = not chart["raised"], 0
        return NOTICE
