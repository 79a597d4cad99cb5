"""What a detector is given, and what it can answer."""

from typing import NamedTuple

from faultlens.arrays import Mask, Records, Vector
from faultlens.estimators.apply import Work
from faultlens.kernels.compiled import hot_routine

# A detector answers 0, or a sum of these triggers.
NOTICE = 1  # its own state has changed, and the pipeline must hear of that
EXCEEDANCE = 2  # a run past n·σ is on, or has just ended
CHANGE = 4  # the innovations have changed: ask the isolator why
FAULT_CHANGE = 8  # so has a declared fault's estimate


class Sample(NamedTuple):
    """The sample that has just been filtered, in natural units.

    The `channels` are the outputs, then the declared faults. A statistic is N(0, 1) on a healthy
    plant, and NaN where nothing was measured or nothing checks it.
    """

    clock: Records
    work: Work  # the readings, which of them were used, and the innovation
    dropped: Mask  # by output: as aberrant, absurd or stuck
    residual: Vector  # by output: its statistic, as reported
    statistic: Vector  # by channel: before any value was dropped
    spread: Vector  # by channel: the error that gives a statistic of one
    # The statistics of the values that were used: along each output, then along each signature.
    along: Vector
    along_spread: Vector  # NaN where blind
    raised: Mask  # by declared fault: whether it is in alarm


@hot_routine
def clip(value: float, limit: float) -> float:
    return max(-limit, min(value, limit))
