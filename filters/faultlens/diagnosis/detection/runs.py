"""The on-delay timer of the n·σ test: how many statistics in a row are past ±n·σ."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Records
from faultlens.diagnosis.calibration import Calibration
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.detection.sample import EXCEEDANCE, Sample
from faultlens.diagnosis.state import record
from faultlens.kernels.compiled import hot_routine


class Runs(NamedTuple):
    state: Records  # by channel
    n_sigma: float

    @classmethod
    def start(cls, design: Design, calibration: Calibration, _signatures: int) -> "Runs":
        return cls(np.zeros(design.channels, record(length=np.int64)), calibration.n_sigma)

    @hot_routine
    def scan(self, sample: Sample) -> int:
        outputs, running = len(sample.residual), False
        for i in range(len(self.state)):
            run, z = self.state[i], sample.statistic[i]
            aberrant = abs(z) > self.n_sigma
            if not (aberrant or run["length"] > 0):
                continue
            if np.isnan(z):  # A missing or unchecked value neither adds to a run nor ends it.
                running |= i < outputs and not np.isnan(sample.work.outputs[i])
            elif i < outputs or not sample.raised[i - outputs]:
                running, run["length"] = True, run["length"] + 1 if aberrant else 0
        return EXCEEDANCE * running
