"""Runs of rows, each reduced to where every column peaks and dips."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Integers, Matrix
from faultlens_service.store.block import Block


class Cells(NamedTuple):
    """A place is a row's time and variant.

    A dip is a peak of the negated column, so `peaks` and `places` have all columns twice.
    """

    rows: Integers  # (cells,)
    ends: Integers  # (cells, 2, place): the first row and the last
    peaks: Matrix  # (cells, 2 × columns); −∞ where a column has no value
    places: Integers  # (cells, 2 × columns, place)
    means: Matrix  # (cells, columns); NaN where a column has no value

    def take(self, chosen: Integers | slice) -> "Cells":
        return Cells._make(part[chosen] for part in self)

    def merged(self, starts: Integers) -> "Cells":
        """One cell for each run of these. starts: where each run begins, from 0."""
        lengths = np.diff(starts, append=len(self.rows))
        peaks = np.maximum.reduceat(self.peaks, starts)
        numbers = np.arange(len(self.rows))[:, None]
        reached = np.where(self.peaks == np.repeat(peaks, lengths, axis=0), numbers, len(numbers))
        places = self.places[np.minimum.reduceat(reached, starts), np.arange(peaks.shape[1])]
        # Late and filtered samples may interleave, so the last cell need not end last.
        runs = np.repeat(starts, lengths)
        last = np.lexsort((*self.ends[:, 1].T[::-1], runs))[starts + lengths - 1]
        ends = np.stack([self.ends[starts, 0], self.ends[last, 1]], axis=1)
        known = np.isfinite(self.means)
        with np.errstate(all="ignore"):
            sums = np.add.reduceat(np.where(known, self.means, 0) * self.rows[:, None], starts)
            means = sums / np.add.reduceat(known * self.rows[:, None], starts)
        return Cells(np.add.reduceat(self.rows, starts), ends, peaks, places, means)

    def records(self, *, late: bool) -> NDArray[np.void]:
        """As they are stored."""
        records = np.empty(len(self.rows), _layout(self.means.shape[1], late))
        for name, part in self._asdict().items():
            records[name] = part[..., : 1 + late] if part.ndim == 3 else part
        return records


def reduce(block: Block, size: int) -> Cells:
    """A cell for every `size` rows."""
    starts = np.arange(0, len(block), size)
    rows = np.minimum(len(block) - starts, size)
    padded = np.empty((block.values.shape[1], len(starts) * size))
    padded[:, : len(block)] = block.values.T
    padded[:, len(block) :] = block.values[-1:].T  # repeats move no peak
    values = padded.reshape(len(padded), len(starts), size)
    known = np.isfinite(values)
    counts = np.tile(rows, (len(values), 1))
    highs = lows = terms = values
    if not known.all():
        highs, lows, terms = (np.where(known, values, other) for other in (-np.inf, np.inf, 0))
        known[:, -1, rows[-1] :] = False
        counts = known.sum(axis=2)
    best = np.vstack([highs.argmax(axis=2), lows.argmin(axis=2)]) + starts
    columns = np.tile(np.arange(len(values)), 2)
    peaks = block.values[best.T, columns] * np.repeat([1, -1], len(values))
    terms[:, -1, rows[-1] :] = 0
    with np.errstate(all="ignore"):
        means = terms.sum(axis=2) / counts
    places = np.column_stack([block.times, block.variants])
    ends = places[np.column_stack([starts, starts + rows - 1])]
    peaks = np.where(np.isfinite(peaks), peaks, -np.inf)
    return Cells(rows, ends, peaks, places.take(best.T, axis=0), means.T)


def unpack(data: bytes, stored: Sequence[str], wanted: Sequence[str], *, late: bool) -> Cells:
    """Stored cells with the columns `stored`, as cells with the columns `wanted`."""
    records = np.frombuffer(data, _layout(len(stored), late))
    own = {name: index for index, name in enumerate(stored)}
    columns = np.array([own.get(name, 0) for name in wanted], dtype=np.int64)
    held = np.array([name in own for name in wanted], dtype=bool)
    twice = np.concatenate([columns, columns + len(stored)])
    variant = ((0, 0), (0, 0), (0, 1 - late))
    return Cells(
        records["rows"].copy(),
        np.pad(records["ends"], variant),
        np.where(np.tile(held, 2), records["peaks"][:, twice], -np.inf),
        np.pad(records["places"][:, twice], variant),
        np.where(held, records["means"][:, columns], np.nan),
    )


def join(parts: Sequence[Cells]) -> Cells:
    return Cells._make(map(np.concatenate, zip(*parts, strict=True)))


@lru_cache
def _layout(columns: int, late: bool) -> np.dtype[np.void]:
    """Stored summaries depend on it. To change it, empty their table in a migration."""
    place = 1 + late  # a filtered sample's variant is always 0
    return np.dtype(
        [
            ("rows", "<i8"),
            ("ends", "<i8", (2, place)),
            ("peaks", "<f8", (2 * columns,)),
            ("places", "<i8", (2 * columns, place)),
            ("means", "<f8", (columns,)),
        ]
    )
