"""The tests whose limits were learned from healthy data. They run on every sample.

With Ω the inverse covariance of the innovations e, and g = Ω e:
    scatter   the moving average of T² = e' g
    shift     the moving mean of the innovations, as a χ², with the drifting signals decoupled
    signals   the moving mean of each residual
"""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.diagnosis.watch import Probes, Records, Rules
from faultlens.estimators.apply import Work
from faultlens.kernels.compiled import hot_routine
from faultlens.kernels.matrices import row_times
from faultlens.model import Model

# The newest sample's weight. Stored limits depend on these, so they can never change.
SCATTER_WEIGHT = 0.2
MEAN_WEIGHT = 0.1
MEAN_SAMPLES = (2 - MEAN_WEIGHT) / MEAN_WEIGHT  # a plain mean of this many is as noisy

SIGNAL_CLEAR = 2 / 3  # of a signal's limit
_CEILING = 4.0  # of a limit: however large the trouble was, its end shows soon

_STATUS = np.dtype(
    [
        ("scatter", np.float64),
        ("raised", np.bool_),
        ("run", np.int64),  # samples in a row that speak for the other state
        ("quiet", np.int64),  # samples in a row below every level that clears
        ("since", np.int64),  # the time at which the last quiet ended
    ],
    align=True,
)


class Limits(NamedTuple):
    """Each pair is (clear, raise). The vectors are empty for a model with no learned limits."""

    scatter: Vector
    shift: Vector
    signals: Vector
    per_sigma: Vector  # turns g into residuals
    whitener: Matrix  # of the moving mean of the residuals


class Screen(NamedTuple):
    status: Records
    mean: Vector  # of each residual
    blame: Vector  # each output's share of the trouble, summed since it began


def shift_whitener(parity: Matrix, drifting: list[int]) -> Matrix:
    """W, so that |W r|² has the mean 1 for healthy residuals r. Ω = parity' parity."""
    white = np.linalg.pinv(parity.T, 1e-9) * np.linalg.norm(parity, axis=0)
    drifts = parity[:, drifting]
    white -= drifts @ np.linalg.pinv(drifts, 1e-9) @ white
    freedom = max(np.linalg.matrix_rank(parity) - len(drifting), 1)
    return np.ascontiguousarray(white / np.sqrt(freedom))


def no_limits() -> Limits:
    return Limits(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, 0)))


def limits_of(model: Model, parity: Matrix) -> Limits:
    learned = model.alarms.limits
    if learned is None:
        return no_limits()
    sight = np.linalg.norm(parity, axis=0)
    return Limits(
        scatter=np.array(learned.scatter),
        shift=np.array(learned.shift),
        signals=np.array([learned.signals.get(name, np.inf) for name in model.outputs]),
        per_sigma=np.where(sight > 1e-9, 1 / np.maximum(sight, 1e-9), 0.0),
        whitener=shift_whitener(parity, [model.outputs.index(n) for n in learned.drifting]),
    )


def empty_screen(outputs: int) -> Screen:
    screen = Screen(np.zeros(1, _STATUS), np.zeros(outputs), np.zeros(outputs))
    screen.status["scatter"], screen.status["quiet"] = 1.0, 1
    return screen


@hot_routine
def _take_residuals(limits: Limits, screen: Screen, probes: Probes, work: Work) -> float:
    """T² over the number of outputs, with 1 for each that was not used."""
    squares = 0.0
    for i in range(len(screen.mean)):
        used = work.measured[i] and not np.isnan(probes.spread[i])
        g = probes.values[i] / probes.spread[i] if used else 0.0
        squares += g * work.innovation[i] if used else 1.0
        screen.mean[i] += MEAN_WEIGHT * (g * limits.per_sigma[i] - screen.mean[i])
    return squares / len(screen.mean)


@hot_routine
def _follow_means(limits: Limits, screen: Screen) -> tuple[float, float]:
    """The shift, and the largest of the signals' means as a share of its limit."""
    shift, worst = 0.0, 0.0
    for i in range(len(limits.whitener)):
        shift += MEAN_SAMPLES * row_times(limits.whitener, i, screen.mean) ** 2
    for i in range(len(screen.mean)):
        worst = max(worst, abs(screen.mean[i]) / limits.signals[i])
    excess = max(np.sqrt(shift / limits.shift[1]), worst) / np.sqrt(_CEILING)
    for i in range(len(screen.mean) if excess > 1.0 else 0):
        screen.mean[i] /= excess
    return shift, worst


@hot_routine
def _suspicion(screen: Screen, probes: Probes, i: int) -> float:
    """A residual squared is what T² loses when that signal alone is corrected."""
    now = 0.0 if np.isnan(probes.residual[i]) else probes.residual[i] ** 2
    return float(now + MEAN_SAMPLES * screen.mean[i] ** 2)


@hot_routine
def _share_blame(screen: Screen, probes: Probes) -> None:
    total = 1e-300
    for i in range(len(screen.mean)):
        total += _suspicion(screen, probes, i)
    for i in range(len(screen.mean)):
        screen.blame[i] += _suspicion(screen, probes, i) / total


@hot_routine
def follow_screen(
    rules: Rules, limits: Limits, screen: Screen, probes: Probes, work: Work, time: int
) -> bool:
    """True when the screen has just been raised or cleared."""
    tested, aberrant = False, False
    for i in range(len(probes.residual)):
        tested |= not np.isnan(probes.residual[i])
        aberrant |= abs(probes.residual[i]) > rules.n_sigma
    if not tested:  # Missing data is no evidence either way.
        return False
    status, squares = screen.status[0], _take_residuals(limits, screen, probes, work)
    scatter = status["scatter"] + SCATTER_WEIGHT * (squares - status["scatter"])
    status["scatter"] = min(scatter, _CEILING * limits.scatter[1])
    shift, worst = _follow_means(limits, screen)
    high = scatter > limits.scatter[1] or shift > limits.shift[1] or worst > 1.0
    quiet = scatter <= limits.scatter[0] and shift <= limits.shift[0] and worst <= SIGNAL_CLEAR
    high, quiet = high or aberrant, quiet and not aberrant

    if not quiet:
        if status["quiet"] > 0 and not status["raised"]:
            status["since"] = time
            for i in range(len(screen.blame)):
                screen.blame[i] = 0.0
        _share_blame(screen, probes)
    status["quiet"] = status["quiet"] + 1 if quiet else 0
    status["run"] = status["run"] + 1 if (quiet if status["raised"] else high) else 0
    if status["run"] < (rules.off_delay if status["raised"] else rules.on_delay):
        return False
    status["raised"], status["run"] = not status["raised"], 0
    return True
