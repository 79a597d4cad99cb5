"""A model in innovation form, and its plain simulation, with no gate and no tests.

It serves to choose the order, to estimate the noise and to fill in missing values. Those take
dozens of passes, and the live filter is far slower, since it works out new gains after each missing
value. Outliers and alarm limits come from the live filter: see `live.py`.
"""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix, Vector
from faultlens.kernels.compiled import kernel, row_routine
from faultlens.kernels.matrices import row_times

_STABILITY_MARGIN = 1e-6  # a pole nearer to the unit circle may be on it, but for rounding


class Predictor(NamedTuple):
    """x⁺ = A x + B u + K e and y = C x + D u + e."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    K: Matrix

    @property
    def stable(self) -> bool:
        return bool(
            np.abs(np.linalg.eigvals(self.A - self.K @ self.C)).max() < 1 - _STABILITY_MARGIN
        )

    def summed(self, drifting: Mask, change_scale: Vector) -> "Predictor":
        """The same, where the outputs that drift are levels in place of changes.

        Each gets one more state: its last value.
        """
        scale = np.where(drifting, change_scale, 1.0)
        A, B, C, D, K = (
            self.A,
            self.B,
            scale[:, None] * self.C,
            scale[:, None] * self.D,
            self.K / scale,
        )
        pick = np.eye(len(C))[drifting]
        return Predictor(
            np.block([[A, np.zeros((len(A), len(pick)))], [C[drifting], np.eye(len(pick))]]),
            np.vstack([B, D[drifting]]),
            np.hstack([C, pick.T]),
            D,
            np.vstack([K, pick]),
        )


def simulate(
    predictor: Predictor, noise: Matrix, values: Matrix, known: Mask, ages: Integers, counted: Mask
) -> tuple[Matrix, Matrix, Matrix]:
    """The predictions, their errors, and the precision that missing values took from counted rows.

    noise: the errors' covariance. A missing value's error is its expectation, given the others.
    """
    A, B, C, D, K = predictor
    at_rest = np.linalg.solve(np.eye(len(A)) - A + K @ C, np.hstack([B - K @ D, K]))
    found = np.empty(known.shape), np.empty(known.shape), np.zeros(noise.shape)
    advance, observe, at_rest, noise, precision = map(
        np.ascontiguousarray,
        (np.hstack([A, B, K]), np.hstack([C, D]), at_rest, noise, np.linalg.inv(noise)),
    )
    _simulate(advance, observe, at_rest, noise, precision, values, known, ages, counted, *found)
    return found


@row_routine
def _leave_out(precision: Matrix, i: int) -> None:
    """The precision of the other values alone."""
    for row in range(len(precision)):
        share = precision[row, i] / precision[i, i]
        for column in range(len(precision) if row != i else 0):
            precision[row, column] -= share * precision[i, column]
    for column in range(len(precision)):
        precision[i, column] = 0.0


@kernel
def _simulate(
    advance: Matrix,
    observe: Matrix,
    at_rest: Matrix,
    noise: Matrix,
    precision: Matrix,
    values: Matrix,
    known: Mask,
    ages: Integers,
    counted: Mask,
    predicted: Matrix,
    errors: Matrix,
    unseen: Matrix,
) -> None:
    """The gain stays as it is where a value is missing, which is nearly optimal and far faster."""
    states, outputs, width = len(advance), len(observe), observe.shape[1]
    vector, following = np.zeros(width + outputs), np.zeros(states)  # [x; u; e]
    given, error = vector[:width], vector[width:]
    scores, partial = np.zeros(outputs), precision.copy()
    for row in range(len(values)):
        age, whole = min(row, ages[row]), True
        for i in range(states):
            vector[i] = row_times(at_rest, i, values[row]) if age == 0 else following[i]
        for j in range(width - states):
            vector[states + j] = values[row, j]
        for i in range(outputs):
            predicted[row, i] = row_times(observe, i, given)
            error[i] = values[row, width - states + i] - predicted[row, i]
            if not known[row, i]:
                _leave_out(partial, i)
                whole = False
        for i in range(0 if whole else outputs):
            scores[i] = row_times(partial, i, error)
            for j in range(outputs):
                unseen[i, j] += counted[row] * (precision[i, j] - partial[i, j])
                partial[i, j] = precision[i, j]
        for i in range(outputs):
            errors[row, i] = error[i] = error[i] if known[row, i] else row_times(noise, i, scores)
        for i in range(states):
            following[i] = row_times(advance, i, vector)
