"""How much evidence an alarm takes, as a log-likelihood ratio."""

from statistics import NormalDist

import numpy as np

from faultlens.arrays import Matrix
from faultlens.diagnosis.watch import NOISE_FLOOR, SLACK
from faultlens.model import Model

DEFAULT_FALSE_ALARM_SAMPLES = 3e6
# How many independent tests one signal's onsets and shapes amount to, at each sample.
# `benchmarks/false_alarms.py` checks the rate that this gives.
_TESTS_PER_SIGNAL = 12.0

EQUALLY_LIKELY = 5.0  # an explanation within this of the best, about 1 in 150, stays a suspect
TRIGGER_LEAD = 4.5  # the cumulative sums are cruder than the examination, so they fire earlier
RECOVERED = 12.0


def alarm_threshold(model: Model) -> float:
    interval = model.alarms.false_alarm_interval
    samples = interval / model.sample_period if interval else DEFAULT_FALSE_ALARM_SAMPLES
    tests = _TESTS_PER_SIGNAL * (len(model.parts) + len(model.faults))
    sigmas = -NormalDist().inv_cdf(1 / (2 * tests * max(samples, 1.0)))
    # Whoever raises n_sigma wants no alarm on less.
    return max(sigmas, model.alarms.n_sigma) ** 2 / 2


def run_threshold(model: Model) -> float:
    """For a run of on_delay values past n·σ: what it is worth if they are independent."""
    return min(alarm_threshold(model), model.alarms.n_sigma**2 * model.alarms.on_delay / 2)


def shift_evidence(sigmas: Matrix, samples: Matrix) -> Matrix:
    """For a shift of `sigmas` in all, against the likeliest shift of at least twice the slack."""
    shift = np.maximum(sigmas, 2 * SLACK * np.sqrt(samples))
    return np.asarray(shift * (sigmas - shift / 2))


def noise_evidence(squares: Matrix, count: Matrix) -> Matrix:
    """For `count` values that should be N(0, 1), against the likeliest grown variance."""
    variance = np.maximum(squares / np.maximum(count, 1), NOISE_FLOOR)
    return np.asarray((squares * (1 - 1 / variance) - count * np.log(variance)) / 2)
