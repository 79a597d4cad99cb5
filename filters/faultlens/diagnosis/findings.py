"""The generalised likelihood ratio test: for each part, the failure and onset that fit best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.diagnosis.alarms.alarm import Failure
from faultlens.diagnosis.allowances import WHOLE_PLANT
from faultlens.diagnosis.thresholds import EQUALLY_LIKELY, noise_evidence, shift_evidence
from faultlens.diagnosis.trial import Trial

SHAPES: tuple[Failure, ...] = ("bias", "drift", "gain", "noise")
# In log-likelihood. A bias is the plainest account, so any other must do better by this much.
_HANDICAPS = np.array([0.0, 3.0, 3.0, 3.0])
_KNOWN_BONUS = 3.0  # for a change in a fault that is already there
_NOISE = SHAPES.index("noise")


@dataclass(frozen=True)
class Finding:
    part: int
    failure: Failure
    onset: int
    size: float  # now, in natural units; for noise its sigma; for gain a ratio
    sigma: float
    score: float  # the log-likelihood ratio, less the handicap
    suspects: tuple[int, ...] = ()


def _from_each_on(values: Matrix) -> Matrix:
    return np.cumsum(values[::-1], axis=0)[::-1]


class Findings:
    """What a trial leaves unexplained. The arrays are (shapes, onsets, signals).

    base: for a trial with a released fault, the same trial with it decoupled. Then only that
    fault is tested.
    """

    def __init__(self, trial: Trial, base: Trial | None = None) -> None:
        self.trial, self._base = trial, base
        self._window, self._design = trial.window, trial.design
        self._fit, self._energy, self._ages = trial.signatures()
        samples = len(self._window)
        lengths = np.arange(samples, 0, -1.0)[:, None]

        sigmas = np.abs(self._fit) / np.sqrt(self._energy)
        noise = self._noise_evidence()[None]
        evidence = np.concatenate([shift_evidence(sigmas, lengths), noise])
        self._scores = np.concatenate([sigmas**2 / 2, noise]) - _HANDICAPS[:, None, None]
        spread = noise_evidence(
            _from_each_on(trial.squares), _from_each_on(trial.trace.freedom.astype(float))
        )

        # Nothing counts that has not lasted for the on delay.
        too_recent = slice(max(1, samples + 1 - self._design.rules.on_delay), None)
        evidence[:, too_recent] = self._scores[:, too_recent] = spread[too_recent] = -np.inf
        if base is None:
            self._spread = spread
            self.evidence = float(
                max((evidence - _HANDICAPS[:, None, None]).max(), spread.max() - _HANDICAPS[_NOISE])
            )
            for item in trial.allowances:
                if item.failure in SHAPES:
                    self._scores[SHAPES.index(item.failure), :, item.part] += _KNOWN_BONUS
        else:
            self.evidence = float((evidence[..., self._design.inputs] - _HANDICAPS[:, None]).max())

    def _noise_evidence(self) -> Matrix:
        evidence = np.full(self._fit.shape[1:], -np.inf)
        trial, base, inputs = self.trial, self._base, self._design.inputs
        if base is None:
            evidence[:, -self._design.outputs :] = noise_evidence(
                *map(_from_each_on, self._sensor_squares)
            )
        else:
            squares = np.maximum(trial.squares - base.squares, 0)
            freedom = 1.0 * (trial.trace.freedom - base.trace.freedom)
            evidence[:, inputs] = noise_evidence(_from_each_on(squares), _from_each_on(freedom))
        return evidence

    @cached_property
    def _sensor_squares(self) -> tuple[Matrix, Matrix]:
        """Each statistic squared, and whether there is one.

        A burst of outliers counts as one value at n·σ: many of them are grown noise.
        """
        trial = self.trial
        tested = ~np.isnan(trial.statistics)
        dropped = trial.left_out & self._window.dropped
        bursts = dropped & ~np.roll(dropped, 1, axis=0)
        squares = np.where(tested, trial.statistics**2, bursts * self._design.rules.n_sigma**2)
        return squares, (tested | bursts).astype(float)

    def of_part(self, part: int, shapes: int = len(SHAPES)) -> Finding:
        """Its best failure, among the first `shapes`."""
        scores = self._scores[:shapes, :, part]
        shape, row = map(int, np.unravel_index(scores.argmax(), scores.shape))
        if SHAPES[shape] == "bias" and self._base is None and part >= self._design.inputs:
            # Every onset between two of a slow sensor's values fits alike. Take the one that shows.
            row += int(np.isnan(self._window.outputs[row:, part - self._design.inputs]).argmin())
        return self._finding(part, shape, row, float(scores.max()))

    def step_at(self, part: int, onset: int) -> Finding:
        row = self._window.row(onset)
        return self._finding(part, 0, row, float(self._scores[0, row, part]))

    def _finding(self, part: int, shape: int, row: int, score: float) -> Finding:
        if shape == _NOISE:
            size, sigma = self._noise_size(part, row)
        else:
            energy = self._energy[shape, row, part]
            growth = self._ages[row] if SHAPES[shape] == "drift" else 1.0
            size, sigma = growth * self._fit[shape, row, part] / energy, growth / np.sqrt(energy)
        onset = self._window.first + row
        return Finding(part, SHAPES[shape], onset, float(size), float(sigma), score)

    def _noise_size(self, part: int, row: int) -> tuple[float, float]:
        if self._base is not None:
            return 0.0, 0.0  # A declared fault's size comes from its estimates.
        output = part - self._design.inputs
        spreads = self.trial.spreads[row:, output]
        errors = self.trial.statistics[row:, output] * spreads
        # The dropped values are the largest, so the size must not go without them.
        errors = np.where(np.isnan(errors), self.trial.errors[row:, output], errors)
        return typical_size(errors)

    @cached_property
    def ranking(self) -> Vector:
        """Each part's log-likelihood, summed over the failures and onsets that it may have had."""
        best = self._scores.max(axis=(0, 1))
        return np.asarray(best + np.log(np.exp(self._scores - best).sum(axis=(0, 1))))

    def suspects(self) -> tuple[int, ...]:
        """The parts that explain the samples about as well as any, best first."""
        best = self.ranking.max()
        least = best - EQUALLY_LIKELY - 1e-9 * abs(best)
        return tuple(
            int(p) for p in np.argsort(-self.ranking, kind="stable") if self.ranking[p] >= least
        )

    def of_whole_plant(self) -> Finding:
        """All the innovations have grown, with no part to blame."""
        row = int(self._spread.argmax())
        score = float(self._spread[row] - _HANDICAPS[_NOISE])
        return Finding(WHOLE_PLANT, "noise", self._window.first + row, 0.0, 0.0, score)

    def exceed(self, threshold: float) -> bool:
        """Whether the evidence passes the threshold, also with coarse sensors taken at their worst.

        A quantised or slowly refreshed sensor repeats one error, which is evidence just once. And
        one that flickers between two steps has an error variance of step²/4, not the step²/12 that
        R is likely to hold.
        """
        if self.evidence <= threshold:
            return False
        trial, window, repeats = self.trial, self._window, self._window.repeated()
        if not repeats.any() or np.any(trial.statistics**2 / 2 > self._design.threshold):
            return True
        sensors = window.tracker.watch.sensors
        flicker = np.where(sensors["changes"] >= 4, sensors["least_step"], 0.0) ** 2 / 6
        base = self._base and Trial(window, trial.allowances, (), repeats, flicker)
        wary = Trial(window, trial.allowances, trial.layout.released, repeats, flicker)
        return Findings(wary, base).evidence > threshold


def typical_size(errors: Vector) -> tuple[float, float]:
    """The standard deviation of some errors and its own sigma, unmoved by a few wild ones."""
    errors = np.abs(errors[~np.isnan(errors)])
    if len(errors) == 0:
        return 0.0, 0.0
    size = float(np.sqrt(np.mean(np.minimum(errors, 3 * np.quantile(errors, 0.75)) ** 2)))
    return size, size / (2 * len(errors)) ** 0.5
