"""The pipeline's mode, and the counters that all its stages share."""

from enum import IntEnum, IntFlag
from typing import Any

import numpy as np

STRIDE = 128  # samples between snapshots of the filter; a longer one makes each GLR test dearer
WINDOW = 2 * STRIDE  # the most samples that can be filtered again
NEVER = 2**62  # a sample number
LONG_GAP = 10  # periods with no value; over more, the inputs cannot be taken to have been held
SETTLED = 64  # samples: by then an episode's diagnosis has had its say, and a change is a new event


class Mode(IntEnum):
    """How far the residuals can be trusted. Checkpoints hold these numbers.

    NORMAL → MISMATCH        no hypothesis explains the samples
    MISMATCH → NORMAL        the residuals have been normal for long enough, or a sensor is stuck
    NORMAL ⇄ OUT_OF_CONTROL  a control chart passes its limit, and all of them fall back
    any → SUSPENDED          `Pipeline.suspend`
    SUSPENDED → SETTLING     `Pipeline.resume`, once no `Pause` is left
    SETTLING → as before     the residuals are normal, or the time for that is up
    """

    NORMAL = 0
    # Nothing is isolated but a stuck sensor, and no outlier is reported.
    MISMATCH = 1
    # Likewise, and no value is dropped. Nor is a sensor stuck, since a trip stills every signal.
    OUT_OF_CONTROL = 2
    # The filter follows the data, but no detector runs: nothing is dropped, raised or cleared.
    SUSPENDED = 3
    SETTLING = 4

    @property
    def watched(self) -> bool:
        return self < Mode.SUSPENDED


class Pause(IntFlag):
    """Why the diagnosis is suspended. Several can hold at once. Checkpoints hold these numbers."""

    ASKED = 1
    STOPPED = 2  # `running` does not hold
    MOVED = 4  # a steady signal is off its value
    UNFAMILIAR = 8  # the inputs are outside what was learned


def record(**fields: type | np.dtype[Any]) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


# A field that ends in `_at` or `_until` is a sample's number.
CLOCK = record(
    count=np.int64,  # samples since the filter started
    time=np.int64,  # of the last sample, in microseconds
    heard=np.int64,  # likewise, of the last that had a value
    mode=np.int64,
    triggers=np.int64,  # what the detectors said of the last sample
    alarms=np.int64,  # how many are active
    review_at=np.int64,  # when the next episode is due for a review
    held_off_until=np.int64,  # before this, no change is examined
    hold_off=np.int64,  # how many samples that last was
    abnormal_at=np.int64,  # when the residuals were last abnormal, in MISMATCH
    silence_ended_at=np.int64,  # the last time that the loop stopped before a sample
    unchecked_gap_at=np.int64,  # a gap whose prediction still stands
    afresh_at=np.int64,  # a sample that takes the belief as it is, with no step before it
    pauses=np.int64,  # the sum of those that hold
    mode_before=np.int64,  # the suspension
    settling_until=np.int64,
    calm=np.int64,  # samples in a row with normal residuals, in SETTLING
)
