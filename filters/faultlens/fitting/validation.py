"""Each block of the table, predicted by a model that was fitted without it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from faultlens.arrays import Mask, Matrix, Vector
from faultlens.fitting.moments import block_edges, usable_rows
from faultlens.fitting.predictor import Errors, Predictor, run
from faultlens.fitting.series import Series

GATE = 8.0  # sigmas
_RUN_UP = 300  # rows before a block, in which the predictor forgets its start


@dataclass(frozen=True, eq=False)
class HeldOutBlock:
    rows: slice
    errors: Errors  # of those rows
    scored: Mask  # the rows that have a past and a value
    products: Matrix  # of the scored innovations, with the missing ones at their expectation

    @property
    def innovations(self) -> Matrix:
        return self.errors.innovations[self.scored]


def held_out(
    series: Series,
    lags: int,
    fitted_without: Callable[[int], Predictor],
    noise: Matrix,
    *,
    gate: float = GATE,
    most_rows: int | None = None,
) -> Iterator[HeldOutBlock]:
    """noise: a first guess at the innovations' covariance. most_rows: of each block."""
    usable, precision = usable_rows(series, lags), np.linalg.inv(noise)
    for number, (start, end) in enumerate(pairwise(block_edges(series, usable))):
        if most_rows:
            end = min(end, start + int(usable[start:end].argmax()) + most_rows)
        first = max(start - _RUN_UP, start - int(series.ages[start]))
        span, own = slice(first, end), slice(start - first, None)
        table = series.values[span], series.trusted[span], series.ages[span]
        innovations, used, predicted, unseen = run(
            fitted_without(number), noise, *table, gate=gate, settle=lags, first=own.start
        )
        errors = Errors(innovations[own], used[own], predicted[own], unseen)
        scored = usable[start:end] & errors.used.any(axis=1)
        # One upset in healthy data must not blind the model.
        peaks = np.abs(errors.innovations @ (precision / np.sqrt(np.diag(precision)))).max(axis=1)
        tamed = errors.innovations[scored] / np.maximum(peaks[scored] / gate, 1.0)[:, None]
        yield HeldOutBlock(
            slice(start, end), errors, scored, tamed.T @ tamed + noise @ unseen @ noise
        )


def covariance(blocks: list[HeldOutBlock]) -> Matrix:
    total = np.sum([block.products for block in blocks], axis=0)
    return np.asarray((total + total.T) / 2 / sum(int(block.scored.sum()) for block in blocks))


def widened(noise: Matrix, least: Vector) -> Matrix:
    """With noise added to each output whose sigma, given the others, is below `least`."""
    noise = noise + np.diag(1e-7 * np.diag(noise) + 1e-14)
    return np.asarray(noise + np.diag(np.maximum(least**2 - 1 / np.diag(np.linalg.inv(noise)), 0)))
