"""The generalised likelihood ratio (GLR) test, after Willsky and Jones.

For a signature g, of one part, failure and onset, in the whitened innovations e:

    size = Σ g'e / Σ g'g        sigma = 1 / √(Σ g'g)        ln Λ = (size / sigma)² / 2

Grown noise is tested by the variance of each sensor's statistic instead.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.diagnosis.calibration import EQUALLY_LIKELY, noise_evidence, shift_evidence
from faultlens.diagnosis.detection.gate import TIE
from faultlens.diagnosis.detection.stuck import SOME_CHANGES
from faultlens.diagnosis.failures import ADDITIVE, FAILURES
from faultlens.diagnosis.isolation.hypothesis import Hypothesis
from faultlens.diagnosis.residuals.augmented import WHOLE_PLANT

SHAPES = (*(mode.name for mode in ADDITIVE), "noise")
_PENALTIES = np.array([FAILURES[name].penalty for name in SHAPES])
_KNOWN_BONUS = 3.0  # a change in a fault that is already there is 20 times as likely as a new one
_FLICKER = 1 / 4 - 1 / 12  # of a step squared: see `exceed`
_CLIPPED_AT = 3.0  # times the upper quartile of the errors, which is 3.5 σ of a Gaussian
_NOISE = SHAPES.index("noise")


@dataclass(frozen=True)
class Change:
    """One failure of one part, as the test estimates it."""

    part: int
    failure: str
    onset: int
    size: float  # now, in natural units; for noise its sigma; for gain a ratio
    sigma: float
    score: float  # the log-likelihood ratio, less the log-prior penalty
    suspects: tuple[int, ...] = ()


def _from_each_on(values: Matrix) -> Matrix:
    return np.cumsum(values[::-1], axis=0)[::-1]


class GlrTest:
    """What a hypothesis leaves unexplained. The arrays are (shapes, onsets, signals).

    base: for a hypothesis with a released fault, the same with that fault decoupled. Then only
    that fault is tested.
    """

    def __init__(self, hypothesis: Hypothesis, base: Hypothesis | None = None) -> None:
        self.hypothesis, self._base = hypothesis, base
        self._window, self._design = hypothesis.window, hypothesis.design
        self._fit, self._energy, self._now = hypothesis.signatures()
        samples = len(self._window)
        lengths = np.arange(samples, 0, -1.0)[:, None]

        sigmas = np.abs(self._fit) / np.sqrt(self._energy)
        noise = self._noise_evidence()[None]
        evidence = np.concatenate([shift_evidence(sigmas, lengths), noise])
        self._scores = np.concatenate([sigmas**2 / 2, noise]) - _PENALTIES[:, None, None]
        spread = noise_evidence(
            _from_each_on(hypothesis.squares), _from_each_on(hypothesis.trace.freedom.astype(float))
        )

        # Nothing counts that has not lasted for the on delay.
        too_recent = slice(max(1, samples + 1 - self._design.calibration.on_delay), None)
        evidence[:, too_recent] = self._scores[:, too_recent] = spread[too_recent] = -np.inf
        if base is None:
            self._spread = spread
            self.evidence = float(
                max((evidence - _PENALTIES[:, None, None]).max(), spread.max() - _PENALTIES[_NOISE])
            )
            for item in hypothesis.accommodations:
                if item.failure in SHAPES:
                    self._scores[SHAPES.index(item.failure), :, item.part] += _KNOWN_BONUS
        else:
            self.evidence = float((evidence[..., self._design.inputs] - _PENALTIES[:, None]).max())

    def _noise_evidence(self) -> Matrix:
        evidence = np.full(self._fit.shape[1:], -np.inf)
        hypothesis, base, inputs = self.hypothesis, self._base, self._design.inputs
        if base is None:
            evidence[:, -self._design.outputs :] = noise_evidence(
                *map(_from_each_on, self._sensor_squares)
            )
        else:
            squares = np.maximum(hypothesis.squares - base.squares, 0)
            freedom = 1.0 * (hypothesis.trace.freedom - base.trace.freedom)
            evidence[:, inputs] = noise_evidence(_from_each_on(squares), _from_each_on(freedom))
        return evidence

    @cached_property
    def _sensor_squares(self) -> tuple[Matrix, Matrix]:
        """Each statistic squared, and whether there is one.

        A burst of outliers counts as one value at n·σ: many of them are grown noise.
        """
        hypothesis = self.hypothesis
        tested = ~np.isnan(hypothesis.statistics)
        dropped = hypothesis.left_out & self._window.dropped
        bursts = dropped & ~np.roll(dropped, 1, axis=0)
        squares = np.where(
            tested, hypothesis.statistics**2, bursts * self._design.calibration.n_sigma**2
        )
        return squares, (tested | bursts).astype(float)

    def of_part(self, part: int, shapes: int = len(SHAPES)) -> Change:
        """Its best failure, among the first `shapes`."""
        scores = self._scores[:shapes, :, part]
        shape, row = map(int, np.unravel_index(scores.argmax(), scores.shape))
        if SHAPES[shape] == "bias" and self._base is None and part >= self._design.inputs:
            # Every onset between two of a slow sensor's values fits alike. Take the one that shows.
            row += int(np.isnan(self._window.outputs[row:, part - self._design.inputs]).argmin())
        return self._change(part, shape, row, float(scores.max()))

    def step_at(self, part: int, onset: int) -> Change:
        row = self._window.row(onset)
        return self._change(part, 0, row, float(self._scores[0, row, part]))

    def _change(self, part: int, shape: int, row: int, score: float) -> Change:
        if shape == _NOISE:
            size, sigma = self._noise_size(part, row)
        else:
            energy, now = self._energy[shape, row, part], self._now[shape, row, part]
            size, sigma = now * self._fit[shape, row, part] / energy, now / np.sqrt(energy)
        onset = self._window.first + row
        return Change(part, SHAPES[shape], onset, float(size), float(sigma), score)

    def _noise_size(self, part: int, row: int) -> tuple[float, float]:
        if self._base is not None:
            return 0.0, 0.0  # A declared fault's size comes from its estimates.
        output = part - self._design.inputs
        spreads = self.hypothesis.spreads[row:, output]
        errors = self.hypothesis.statistics[row:, output] * spreads
        # The dropped values are the largest, so the size must not go without them.
        errors = np.where(np.isnan(errors), self.hypothesis.errors[row:, output], errors)
        return typical_size(errors)

    @cached_property
    def ranking(self) -> Vector:
        """Each part's log-likelihood, summed over the failures and onsets that it may have had."""
        best = self._scores.max(axis=(0, 1))
        return np.asarray(best + np.log(np.exp(self._scores - best).sum(axis=(0, 1))))

    def suspects(self) -> tuple[int, ...]:
        """The parts that explain the samples about as well as any, best first."""
        best = self.ranking.max()
        least = best - EQUALLY_LIKELY - TIE * abs(best)
        return tuple(
            int(p) for p in np.argsort(-self.ranking, kind="stable") if self.ranking[p] >= least
        )

    def of_whole_plant(self) -> Change:
        """All the innovations have grown, with no part to blame."""
        row = int(self._spread.argmax())
        score = float(self._spread[row] - _PENALTIES[_NOISE])
        return Change(WHOLE_PLANT, "noise", self._window.first + row, 0.0, 0.0, score)

    def exceed(self, threshold: float) -> bool:
        """Whether the evidence passes the threshold, also with coarse sensors taken at their worst.

        A quantised or slowly refreshed sensor repeats one error, which is evidence just once. And
        one that flickers between two steps has an error variance of step²/4, not the step²/12 that
        R is likely to hold.
        """
        if self.evidence <= threshold:
            return False
        hypothesis, window, repeats = self.hypothesis, self._window, self._window.repeated()
        if not repeats.any() or np.any(
            hypothesis.statistics**2 / 2 > self._design.calibration.threshold
        ):
            return True
        sensors = window.running.detectors.stuck.state
        flicker = (
            np.where(sensors["changes"] >= SOME_CHANGES, sensors["least_step"], 0.0) ** 2 * _FLICKER
        )
        base = self._base and Hypothesis(window, hypothesis.accommodations, (), repeats, flicker)
        wary = Hypothesis(
            window, hypothesis.accommodations, hypothesis.augmented.released, repeats, flicker
        )
        return GlrTest(wary, base).evidence > threshold


def typical_size(errors: Vector) -> tuple[float, float]:
    """The standard deviation of some errors and its own sigma, unmoved by a few outliers."""
    errors = np.abs(errors[~np.isnan(errors)])
    if len(errors) == 0:
        return 0.0, 0.0
    size = float(np.sqrt(np.mean(np.minimum(errors, _CLIPPED_AT * np.quantile(errors, 0.75)) ** 2)))
    return size, size / (2 * len(errors)) ** 0.5
