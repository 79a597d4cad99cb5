"""What held-out records give when they go through the live loop, healthy and with faults added."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix
from faultlens.diagnosis.learned.isolation import rank
from faultlens.diagnosis.learned.loop import FIRST_OUTPUT, MISFIT
from faultlens.diagnosis.learned.watcher import Watcher
from faultlens.model.learned import SPANS, Learned
from faultlens.model.plant import AlarmSettings

_CALM_SHARE = 0.99  # of healthy samples, below the level that clears
# A model of n rows has its levels wrong by about 1/√n, so evidence builds up at about this over n a
# sample, even where the few blocks agreed. It was chosen with the field trial in view.
_LEVEL_DOUBT = 50.0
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


def _run(watcher: Watcher, readings: Matrix) -> Matrix:
    times: Integers = (watcher.now + 1 + np.arange(len(readings))) * watcher.period
    results = np.empty((len(readings), FIRST_OUTPUT + 2 * len(watcher.learned.resolution)))
    corrected, row = np.empty_like(readings), 0
    watcher.start_afresh()
    while row < len(readings):
        before = watcher.now
        stop = watcher.run(times, readings, results, corrected, row)
        row += watcher.now - before
        if stop == row:
            watcher.start_afresh()
    return results


def _watchers(
    stretches: list[Stretch], change: Callable[[Learned], Learned], threshold: float
) -> list[Watcher]:
    made: dict[int, Watcher] = {}
    for learned, _ in stretches:
        if id(learned) not in made:
            made[id(learned)] = Watcher(
                change(learned), 1.0, threshold, AlarmSettings.on_delay, calibrating=True
            )
    return [made[id(learned)] for learned, _ in stretches]


def healthy_levels(stretches: list[Stretch]) -> dict[str, Matrix]:
    """The fields of `Learned` that say what a healthy plant reaches."""
    watchers = _watchers(stretches, lambda learned: learned, np.inf)
    misfits = np.concatenate(
        [_run(w, s.readings)[:, MISFIT] for w, s in zip(watchers, stretches, strict=True)]
    )
    misfits = misfits[~np.isnan(misfits)] if np.isfinite(misfits).any() else np.zeros(1)
    healthy, tests = np.zeros_like(stretches[0].learned.healthy), watchers[0].loop.tests
    healthy[tests.parts, tests.shapes] = np.max([w.loop.peaks for w in watchers], axis=0)
    rows = sum(len(stretch.readings) for stretch in stretches)
    healthy = np.maximum(healthy, _LEVEL_DOUBT * np.array(SPANS) / rows)
    calm = max(float(np.quantile(misfits, _CALM_SHARE)), _LEAST_CALM)
    return {
        "healthy": healthy,
        "misfit": np.array([np.median(misfits), calm, max(misfits.max(), calm)]),
        "unseen_move": np.max([w.loop.sensors.state["moved"] for w in watchers], axis=0),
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
    """The lead of each added fault that is found and fits, and whether its part is the right one."""
    watchers = _watchers(stretches, lambda learned: learned._replace(**levels), _THRESHOLD)
    random, learned = np.random.default_rng(0), stretches[0].learned
    parts = np.unique(watchers[0].loop.tests.parts[watchers[0].loop.tests.shapes == 0])
    for case in range(_CASES):
        at, part = random.integers(len(stretches)), int(parts[case % len(parts)])
        first = random.integers(len(stretches[at].readings) - _LEAD - _LENGTH + 1)
        readings = stretches[at].readings[first : first + _LEAD + _LENGTH].copy()
        shape = np.linspace(0, 1, _LENGTH) if random.random() < 0.5 else 1.0
        readings[_LEAD:, part] += (
            random.choice([-1.0, -0.5, 0.5, 1.0]) * learned.scale[part] * shape
        )
        _run(watchers[at], readings)
        if watchers[at].clock["share"] > 1.0:
            verdict = rank(watchers[at], watchers[at].loop.banks[0], [])
            if verdict.fits:
                yield verdict.lead, verdict.part == part
