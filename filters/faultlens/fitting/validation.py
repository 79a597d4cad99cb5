"""Each block of the table, predicted by a model that was fitted without it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from faultlens.arrays import Mask, Matrix, Vector
from faultlens.fitting.moments import block_edges, usable_rows
from faultlens.fitting.predictor import Predictor, simulate
from faultlens.fitting.series import Series

# Well past the tails of healthy data; tuned with Tennessee Eastman, SKAB and TCLab in view.
OUTLIER_SIGMAS = 8.0
_RUN_UP = 300  # rows before a block, in which a filter forgets its start
_JITTER, _LEAST_VARIANCE = 1e-7, 1e-14  # relative and absolute: they keep a covariance invertible


@dataclass(frozen=True, eq=False)
class HeldOutBlock:
    rows: slice
    predicted: Matrix
    errors: Matrix  # where a value is not trusted: what the others say of it
    scored: Mask  # the rows that have a past and a value
    products: Matrix  # of the scored errors, with the missing ones at their expectation
    peak: float  # the largest residual among them

    @property
    def innovations(self) -> Matrix:
        return self.errors[self.scored]


def held_out(
    series: Series,
    lags: int,
    fitted_without: Callable[[int], Predictor],
    noise: Matrix,
    *,
    clip: float = OUTLIER_SIGMAS,
    most_rows: int | None = None,
) -> Iterator[HeldOutBlock]:
    """noise: a first guess at the innovations' covariance. most_rows: of each block.

    clip: the sigmas to which a row is shrunk in `products`, lest one upset blind the model.
    """
    usable = usable_rows(series, lags)
    for number, (start, end) in enumerate(pairwise(block_edges(series, usable))):
        if most_rows:
            end = min(end, start + int(usable[start:end].argmax()) + most_rows)
        span = with_run_up(series, rows := slice(start, end))
        own, scored = slice(start - span.start, None), usable[rows] & series.trusted[rows].any(1)
        table = series.values[span], series.trusted[span], series.ages[span]
        counted = np.append(np.zeros(own.start, dtype=np.bool_), scored)
        predicted, errors, unseen = simulate(fitted_without(number), noise, *table, counted)
        peaks = residual_sizes(errors[counted], noise).max(axis=1)
        clipped = errors[counted] / np.maximum(peaks / clip, 1.0)[:, None]
        products = clipped.T @ clipped + noise @ unseen @ noise
        yield HeldOutBlock(
            rows, predicted[own], errors[own], scored, products, peaks.max(initial=0)
        )


def with_run_up(series: Series, rows: slice) -> slice:
    return slice(rows.start - min(_RUN_UP, int(series.ages[rows.start])), rows.stop)


def residual_sizes(innovations: Matrix, noise: Matrix) -> Matrix:
    """Each error given the others, in sigmas."""
    precision = np.linalg.inv(noise)
    return np.asarray(np.abs(innovations @ (precision / np.sqrt(np.diag(precision)))))


def covariance(blocks: list[HeldOutBlock]) -> Matrix:
    total = np.sum([block.products for block in blocks], axis=0)
    return np.asarray((total + total.T) / 2 / sum(int(block.scored.sum()) for block in blocks))


def widened(noise: Matrix, least: Vector) -> Matrix:
    """With noise added to each output whose sigma, given the others, is below `least`."""
    noise = noise + np.diag(_JITTER * np.diag(noise) + _LEAST_VARIANCE)
    return np.asarray(noise + np.diag(np.maximum(least**2 - 1 / np.diag(np.linalg.inv(noise)), 0)))
