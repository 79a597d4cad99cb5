"""Ridge regressions of each output's next change on the memory of every signal.

Each is fitted once without each block, and once on all of them: that is the first axis of its
weights. Every choice is made on the blocks that were held out.
"""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.diagnosis.learned.memory import FAST, LAST, MEDIUM, NOW, SLOW
from faultlens.diagnosis.learned.predictor import FREEDOM
from faultlens.fitting.switching.feedback import controlled_inputs
from faultlens.model.learned import MEMORY

BLOCKS = 8

# These were chosen with the field trial in view.
_PENALTIES = np.array([3e-4, 0.03, 0.3, 3.0, 30.0, 300.0, 3e3, 3e5])  # in rows' worth
_LEAST_INPUT_UNIT = 0.3
_OWN_PENALTY = 0.1  # a signal's own past is nearly always of use
_FREE_CONSTANT = 30.0  # so large a regressor is hardly penalised
_USUAL_SQUARES = 3.0  # a row with a larger mean square error is weighted down to this
_TAMED_SQUARES = 9.0  # likewise, in a covariance
_SHRINKAGE, _FEW_ROWS_SHRINKAGE = 2e-3, 0.3  # of a covariance towards its diagonal
_LEAST_VARIANCE = 1e-5  # of a signal's: no sensor is trusted further

# From a memory to band-pass terms, which are far less alike: the newest change, the last value, two
# earlier changes, and the steps from each time scale to the next.
_PAIRS = (
    (NOW, LAST),
    (LAST, None),
    (LAST, 2),
    (2, 3),
    (LAST, FAST),
    (FAST, MEDIUM),
    (MEDIUM, SLOW),
)
_BANDS = np.array([np.eye(MEMORY)[a] - (0 if b is None else np.eye(MEMORY)[b]) for a, b in _PAIRS])


class Rows(NamedTuple):
    regressors: Matrix
    changes: Matrix  # of the outputs
    blocks: Integers
    weights: Vector

    def some(self, rows: Integers) -> "Rows":
        return Rows._make(array[rows] for array in self)


class Fitted(NamedTuple):
    weights: Matrix  # (BLOCKS + 1, regressors, outputs)
    errors: Matrix  # held out


def band_pass(memory: Matrix, inputs: int, blocks: Integers) -> tuple[Rows, Vector]:
    """Also the regressors' units. They are only half standardised, so a tiny change counts less."""
    bands = memory @ _BANDS.T
    changes = bands[:, inputs:, 0].copy()
    bands[:, inputs:, 0] = 0.0
    unused = np.zeros(bands.shape[1:], dtype=np.bool_)
    unused[controlled_inputs(memory, inputs), 0] = True
    bands = bands.reshape(len(bands), -1)
    units = np.mean(bands**2, axis=0) ** 0.25 + 1e-9
    # An input that has only moved smoothly may yet step, and must not have huge weights for that.
    units[: inputs * MEMORY] = np.maximum(units[: inputs * MEMORY], _LEAST_INPUT_UNIT)
    units[unused.ravel()] = np.inf
    regressors = np.column_stack([bands / units, np.full(len(bands), _FREE_CONSTANT)])
    return Rows(regressors, changes, blocks, np.ones(len(bands))), np.append(
        units, 1 / _FREE_CONSTANT
    )


def as_innovations(weights: Matrix, units: Vector, inputs: int) -> Matrix:
    """(outputs, signals × MEMORY + 1): from the memory and a 1 to the prediction errors."""
    plain = -(weights / units[:, None]).T
    outputs = len(plain)
    bands = plain[:, :-1].reshape(outputs, -1, MEMORY).copy()
    bands[:, inputs:, 0] = np.eye(outputs)
    return np.column_stack([(bands @ _BANDS).reshape(outputs, -1), plain[:, -1]])


