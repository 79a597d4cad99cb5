"""Page's CUSUM tests. They raise nothing: they say when a GLR test is worth its cost.

For a statistic z that should be N(0, 1), each sum is the log-likelihood ratio since the likeliest
onset:

    a shift of δ sigmas       g = max(0, g + δ (z − δ / 2))
    a variance grown to v     g = max(0, g + z² (1 − 1 / v) / 2 − ln(v) / 2)

A large shift and grown noise are looked for in each channel. A small shift is looked for along each
part's signature, where it adds up fastest, and in each declared fault's estimate.
"""

from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Records, Vector
from faultlens.diagnosis.calibration import NOISE_FLOOR, SLACK, Calibration
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.detection.sample import CHANGE, FAULT_CHANGE, Sample, clip
from faultlens.diagnosis.state import record
from faultlens.kernels.compiled import hot_routine

_LARGE, _SMALL = 1.5, 2 * SLACK  # δ: between them they cover all sizes up to n·σ
_NOISE_SLOPE, _NOISE_OFFSET = (1 - 1 / NOISE_FLOOR) / 2, float(np.log(NOISE_FLOOR)) / 2
_HEADROOM = 2.0  # a sum is capped this far past its limit, so it falls soon after a long trouble

_SUMS = record(rise=np.float64, fall=np.float64, noise=np.float64)


@hot_routine
def _capped(total: float, limit: float) -> float:
    return max(0.0, min(total, limit + _HEADROOM))


@hot_routine
def _follow_shift(sums: Any, z: float, shift: float, limit: float) -> float:
    """Returns the larger sum."""
    rise = _capped(sums["rise"] + shift * (z - shift / 2), limit)
    fall = _capped(sums["fall"] - shift * (z + shift / 2), limit)
    sums["rise"], sums["fall"] = rise, fall
    return max(rise, fall)


@hot_routine
def _follow_shift_and_noise(sums: Any, z: float, limit: float) -> float:
    sums["noise"] = noise = _capped(sums["noise"] + _NOISE_SLOPE * z * z - _NOISE_OFFSET, limit)
    return max(_follow_shift(sums, z, _LARGE, limit), noise)


class Cusum(NamedTuple):
    state: Records  # by output, then by signature, then twice by declared fault: large and small
    long_run: Vector  # as in `Design`
    output_limit: float
    fault_limit: float
    n_sigma: float  # z is clipped to this, so that one outlier trips nothing

    @classmethod
    def start(cls, design: Design, calibration: Calibration, signatures: int) -> "Cusum":
        state = np.zeros(design.outputs + signatures + 2 * len(design.long_run), _SUMS)
        limits = calibration.output_cusum_limit, calibration.fault_cusum_limit
        return cls(state, design.long_run, *limits, calibration.n_sigma)

    @hot_routine
    def scan(self, sample: Sample) -> int:
        outputs, faults = len(sample.residual), len(self.long_run)
        in_outputs, in_faults, limit = 0.0, 0.0, self.output_limit  # the largest sums
        if limit < np.inf:
            for i in range(outputs):
                if not np.isnan(sample.statistic[i]):
                    z = clip(sample.statistic[i], self.n_sigma)
                    in_outputs = max(in_outputs, _follow_shift_and_noise(self.state[i], z, limit))
            for signature in range(len(sample.along) - outputs):
                k = np.uintp(outputs + signature)
                if not np.isnan(sample.along_spread[k]):
                    z = clip(sample.along[k], self.n_sigma)
                    in_outputs = max(in_outputs, _follow_shift(self.state[k], z, _SMALL, limit))
        for j in range(faults):
            if not (np.isnan(sample.statistic[outputs + j]) or sample.raised[j]):
                z, spread = clip(sample.statistic[outputs + j], self.n_sigma), self.long_run[j]
                large, small = self.state[j - 2 * faults], self.state[j - faults]
                in_faults = max(
                    in_faults,
                    _follow_shift_and_noise(large, z / max(1.0, spread), self.fault_limit),
                    _follow_shift(small, z / spread, _SMALL, self.fault_limit),
                )
        return CHANGE * (in_outputs > limit) | FAULT_CHANGE * (in_faults > self.fault_limit)

    def tripped(self) -> tuple[bool, list[int]]:
        """Whether a sum on the innovations is past its limit, and which declared faults' are."""
        sums, faults = self.state.view(np.float64).tolist(), len(self.long_run)
        width = len(sums) // len(self.state)
        split = len(sums) - 2 * faults * width
        own = [max(sums[first : first + width]) for first in range(split, len(sums), width)]
        return (
            max(sums[:split]) > self.output_limit,
            [j for j in range(faults) if max(own[j::faults]) > self.fault_limit],
        )

    def lower(self, ceiling: float) -> None:
        sums = self.state.view(np.float64)
        np.minimum(sums, ceiling, out=sums)
