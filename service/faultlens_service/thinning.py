"""Chooses the few rows of a long series that a chart needs, in one pass."""

import itertools

import numpy as np

from faultlens.arrays import Integers, Matrix


class Thinning:
    """Cuts the rows into equal buckets, and remembers where each column peaks and dips in each.

    It keeps the first and last row and every column's overall extremes. The other points are
    spread evenly over the buckets, and go to the rows that stand out most in any column.
    """

    def __init__(self, rows: int, columns: int, points: int) -> None:
        self._rows = rows
        self._points = points
        self._buckets = max(1, points // 2)
        self._seen = 0
        # A dip is a peak of the negated column, so each column appears twice.
        shape = (self._buckets, 2 * columns)
        self._peaks = np.full(shape, -np.inf)
        self._positions = np.zeros((*shape, 2), dtype=np.int64)
        self._sums = np.zeros(shape)
        self._counts = np.zeros(shape)
        self._ends: list[Integers] = []

    def add(self, times: Integers, variants: Integers, values: Matrix) -> None:
        positions = np.column_stack([times, variants])
        self._ends = [self._ends[0] if self._ends else positions[0], positions[-1]]
        signed = np.hstack([values, -values])
        present = np.isfinite(signed)
        heights, terms = np.where(present, signed, -np.inf), np.where(present, signed, 0.0)

        numbers = self._seen + np.arange(len(times))
        buckets = np.minimum(numbers * self._buckets // self._rows, self._buckets - 1)
        self._seen += len(times)
        edges = [0, *(np.flatnonzero(np.diff(buckets)) + 1).tolist(), len(times)]
        for start, end in itertools.pairwise(edges):
            bucket, peaks = buckets[start], heights[start:end].max(axis=0)
            higher = peaks > self._peaks[bucket]
            rows = start + heights[start:end].argmax(axis=0)
            self._peaks[bucket, higher] = peaks[higher]
            self._positions[bucket, higher] = positions[rows[higher]]
            self._counts[bucket] += present[start:end].sum(axis=0)
            with np.errstate(over="ignore", invalid="ignore"):
                self._sums[bucket] += terms[start:end].sum(axis=0)

    def chosen(self) -> tuple[Integers, Integers]:
        """The times and variants of the rows to keep, in order."""
        found = np.isfinite(self._peaks)
        columns = np.flatnonzero(found.any(axis=0))
        extremes = self._positions[self._peaks.argmax(axis=0)[columns], columns]
        kept = {tuple(position.tolist()) for position in (*self._ends, *extremes)}

        prominence = self._prominence()
        queues = []
        for bucket in range(self._buckets):
            order = np.argsort(-prominence[bucket], kind="stable")
            ranked = self._positions[bucket, order[found[bucket, order]]]
            queues.append(ranked[np.sort(np.unique(ranked, axis=0, return_index=True)[1])])
        # Every bucket's best row comes before any bucket's second best.
        urgent_first = [queues[bucket] for bucket in np.argsort(-prominence.max(axis=1))]
        for position in itertools.chain.from_iterable(itertools.zip_longest(*urgent_first)):
            if len(kept) >= self._points:
                break
            if position is not None:
                kept.add(tuple(position.tolist()))
        times, variants = np.array(sorted(kept), dtype=np.int64).reshape(-1, 2).T
        return times, variants

    def _prominence(self) -> Matrix:
        """How far each peak is above its bucket's mean, in units of what is usual in its column."""
        with np.errstate(all="ignore"):
            rise = self._peaks - self._sums / self._counts
            # Rounding in the mean of a constant column is not a peak.
            rise = np.where(rise > 1e-9 * np.abs(self._peaks), rise, 0.0)
            prominence: Matrix = np.nan_to_num(rise / rise.mean(axis=0))
        return prominence