def _grams(rows: Rows) -> tuple[Matrix, Matrix]:
    """Of the regressors, and of those with the changes: without each block, then of all."""
    grams, crosses = [], []
    for block in range(BLOCKS + 1):
        own = rows.some(np.flatnonzero(rows.blocks == block))
        weighted = own.regressors.T * own.weights
        grams.append(weighted @ own.regressors)
        crosses.append(weighted @ own.changes)
    return np.sum(grams, axis=0) - np.array(grams), np.sum(crosses, axis=0) - np.array(crosses)


def refine(rows: Rows, prior: Matrix | None, inputs: int) -> Fitted:
    """Shrunk towards the prior's weights; with none, towards each output's own autoregression."""
    grams, crosses = _grams(rows)
    outputs = np.arange(rows.changes.shape[1])
    if prior is None:
        prior = np.zeros_like(crosses)
        for i in outputs:
            own = np.append((inputs + i) * MEMORY + np.arange(1, MEMORY), -1)
            penalised = grams[:, own[:, None], own] + _OWN_PENALTY * np.eye(len(own))
            prior[:, own, i] = np.linalg.solve(penalised, crosses[:, own, i, None])[..., 0]
    tried = np.empty((len(_PENALTIES), *prior.shape))
    errors = np.empty((len(_PENALTIES), *rows.changes.shape))
    for block, (gram, cross) in enumerate(zip(grams, crosses, strict=True)):
        strengths, directions = np.linalg.eigh(gram)
        left = directions.T @ (cross - gram @ prior[block])
        shrunk = left / (np.maximum(strengths, 0) + _PENALTIES[:, None])[..., None]
        tried[:, block] = prior[block] + directions @ shrunk
        held = rows.blocks == block
        errors[:, held] = rows.changes[held] - rows.regressors[held] @ tried[:, block]
    best = np.abs(errors).mean(axis=1).argmin(axis=0)
    return Fitted(tried[best, :, :, outputs].transpose(1, 2, 0), errors[best, :, outputs].T)


def _mean_squares(errors: Matrix) -> Vector:
    """Of each row, with every output in its own standard deviations."""
    return np.asarray(np.mean((errors / (errors.std(axis=0) + 1e-12)) ** 2, axis=1))


def robustly(rows: Rows, inputs: int) -> tuple[Rows, Fitted]:
    """One step of iteratively reweighted least squares. The rows come back with their weights."""
    squares = _mean_squares(refine(rows, None, inputs).errors)
    rows = rows._replace(weights=_USUAL_SQUARES / np.maximum(squares, _USUAL_SQUARES))
    return rows, refine(rows, None, inputs)


def covariance(errors: Matrix) -> Matrix:
    tamed = errors / np.sqrt(np.maximum(1, _mean_squares(errors) / _TAMED_SQUARES))[:, None]
    return np.asarray(tamed.T @ tamed / len(errors))


def whitener(errors: Matrix, overall: Matrix) -> Matrix:
    """The fewer the rows, the more it leans on the whole plant's covariance."""
    doubt = len(overall) / (len(errors) + len(overall))
    noise = (1 - doubt) * covariance(errors) + doubt * overall if len(errors) else overall
    floor = np.diag(noise) * (_SHRINKAGE + _FEW_ROWS_SHRINKAGE * doubt**2) + _LEAST_VARIANCE
    return np.asarray(np.linalg.inv(np.linalg.cholesky(noise + np.diag(floor))))


def held_out_cost(errors: Matrix, blocks: Integers, overall: Matrix) -> float:
    """−ln of the Student's t likelihood, each block under the others' covariance."""
    total = 0.0
    for block in np.unique(blocks):
        white, own = whitener(errors[blocks != block], overall), errors[blocks == block]
        squares = np.sum((own @ white.T) ** 2, axis=1)
        total += (FREEDOM + len(white)) / 2 * np.log1p(squares / FREEDOM).sum()
        total -= len(own) * np.log(np.diag(white)).sum()
    return total
