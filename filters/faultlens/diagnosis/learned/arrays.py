"""What the compiled loop of a learned plant works on."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Records, Vector
from faultlens.diagnosis.learned.bank import Tests
from faultlens.diagnosis.learned.faults import Faults
from faultlens.diagnosis.learned.predictor import (
    Nuisances,
    Predictor,
    Residuals,
)
from faultlens.diagnosis.learned.readings import (
    Sensors,
)
from faultlens.diagnosis.state import record

CLOCK = record(
    count=np.int64,  # samples so far
    age=np.int64,  # steps since the memory started afresh
    time=np.int64,
    heard=np.int64,  # the time of the last sample that had a value
    gap_at=np.int64,  # the first sample after the last long gap
    review_at=np.int64,
    haste=np.float64,  # the recent peak of the inputs' pace
    shaken_at=np.int64,
    echo_until=np.int64,  # the linear filter still rings from a fault that has ended
    probation_until=np.int64,  # after unfamiliar inputs, the bank must gain evidence by then
    probation_from=np.float64,  # its most evidence at their end
    blind_until=np.int64,  # a frozen sensor has only just been left out
    on_delay=np.int64,
    mode=np.int64,
    variance=np.float64,  # the factor on the innovations' noise
    stopped=np.bool_,  # set by the pipeline: nothing is judged
    unfamiliar=np.int64,  # samples for which the inputs still count as unfamiliar
    outside=np.int64,  # the input that was furthest out; past the last for all together; or −1
    last_outside=np.int64,
    unfamiliar_samples=np.int64,  # in all
    self_made=np.int64,  # samples for which leaving the range is put down to a fault
    coarse=np.bool_,  # rounding has become a nuisance
    holding=np.int64,  # samples for which a held input may still mislead the linear filter
    misled=np.bool_,  # set by the pipeline, which runs that filter behind this loop
    share=np.float64,  # the bank's most evidence, of its limit
    second_share=np.float64,  # the same, with the provisional fault taken off
    early_share=np.float64,  # with hypotheses that are younger than the on delay
    misfit=np.float64,  # an EWMA, with the settled faults taken off
    severity=np.float64,  # a slow EWMA of its excess
    upset=np.int64,  # samples in a row with that past its limit
    calm=np.int64,  # or below the level that clears
    spike_run=np.int64,  # a pending outlier: its samples so far, its signal and its size
    spike_part=np.int64,
    spike_size=np.float64,
)


class Ranges(NamedTuple):
    centre: Vector
    scale: Vector
    turn: Vector
    low: Vector
    high: Vector
    drifting: Vector
    period: float  # microseconds
    calm: float  # levels of the misfit's EWMA
    upset: float


class Loop(NamedTuple):
    """All that the loop works on. Each pair is without the provisional fault, and with it."""

    ranges: Ranges
    predictor: Predictor
    tests: Tests
    sensors: Sensors
    faults: Faults
    clock: Records
    memory: Matrix
    shadow: Matrix  # the virtual sensors' own memory
    held: Matrix  # (inputs, 2, MEMORY): see `follow_held`
    spike: Vector  # the memory of the pending outlier
    banks: tuple[Records, Records]
    residuals: tuple[Residuals, Residuals]
    nuisances: Nuisances
    present: Vector  # scratch space: the sample, standardised
    levels: Vector  # and each part's level, as `advance` takes it
    virtual: Vector
    peaks: Matrix  # the most evidence so far, as `Tests.limits`; empty unless a fit wants it
