"""A sensor that repeats its value. `isolation/stuck.py` tells a stuck one from one at rest.

The constants were tuned on simulated quantised and slowly refreshed sensors, and on TCLab.
"""

from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Records, Vector
from faultlens.diagnosis.calibration import Calibration
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.detection.sample import NOTICE, Sample
from faultlens.diagnosis.state import WINDOW, record
from faultlens.kernels.compiled import hot_routine

SOME_CHANGES = 4  # one that has moved less often may just be exact
_MANY_CHANGES = 30  # enough to know how it steps
_LIVELY_STEP, _FINE_STEP = 0.3, 0.5  # in sigmas of its noise: its usual step, and its least
_STEP_MEMORY, _LARGEST_STEP = 8, 3.0  # steps, and sigmas: the usual step is a clipped moving mean
_LEAST_FLAT, _FLAT_FACTOR = 10, 4  # repeats, and times its longest run so far
_LONG_STILL = 24  # repeats that deserve a test, whatever it did before
_TEST_EVERY, _LATER_EVERY = 8, 64  # repeats; a test filters the whole window again

_SENSOR = record(
    previous=np.float64,
    repeats=np.int64,  # how often `previous` has come again
    longest=np.int64,  # the most repeats before this run
    changes=np.int64,
    least_step=np.float64,
    usual_step=np.float64,
    stuck=np.bool_,  # set by the pipeline: the filter drops it until it changes
)


@hot_routine
def flat_after(sensor: Any, noise: float, on_delay: int) -> int:
    """The repeats that prove a sensor stuck by themselves, or −1.

    That takes a sensor that was noisy until now, in steps far finer than its noise.
    """
    lively = sensor["usual_step"] > _LIVELY_STEP * noise
    if lively and sensor["least_step"] < _FINE_STEP * noise and sensor["changes"] >= _MANY_CHANGES:
        return int(max(on_delay, _LEAST_FLAT + _FLAT_FACTOR * sensor["longest"]))
    return -1


@hot_routine
def unprecedented(sensor: Any) -> bool:
    """It has stood still for over twice as long as ever before."""
    return bool(sensor["repeats"] >= 2 + 2 * sensor["longest"])


@hot_routine
def stands_still(sensor: Any) -> bool:
    long = unprecedented(sensor) or sensor["repeats"] >= _LONG_STILL
    return bool(long and sensor["changes"] >= SOME_CHANGES and not sensor["stuck"])


@hot_routine
def due_for_a_test(sensor: Any) -> bool:
    every = _TEST_EVERY if sensor["repeats"] < WINDOW else _LATER_EVERY
    return bool(sensor["repeats"] % every == 0) and stands_still(sensor)


@hot_routine
def _follow(sensor: Any, value: float, noise: float, on_delay: int) -> bool:
    if value == sensor["previous"]:
        sensor["repeats"] += 1
        return sensor["repeats"] == flat_after(sensor, noise, on_delay) or due_for_a_test(sensor)
    step, freed = abs(value - sensor["previous"]), sensor["stuck"]
    if step > 0.0:  # not NaN, as before the first value
        sensor["changes"] += 1
        sensor["least_step"] = min(sensor["least_step"], step)
        clipped = min(step, _LARGEST_STEP * noise)
        sensor["usual_step"] += (clipped - sensor["usual_step"]) / _STEP_MEMORY
    if not freed:
        sensor["longest"] = max(sensor["longest"], sensor["repeats"])
    sensor["previous"], sensor["repeats"], sensor["stuck"] = value, 0, False
    return bool(freed)


class Stuck(NamedTuple):
    state: Records  # by output
    noise: Vector
    on_delay: int

    @classmethod
    def start(cls, design: Design, calibration: Calibration, _signatures: int) -> "Stuck":
        state = np.zeros(design.outputs, _SENSOR)
        state["previous"], state["least_step"] = np.nan, np.inf
        return cls(state, calibration.sensor_noise, calibration.on_delay)

    @hot_routine
    def scan(self, sample: Sample) -> int:
        notable = False
        for i in range(len(self.state)):
            value = sample.work.outputs[i]
            if not np.isnan(value):
                notable |= _follow(self.state[i], value, self.noise[i], self.on_delay)
        return NOTICE * notable
