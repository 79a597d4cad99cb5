"""What healthy residuals look like, and so how much evidence an alarm takes.

A written model's calibration comes from theory, and a fitted model's from held-out records. This is
the only place that asks which a model is. Evidence is a log-likelihood ratio.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.diagnosis.state import LONG_GAP
from faultlens.model import Model
from faultlens.model.plant import ChartLimits
from faultlens.telemetry.batch import MICROSECONDS

# No model is exact, so these departures are put down to the model.
SLACK = 0.25  # sigmas of a lasting shift
NOISE_FLOOR = 4.0  # the least growth of a variance that is looked for

EQUALLY_LIKELY = 5.0  # an explanation within this of the best, about 1 in 150, stays a suspect
RECOVERED = 12.0  # the evidence that ends a fault: wrong about once in 160,000 tries

_FALSE_ALARM_SAMPLES = 3e6  # the default: about a month at one sample a second
# How many independent tests one signal's onsets and shapes amount to, at each sample.
# Tuned on simulated plants; `benchmarks/false_alarms.py` checks the rate that it gives.
_TESTS_PER_SIGNAL = 12.0
_CUSUM_LEAD = 4.5  # a CUSUM is cruder than the GLR test, so it trips this much earlier; tuned too
_MISSING_SAMPLES = 100  # the default silence: long enough that a patchy link raises nothing


@dataclass(frozen=True, eq=False)
class Calibration:
    n_sigma: float
    on_delay: int
    off_delay: int
    threshold: float  # of the GLR test
    run_threshold: float  # the same, after on_delay values past n·σ
    calm: float  # with less evidence than this, the samples plainly show nothing
    fault_cusum_limit: float  # on the declared faults' estimates
    output_cusum_limit: float  # on the innovations; infinite where they are not white
    charts: ChartLimits | None  # of the EWMA control charts
    white: bool  # whether the innovations are white and Gaussian, as likelihood ratios assume
    sensor_noise: Vector  # each sensor's own sigma, in natural units
    long_gap: float  # microseconds; with half a period to spare, for jitter
    silent_after: int  # samples
    learns_silence: bool  # whether a sensor that reports rarely is given longer

    def without_tests(self) -> "Calibration":
        """For a filter that takes every value as it comes."""
        never = dict.fromkeys(
            ("n_sigma", "fault_cusum_limit", "output_cusum_limit", "long_gap"), np.inf
        )
        return replace(self, charts=None, **never)  # type: ignore[arg-type]


def calibration_of(model: Model, output_scale: Vector) -> Calibration:
    settings, threshold = model.alarms, alarm_threshold(model)
    cusum_limit, silence = threshold - min(_CUSUM_LEAD, threshold / 2), settings.no_data_after
    theory = Calibration(
        n_sigma=settings.n_sigma,
        on_delay=settings.on_delay,
        off_delay=settings.off_delay,
        threshold=threshold,
        # What such a run is worth if its values are independent.
        run_threshold=min(threshold, settings.n_sigma**2 * settings.on_delay / 2),
        calm=threshold / 2,
        fault_cusum_limit=cusum_limit,
        output_cusum_limit=cusum_limit,
        charts=None,
        white=True,
        sensor_noise=model.sensor_noise / output_scale,
        long_gap=(LONG_GAP + 0.5) * model.sample_period * MICROSECONDS,
        silent_after=int(np.ceil(silence / model.sample_period)) if silence else _MISSING_SAMPLES,
        learns_silence=silence is None,
    )
    if settings.limits is None:
        return theory
    # A learned model does not tell a sensor's noise from the plant's.
    noise = np.ones(len(output_scale))
    return replace(
        theory, output_cusum_limit=np.inf, charts=settings.limits, white=False, sensor_noise=noise
    )


def alarm_threshold(model: Model) -> float:
    """z²/2, where a Gaussian passes ±z once in all the tests between two false alarms."""
    interval = model.alarms.false_alarm_interval
    samples = interval / model.sample_period if interval else _FALSE_ALARM_SAMPLES
    tests = _TESTS_PER_SIGNAL * (len(model.parts) + len(model.faults))
    sigmas = -NormalDist().inv_cdf(1 / (2 * tests * max(samples, 1.0)))
    # Whoever raises n_sigma wants no alarm on less.
    return max(sigmas, model.alarms.n_sigma) ** 2 / 2


def shift_evidence(sigmas: Matrix, samples: Matrix) -> Matrix:
    """For a shift of `sigmas` in all, against the likeliest shift of at least twice the slack."""
    shift = np.maximum(sigmas, 2 * SLACK * np.sqrt(samples))
    return np.asarray(shift * (sigmas - shift / 2))


def noise_evidence(squares: Matrix, count: Matrix) -> Matrix:
    """For `count` values that should be N(0, 1), against the likeliest grown variance."""
    variance = np.maximum(squares / np.maximum(count, 1), NOISE_FLOOR)
    return np.asarray((squares * (1 - 1 / variance) - count * np.log(variance)) / 2)
