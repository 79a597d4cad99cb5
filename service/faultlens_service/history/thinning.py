"""Chooses the few rows of a long series that a chart needs, from where it peaks and dips."""

import numpy as np

from faultlens.arrays import Integers, Matrix
from faultlens_service.history.cells import Cells


def choose(cells: Cells, points: int) -> tuple[Integers, Integers]:
    """The times and variants of the rows to keep, in order.

    It keeps the first and last row and every column's overall extremes. The other points are
    spread over buckets of about equal numbers of rows, and go to those that stand out most.
    """
    cells = cells.take(np.argsort(cells.ends[:, 0, 0], kind="stable"))
    before = np.cumsum(cells.rows) - cells.rows
    numbers = before * max(1, points // 2) // cells.rows.sum()
    buckets = cells.merged(np.flatnonzero(np.diff(numbers, prepend=-1)))

    # A bucket's candidates are its peaks, and after them its first and last row.
    places = np.concatenate([buckets.places, buckets.ends], axis=1)
    found = np.pad(np.isfinite(buckets.peaks), ((0, 0), (0, 2)), constant_values=True)
    prominence = np.pad(_prominence(buckets), ((0, 0), (0, 2)))
    columns = np.flatnonzero(found[:, :-2].any(axis=0))
    needed = np.zeros_like(found)
    needed[buckets.peaks.argmax(axis=0)[columns], columns] = True
    needed[0, -2] = needed[buckets.ends[:, 1, 0].argmax(), -1] = True

    bucket, column = np.nonzero(found)
    times, variants = places[found].T
    needed, height = needed[found], prominence[found]
    # A row that peaks in several columns counts once, by its best claim.
    order = np.lexsort((column, -height, ~needed, variants, times))
    order = order[np.append(True, (np.diff(times[order]) != 0) | (np.diff(variants[order]) != 0))]
    order = order[np.lexsort((column[order], -height[order], ~needed[order], bucket[order]))]
    # Every bucket's best row comes before any bucket's second best.
    rank = np.arange(len(order)) - np.searchsorted(bucket[order], bucket[order])
    order = order[np.lexsort((-height[order], rank, ~needed[order]))]
    kept = order[: max(points, int(needed[order].sum()))]
    kept = kept[np.lexsort((variants[kept], times[kept]))]
    return times[kept], variants[kept]


def _prominence(buckets: Cells) -> Matrix:
    """How far each peak is above its bucket's mean, in units of what is usual in its column."""
    with np.errstate(all="ignore"):
        rise = buckets.peaks - np.hstack([buckets.means, -buckets.means])
        # Rounding in the mean of a constant column is not a peak.
        rise = np.where(rise > 1e-9 * np.abs(buckets.peaks), rise, 0.0)
        prominence: Matrix = np.nan_to_num(rise / rise.mean(axis=0))
    return prominence
