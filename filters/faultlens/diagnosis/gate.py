"""The n·σ test on what faults and disturbances cannot explain (Baarda's w-test).

With Ω = parity' parity, the statistic along a direction g is g' Ω e / √(g' Ω g).
"""

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.diagnosis.watch import Probes, Rules, Watch
from faultlens.estimators.apply import Work
from faultlens.estimators.system import Gains
from faultlens.kernels.compiled import hot_routine, routine
from faultlens.kernels.matrices import above, mul, row_dot, transpose
from faultlens.kernels.products import add_product

TIE = 1e-9
BLIND = 1e-6  # the share of a direction's sigma below which what is left of it is rounding


@routine
def aim(probes: Probes, directions: Matrix, gains: Gains) -> None:
    outputs = len(gains.spread)
    columns = transpose(gains.parity)
    white = above(columns, mul(directions, columns))
    gain = mul(white, gains.parity)
    for i in range(len(gain)):
        sight = np.sqrt(row_dot(white, i, white, i))
        spread = gains.spread[i] if i < outputs else _length(directions, i - outputs, gains.spread)
        seen = sight * spread > BLIND
        scale = 1.0 / sight if seen else 0.0
        probes.spread[i] = scale if seen else np.nan
        for j in range(outputs):
            probes.gain[i, j] = gain[i, j] * scale


@hot_routine
def _length(directions: Matrix, row: int, spread: Vector) -> float:
    total = 0.0
    for j in range(len(spread)):
        total += abs(directions[row, j]) * spread[j]
    return total


@hot_routine
def drop_worst(
    rules: Rules, watch: Watch, probes: Probes, work: Work, first: bool, limit: float
) -> bool:
    """Tests the outputs that are left, and drops the worst if it is past the limit.

    Where several tie, nothing says which is wrong, and keeping that one would spoil the state. So
    they all go.
    """
    for i in range(len(probes.values)):
        probes.values[i] = 0.0
    add_product(probes.values, probes.gain, work.innovation)
    largest = 0.0
    for i in range(len(work.measured)):
        if not work.measured[i]:
            continue
        channel, value = watch.channels[i], probes.values[i]
        probes.residual[i] = np.nan if np.isnan(probes.spread[i]) else value
        if first or abs(value) > max(rules.n_sigma, abs(channel["statistic"])):
            channel["statistic"], channel["spread"] = probes.residual[i], probes.spread[i]
        # What outlasts on_delay is the plant's doing or has been allowed for, so it is let in.
        if channel["run"] < rules.on_delay:
            largest = max(largest, abs(value))
    if not largest > limit:
        return False
    for i in range(len(work.measured)):
        if work.measured[i] and abs(abs(probes.values[i]) - largest) <= TIE * largest:
            work.measured[i], probes.dropped[i] = False, True
    return True
