"""Samples as arrays: the one form that every reader makes and the monitor takes."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix

MICROSECONDS = 1_000_000
NO_TIME = np.iinfo(np.int64).min


class HasSignals(Protocol):
    """All that a reader needs of a model."""

    @property
    def signals(self) -> tuple[str, ...]: ...


@dataclass(frozen=True, slots=True, eq=False)
class Batch:
    """Samples of one plant.

    times: (rows,) microseconds, or NO_TIME for a sample that is just the next step.
    values: (rows, signals) in the order of `Model.signals`, C-contiguous. NaN is missing, and
        nothing is infinite.
    dated: whether the times were written as dates.
    ignored: the columns that the model does not name.
    """

    times: Integers
    values: Matrix
    dated: bool = False
    ignored: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: slice | Integers | Mask) -> "Batch":
        return replace(self, times=self.times[rows], values=self.values[rows])
