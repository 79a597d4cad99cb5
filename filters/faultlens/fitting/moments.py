"""Sums of products of each row with its past, block by block. Every regression reads only these."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix, Vector
from faultlens.fitting.series import Series

ROUNDING = 1e-12  # a variance of standardised signals that is as good as none
_BLOCKS = 8  # each model then sees most of the rows, and a block is still a long stretch
_LARGEST_BLOCK = 0.45  # of the rows, so that a model is always fitted on more than it predicts
_CHUNK = 4096  # rows stacked at a time, which bounds the memory
_RIDGE = 1e-9  # for each row: only enough to solve with collinear regressors


@dataclass(frozen=True, eq=False)
class Moments:
    """Of the vector [w(t); w(t−1); …; w(t−lags); 1], where w is the inputs, then the outputs.

    An output that drifts is in w by its changes.
    """

    inputs: int
    outputs: int
    lags: int
    blocks: Matrix  # (blocks, size, size)

    @cached_property
    def total(self) -> Matrix:
        return np.asarray(self.blocks.sum(axis=0))

    @property
    def rows(self) -> float:
        return float(self.total[-1, -1])

    @property
    def width(self) -> int:
        return self.inputs + self.outputs

    @property
    def now(self) -> Integers:
        """The places of the present outputs."""
        return np.arange(self.inputs, self.width)

    def past(self, lags: int) -> Integers:
        return np.arange(self.width, self.width * (lags + 1))

    def without(self, block: int | None) -> Matrix:
        return self.total if block is None else np.asarray(self.total - self.blocks[block])


def usable_rows(series: Series, lags: int) -> Mask:
    return np.asarray((series.ages > lags) & series.present.any(axis=1))


def block_edges(series: Series, usable: Mask) -> list[int]:
    """Rows that cut the table into the blocks that are held out in turn.

    Whole records, if there are enough: the next record will be a new one too.
    """
    rows = np.flatnonzero(usable)
    even = rows[np.arange(_BLOCKS) * len(rows) // _BLOCKS]
    starts = np.unique(series.starts[np.abs(series.starts - even[:, None]).argmin(axis=1)])
    sizes = np.diff(np.searchsorted(rows, [*starts, len(usable)]))
    by_record = 0 < sizes.min() <= sizes.max() <= _LARGEST_BLOCK * len(rows)
    return [0, *map(int, (starts if by_record else even)[1:]), len(usable)]


def gather(series: Series, drifting: Mask, change_scale: Vector, lags: int) -> Moments:
    inputs, width = len(series.inputs), series.values.shape[1]
    usable, size = usable_rows(series, lags), width * (lags + 1) + 1
    differenced = inputs + np.flatnonzero(drifting)
    edges = block_edges(series, usable)
    blocks = np.zeros((len(edges) - 1, size, size))
    for block, (start, end) in zip(blocks, pairwise(edges), strict=True):
        for first in range(max(start, lags + 1), end, _CHUNK):
            last = min(first + _CHUNK, end)
            levels = series.values[first - lags - 1 : last]
            w = levels[1:].copy()
            w[:, differenced] = np.diff(levels[:, differenced], axis=0) / change_scale[drifting]
            shifted = [w[lags - lag : len(w) - lag] for lag in range(lags + 1)]
            stacked = np.hstack([*shifted, np.ones((last - first, 1))])[usable[first:last]]
            block += stacked.T @ stacked
    return Moments(inputs, width - inputs, lags, blocks)


def left_over(products: Matrix, targets: Integers, regressors: Integers) -> Vector:
    """Each target's sum of squares after least squares."""
    known, cross = products[np.ix_(regressors, regressors)], products[np.ix_(regressors, targets)]
    weights = np.linalg.solve(known + _RIDGE * products[-1, -1] * np.eye(len(known)), cross)
    left: Vector = products[targets, targets] - np.sum(weights * cross, axis=0)
    return np.maximum(left, ROUNDING)
