"""What held-out records give when they go through the live loop, healthy and with faults added."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.diagnosis.learned.bank import GAIN, STEP, STUCK
from faultlens.diagnosis.learned.isolation import rank
from faultlens.diagnosis.learned.loop import FIRST_OUTPUT, MISFIT
from faultlens.diagnosis.learned.watcher import Watcher
from faultlens.model.learned import MEMORY, SPANS, Learned
from faultlens.model.plant import AlarmSettings

_CALM_SHARE = 0.99  # of healthy samples, below the level that clears
# With d regressors fitted on n rows, evidence builds up at about d / n a sample, even where the few
# blocks agreed. This is the least d; both figures were chosen with the field trial in view.
_LEVEL_DOUBT = 50.0
_PINNED = 0.15  # a virtual sensor's error, in standard deviations of its signal
_AMPLE_ROWS, _MOST_WIDENING = 2000, 3.0  # fewer rows have not shown the worst that is healthy
_DRIFT_DOUBT = 0.7  # likewise, over the effective sample size of a signal that wanders slowly
_LEAST_CALM = 0.3  # white Gaussian innovations stay below about this

# The trial of naming: so many faults, each after some healthy rows.
_CASES, _LEAD, _LENGTH = 60, 60, 100
_THRESHOLD = 20.0  # about theory's, at the default false-alarm rate
_RIGHT = 0.95  # of the parts that are named
_MARGINS = (1.0, 2.0, 4.0, 8.0, 16.0, 1e6)  # the last names nothing


class Stretch(NamedTuple):
    """Held-out readings with no long gap, and the model that was fitted without them."""

    learned: Learned
    readings: Matrix
    goes_on: bool  # from the one before


def _run(watcher: Watcher, stretch: Stretch) -> Matrix:
    readings = stretch.readings
    watcher.use(stretch.learned)
    times: Integers = (watcher.now + 1 + np.arange(len(readings))) * watcher.period
    results = np.empty((len(readings), FIRST_OUTPUT + 2 * len(watcher.learned.resolution)))
    corrected, row = np.empty_like(readings), 0
    if not stretch.goes_on:
        watcher.start_afresh()
    while row < len(readings):
        before = watcher.now
        stop = watcher.run(times, readings, results, corrected, row)
        row += watcher.now - before
        if stop == row:
            watcher.start_afresh()
    return results


def _watcher(learned: Learned, threshold: float) -> Watcher:
    return Watcher(learned, 1.0, threshold, AlarmSettings.on_delay, calibrating=True)


def healthy_levels(stretches: list[Stretch], effective_sizes: Vector) -> dict[str, Matrix]:
    """The fields of `Learned` that say what a healthy plant reaches.

    effective_sizes: for each output, how many independent samples of its level the records hold.
    """
    watcher = _watcher(stretches[0].learned, np.inf)
    misfits = np.concatenate([_run(watcher, stretch)[:, MISFIT] for stretch in stretches])
    misfits = misfits[~np.isnan(misfits)] if np.isfinite(misfits).any() else np.zeros(1)
    healthy, tests = np.zeros_like(stretches[0].learned.healthy), watcher.loop.tests
    healthy[tests.parts, tests.shapes] = watcher.loop.peaks
    rows = sum(len(stretch.readings) for stretch in stretches)
    healthy *= np.clip(np.sqrt(_AMPLE_ROWS / rows), 1.0, _MOST_WIDENING)
    healthy *= (1 + len(healthy) * MEMORY / rows) ** 3
    rates = np.full(healthy.shape[:2], max(_LEVEL_DOUBT, len(healthy) * MEMORY) / rows)
    slow, inputs = _DRIFT_DOUBT / effective_sizes, watcher.inputs
    # Unless other signals pin its level down.
    loose = np.minimum(stretches[0].learned.virtual_sigma.max(axis=0) / _PINNED, 1.0) ** 2
    rates[inputs:] = np.maximum(rates[inputs:], (slow * loose)[:, None])
    # Nor do such records show how strongly an input acts on a slow output.
    rates[:inputs, [GAIN, STUCK]] = np.maximum(rates[:inputs, [GAIN, STUCK]], slow.max())
    healthy = np.maximum(healthy, rates[..., None] * np.array(SPANS))
    calm = max(float(np.quantile(misfits, _CALM_SHARE)), _LEAST_CALM)
    return {
        "healthy": healthy,
        "misfit": np.array([np.median(misfits), calm, max(misfits.max(), calm)]),
        "unseen_move": watcher.loop.sensors.state["moved"].copy(),
    }


def naming_margin(stretches: list[Stretch], levels: dict[str, Matrix]) -> Matrix:
    """The least lead at which the named part is the right one 19 times in 20."""
    long = [stretch for stretch in stretches if len(stretch.readings) >= _LEAD + _LENGTH]
    cases = np.array(list(_named(long, levels))).reshape(-1, 2) if long else np.zeros((0, 2))
    for margin in _MARGINS:
        right = cases[cases[:, 0] > margin, 1]
        if len(right) == 0 or right.sum() >= _RIGHT * len(right) - 0.5:
            break
    return np.array([margin])


def _named(stretches: list[Stretch], levels: dict[str, Matrix]) -> Iterator[tuple[float, bool]]:
    """The lead of each added fault that is found and fits, and whether its part is right."""
    watcher = _watcher(stretches[0].learned._replace(**levels), _THRESHOLD)
    random, learned = np.random.default_rng(0), stretches[0].learned
    parts = np.unique(watcher.loop.tests.parts[watcher.loop.tests.shapes == STEP])
    for case in range(_CASES):
        at, part = random.integers(len(stretches)), int(parts[case % len(parts)])
        first = random.integers(len(stretches[at].readings) - _LEAD - _LENGTH + 1)
        readings = stretches[at].readings[first : first + _LEAD + _LENGTH].copy()
        shape = np.linspace(0, 1, _LENGTH) if random.random() < 0.5 else 1.0
        readings[_LEAD:, part] += (
            random.choice([-1.0, -0.5, 0.5, 1.0]) * learned.scale[part] * shape
        )
        _run(watcher, Stretch(stretches[at].learned, readings, goes_on=False))
        if watcher.clock["share"] > 1.0:
            verdict = rank(watcher, watcher.loop.banks[0], [])
            if verdict.fits:
                yield verdict.lead, verdict.part == part
