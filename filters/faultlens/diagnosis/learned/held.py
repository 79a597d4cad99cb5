"""An input that is missing for a moment keeps its last value, though it may have moved meanwhile.

One that is missing for longer is taken to be sent only when it changes, and is trusted.
"""

import numpy as np

from faultlens.arrays import Matrix
from faultlens.diagnosis.learned.memory import FAST, LAST, NOW, SLOW, push
from faultlens.kernels.compiled import hot_routine
from faultlens.model.learned import MEMORY

_OPEN, _CLOSED = 0, 1  # the hole that the input is in, and those before it
_OLDEST = FAST - 1  # a hole that reaches this place in the memory is a long one
_FADED = 1e-5  # standard deviations
_RINGING = 0.005  # likewise: what is left after 60 samples, of one that was missed


@hot_routine
def follow_held(errors: Matrix, change: float, count: int) -> None:
    """errors: the memories of what holding may have got wrong. change: NaN for a missing value."""
    hole, earlier, missing = errors[_OPEN], errors[_CLOSED], np.isnan(change)
    short = hole[_OLDEST] == 0.0
    push(hole, 1.0 if missing else 0.0, count)
    push(earlier, 0.0, count)
    if not missing and hole[LAST] > 0.0:
        for k in range(MEMORY if short else 0):
            earlier[k] += change * hole[k]
        for k in range(MEMORY):
            hole[k] = 0.0


@hot_routine
def is_doubted(errors: Matrix, which: int) -> bool:
    error = errors[which]
    if which == _OPEN:
        return bool(error[NOW] > 0.0 and error[_OLDEST] == 0.0)
    return bool(abs(error[SLOW]) > _FADED)


@hot_routine
def may_mislead(errors: Matrix) -> bool:
    """Whether a filter that trusts the held values may be off."""
    return is_doubted(errors, _OPEN) or abs(errors[_CLOSED, SLOW]) > _RINGING
