"""Failures that are not steps, on the plants of `isolation`, judged after 200 samples.

faultlens has no failure mode for a sensor's gain, which shows how it does outside its own list.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.isolation import ONSET
from benchmarks.plants import plant_of_any_shape
from benchmarks.rivals.kalman import sampled_plant
from benchmarks.scoring import TITLES, Case, compare
from benchmarks.tables import table
from faultlens.simulation import simulate

SAMPLES = 200
AGE = np.arange(1, SAMPLES + 1)


class Failure(NamedTuple):
    """`spoil` takes a signal's healthy values, its scale and unit white noise.

    The scale is the σ of a sensor's noise, or the 1 within which an input swings.
    """

    mode: str
    on_actuator: bool
    spoil: Callable[[np.ndarray, float, np.ndarray], np.ndarray]


def _drift(rate: float) -> Callable[..., np.ndarray]:
    return lambda values, scale, _: values + rate * scale * AGE


def _noise(factor: float) -> Callable[..., np.ndarray]:
    return lambda values, scale, white: values + np.sqrt(factor**2 - 1) * scale * white


FAILURES = {
    "sensor drifts by 0.05 σ a sample": Failure("drift", False, _drift(0.05)),
    "sensor sticks": Failure("stuck", False, lambda values, *_: np.full(SAMPLES, values[0])),
    "sensor's noise doubles": Failure("noise", False, _noise(2)),
    "sensor's noise grows fourfold": Failure("noise", False, _noise(4)),
    "actuator loses 30% of its gain": Failure("gain", True, lambda values, *_: 0.7 * values),
    "sensor loses 30% of its gain": Failure("gain", False, lambda values, *_: 0.7 * values),
    "actuator drifts by 0.005 a sample": Failure("drift", True, _drift(0.005)),
}


def failing_run(seed: int, failure: Failure) -> Case:
    rng = np.random.default_rng(seed)
    model = plant_of_any_shape(rng)
    part = str(rng.choice(model.inputs if failure.on_actuator else model.outputs))
    columns = simulate(model, ONSET + SAMPLES, seed=seed).columns
    sigmas = dict(zip(model.outputs, np.sqrt(np.diag(sampled_plant(model).R)), strict=True))
    spoiled = columns[part].copy()
    spoiled[ONSET:] = failure.spoil(spoiled[ONSET:], sigmas.get(part, 1), rng.normal(size=SAMPLES))
    if failure.on_actuator:  # The plant gets the spoiled input, and the record has the command.
        acted = simulate(model, ONSET + SAMPLES, inputs={part: spoiled}, seed=seed).columns
        return Case(model, acted | {part: columns[part]}, part, ONSET)
    return Case(model, columns | {part: spoiled}, part, ONSET)


def main(plants: int = 200) -> None:
    rows, modes = [], []
    for title, failure in FAILURES.items():
        cases = [failing_run(seed, failure) for seed in range(plants)]
        scores, alarms = compare(cases)
        rows += [[title, name, *each.cells()] for name, each in scores.items()]
        right = [
            bool(found) and (found[0].suspects[:1], found[0].failure) == ([case.part], failure.mode)
            for case, found in zip(cases, alarms, strict=True)
        ]
        modes.append([title, np.mean(right), np.mean([len(found) == 1 for found in alarms])])
    table(["failure", *TITLES], rows)
    table(["failure", "part and mode named", "one episode"], modes)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
