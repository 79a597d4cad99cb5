"""The end of a declared fault that is in alarm: a CUSUM for "none" against the size that it has.

    g = max(0, g + offset − slope z − curve z²)

`accommodation/declared.py` sets the three terms. The fault's mean estimate is kept here too.
"""

from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Records
from faultlens.diagnosis.calibration import RECOVERED, Calibration
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.detection.sample import NOTICE, Sample
from faultlens.diagnosis.state import record
from faultlens.kernels.compiled import hot_routine

_LARGEST_STEP = 0.55 * RECOVERED  # so one value never ends it, even where successive errors cancel

_FAULT = record(
    offset=np.float64,
    slope=np.float64,
    curve=np.float64,
    evidence=np.float64,
    quiet=np.int64,  # estimates within n·σ, in a row
    # The weighted mean of its estimates. Those that may come after its end are held apart.
    total=np.float64,
    weight=np.float64,
    samples=np.int64,
    held_total=np.float64,
    held_weight=np.float64,
    held_samples=np.int64,
)


@hot_routine
def has_ended(fault: Any, off_delay: int) -> bool:
    return bool(fault["evidence"] > RECOVERED and fault["quiet"] >= off_delay)


class FaultEnd(NamedTuple):
    state: Records  # by declared fault
    n_sigma: float
    off_delay: int

    @classmethod
    def start(cls, design: Design, calibration: Calibration, _signatures: int) -> "FaultEnd":
        state = np.zeros(len(design.model.faults), _FAULT)
        return cls(state, calibration.n_sigma, calibration.off_delay)

    @hot_routine
    def scan(self, sample: Sample) -> int:
        outputs, ended = len(sample.residual), False
        for j in range(len(self.state)):
            fault, z = self.state[j], sample.statistic[outputs + j]
            if np.isnan(z) or not sample.raised[j]:
                continue
            step = min(fault["offset"] - fault["slope"] * z - fault["curve"] * z * z, _LARGEST_STEP)
            aberrant, sigma = abs(z) > self.n_sigma, sample.spread[outputs + j]
            fault["evidence"] = 0.0 if aberrant else max(0.0, fault["evidence"] + step)
            fault["quiet"] = 0 if aberrant else fault["quiet"] + 1
            fault["held_total"] += z / sigma
            fault["held_weight"] += 1.0 / sigma**2
            fault["held_samples"] += 1
            if fault["evidence"] == 0.0:
                fault["total"] += fault["held_total"]
                fault["weight"] += fault["held_weight"]
                fault["samples"] += fault["held_samples"]
                fault["held_total"], fault["held_weight"], fault["held_samples"] = 0.0, 0.0, 0
            ended |= has_ended(fault, self.off_delay)
        return NOTICE * ended
