"""Samples as arrays: the one form that every reader makes and the monitor takes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix
from faultlens.model.reading import Reading

MICROSECONDS = 1_000_000
NO_TIME = -(2**63)


class HasSignals(Protocol):
    """All that a reader needs of a model."""

    @property
    def signals(self) -> tuple[str, ...]: ...

    @property
    def reading(self) -> Reading: ...

    @property
    def sample_period(self) -> float | None: ...


@dataclass(frozen=True, slots=True, eq=False)
class Batch:
    """Samples of one plant.

    times: (rows,) microseconds, or NO_TIME for a sample that is just the next step.
    values: (rows, signals) in the order of `Model.signals`, C-contiguous. NaN is missing, and
        nothing is infinite.
    dated: whether the times were written as dates.
    ignored: the columns that the model does not name.
    missing: how often each (signal, word) stood for a missing value in what was read.
    sheet: the one that was read, of a workbook.
    leeway: how much later each time may be, in the hour that repeats in autumn. See `zones.py`.
    """

    times: Integers
    values: Matrix
    dated: bool = False
    ignored: tuple[str, ...] = ()
    missing: Mapping[tuple[str, str], int] = field(default_factory=dict)
    sheet: str | None = None
    leeway: Integers | None = None

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: slice | Integers | Mask) -> "Batch":
        leeway = self.leeway[rows] if self.leeway is not None and self.leeway[rows].any() else None
        return replace(self, times=self.times[rows], values=self.values[rows], leeway=leeway)


def joined(batches: Sequence[Batch]) -> Batch:
    """One or more batches, end to end."""
    if len(batches) == 1:
        return batches[0]
    missing: Counter[tuple[str, str]] = Counter()
    for batch in batches:
        missing.update(batch.missing)
    leeway = None
    if any(batch.leeway is not None for batch in batches):
        leeway = np.concatenate([0 * b.times if b.leeway is None else b.leeway for b in batches])
    return Batch(
        np.concatenate([batch.times for batch in batches]),
        np.concatenate([batch.values for batch in batches]),
        any(batch.dated for batch in batches),
        tuple(dict.fromkeys(name for batch in batches for name in batch.ignored)),
        missing,
        batches[0].sheet,
        leeway,
    )


def by_signal(missing: Mapping[tuple[str, str], int]) -> dict[str, dict[str, int]]:
    """`Batch.missing` as users get it: {signal: {word: count}}."""
    table: dict[str, dict[str, int]] = {}
    for (signal, word), count in sorted(missing.items()):
        table.setdefault(signal, {})[word] = count
    return table
