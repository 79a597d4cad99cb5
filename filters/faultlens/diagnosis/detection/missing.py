"""A sensor that has fallen silent: missing for `limit` samples, or far longer than is usual."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Records
from faultlens.diagnosis.calibration import Calibration
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.detection.sample import NOTICE, Sample
from faultlens.diagnosis.state import record
from faultlens.kernels.compiled import hot_routine

_LEEWAY = 3.0  # times its usual gap, for a sensor that reports rarely
_FADE = 0.9  # of the usual gap at each value, so that one outage is forgotten in some 50 values

_SENSOR = record(
    samples=np.int64,  # missing in a row
    since=np.int64,  # the time of the first of them
    usual_gap=np.float64,
    silent=np.bool_,
)


class Missing(NamedTuple):
    state: Records  # by output
    limit: int
    leeway: float

    @classmethod
    def start(cls, design: Design, calibration: Calibration, _signatures: int) -> "Missing":
        leeway = _LEEWAY * calibration.learns_silence
        return cls(np.zeros(design.outputs, _SENSOR), calibration.silent_after, leeway)

    @hot_routine
    def scan(self, sample: Sample) -> int:
        changed = False
        for i in range(len(self.state)):
            sensor = self.state[i]
            if np.isnan(sample.work.outputs[i]):
                if sensor["samples"] == 0:
                    sensor["since"] = sample.clock[0]["time"]
                sensor["samples"] += 1
                silent = sensor["samples"] >= max(self.limit, self.leeway * sensor["usual_gap"])
                changed |= silent != sensor["silent"]
                sensor["silent"] = silent
            elif sensor["samples"] > 0 or sensor["usual_gap"] > 1.0:
                sensor["usual_gap"] = max(sensor["samples"], _FADE * sensor["usual_gap"])
                changed |= sensor["silent"]
                sensor["samples"], sensor["silent"] = 0, False
        return NOTICE * changed
