"""The n·σ test on what faults and disturbances cannot explain (Baarda's w-test).

With Ω = parity' parity, the statistic along a direction g is g' Ω e / √(g' Ω g). Unlike the other
detectors it runs inside the filter's step, so that an aberrant value never reaches the state.
"""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Records, Vector
from faultlens.diagnosis.design import BLIND
from faultlens.diagnosis.detection.sample import Sample
from faultlens.diagnosis.state import Mode
from faultlens.estimators.system import Gains
from faultlens.kernels.compiled import hot_routine, routine
from faultlens.kernels.matrices import above, mul, row_dot, transpose
from faultlens.kernels.products import add_product

TIE = 1e-9  # statistics that differ by less than this share differ by rounding


class Gate(NamedTuple):
    signatures: Matrix  # (signatures, outputs): the mean innovation after a step on a part
    gain: Matrix  # from e to `Sample.along`, for the present gains; zeros where blind
    n_sigma: float
    on_delay: int


@routine
def aim(gate: Gate, sample: Sample, gains: Gains) -> None:
    """Works the statistics' gain out anew."""
    outputs = len(gains.spread)
    columns = transpose(gains.parity)
    white = above(columns, mul(gate.signatures, columns))
    gain = mul(white, gains.parity)
    for i in range(len(gain)):
        sight = np.sqrt(row_dot(white, i, white, i))
        spread = gains.spread[i] if i < outputs else _length(gate, i - outputs, gains.spread)
        seen = sight * spread > BLIND
        scale = 1.0 / sight if seen else 0.0
        sample.along_spread[i] = scale if seen else np.nan
        for j in range(outputs):
            gate.gain[i, j] = gain[i, j] * scale


@hot_routine
def _length(gate: Gate, row: int, spread: Vector) -> float:
    total = 0.0
    for j in range(len(spread)):
        total += abs(gate.signatures[row, j]) * spread[j]
    return total


@hot_routine
def drop_worst(gate: Gate, sample: Sample, runs: Records, first: bool) -> bool:
    """Tests the outputs that are left, and drops the worst if it is past n·σ.

    Where several tie, nothing says which is wrong, and keeping that one would spoil the state. So
    they all go.
    """
    measured, largest = sample.work.measured, 0.0
    for i in range(len(sample.along)):
        sample.along[i] = 0.0
    add_product(sample.along, gate.gain, sample.work.innovation)
    for i in range(len(measured)):
        if not measured[i]:
            continue
        value, spread = sample.along[i], sample.along_spread[i]
        sample.residual[i] = np.nan if np.isnan(spread) else value
        if first or abs(value) > max(gate.n_sigma, abs(sample.statistic[i])):
            sample.statistic[i], sample.spread[i] = sample.residual[i], spread
        # What outlasts on_delay is the plant's doing or has been accommodated, so it is let in.
        if runs[i]["length"] < gate.on_delay:
            largest = max(largest, abs(value))
    if not largest > gate.n_sigma or sample.clock[0]["mode"] >= Mode.OUT_OF_CONTROL:
        return False
    for i in range(len(measured)):
        if measured[i] and abs(abs(sample.along[i]) - largest) <= TIE * largest:
            measured[i], sample.dropped[i] = False, True
    return True
