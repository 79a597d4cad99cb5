"""Fading moments of each residual, from which `health.py` judges the model. It never triggers."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Records
from faultlens.diagnosis.calibration import Calibration
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.detection.sample import Sample, clip
from faultlens.diagnosis.state import Mode, record
from faultlens.kernels.compiled import hot_routine

_FADE = 1 - 1 / 2000  # a memory of 2,000 samples gives a size to about 1%
_LARGEST = 10.0  # sigmas, so that one outlier does not condemn the model

_MOMENTS = record(
    inflation=np.float64,  # undoes the accommodation of grown noise
    last=np.float64,
    weight=np.float64,
    total=np.float64,
    squares=np.float64,
    products=np.float64,  # of each residual with the last
)


class Whiteness(NamedTuple):
    state: Records  # by output

    @classmethod
    def start(cls, design: Design, _calibration: Calibration, _signatures: int) -> "Whiteness":
        state = np.zeros(design.outputs, _MOMENTS)
        state["inflation"] = 1.0
        return cls(state)

    @hot_routine
    def scan(self, sample: Sample) -> int:
        normal = sample.clock[0]["mode"] == Mode.NORMAL
        for i in range(len(self.state)):
            if np.isnan(sample.statistic[i]) or (normal and sample.dropped[i]):
                continue
            sums = self.state[i]
            z = clip(sample.residual[i] * sums["inflation"], _LARGEST)
            sums["weight"] = _FADE * sums["weight"] + 1.0
            sums["total"] = _FADE * sums["total"] + z
            sums["squares"] = _FADE * sums["squares"] + z * z
            sums["products"] = _FADE * sums["products"] + z * sums["last"]
            sums["last"] = z
        return 0
