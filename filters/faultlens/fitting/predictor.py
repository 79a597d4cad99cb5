"""A model in innovation form, and its run over a table."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix, Vector
from faultlens.kernels.compiled import kernel, row_routine
from faultlens.kernels.matrices import row_times

_LONGEST_BURST = 2  # an aberrant value that lasts longer is the plant's doing


class Predictor(NamedTuple):
    """x⁺ = A x + B u + K e and y = C x + D u + e."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    K: Matrix

    @property
    def stable(self) -> bool:
        return bool(np.abs(np.linalg.eigvals(self.A - self.K @ self.C)).max() < 1 - 1e-6)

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


class Errors(NamedTuple):
    """What a run writes."""

    innovations: Matrix  # where a value is not used: what the others say of it
    used: Mask
    predicted: Matrix
    unseen: Matrix  # the precision that the unused values took away, summed


def run(
    predictor: Predictor,
    noise: Matrix,
    values: Matrix,
    present: Mask,
    ages: Integers,
    *,
    gate: float,
    settle: int,
    first: int,
) -> Errors:
    """noise: the innovations' covariance. settle: the rows of a run in which nothing is dropped.

    first: the row from which `unseen` is summed.
    """
    A, B, C, D, K = predictor
    at_rest = np.linalg.solve(np.eye(len(A)) - A + K @ C, np.hstack([B - K @ D, K]))
    shape = present.shape
    errors = Errors(np.empty(shape), present.copy(), np.empty(shape), np.zeros_like(noise))
    advance, observe, at_rest, noise, precision = map(
        np.ascontiguousarray,
        (np.hstack([A, B, K]), np.hstack([C, D]), at_rest, noise, np.linalg.inv(noise)),
    )
    _run(advance, observe, at_rest, noise, precision, values, ages, gate, settle, first, *errors)
    return errors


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
def _run(
    advance: Matrix,
    observe: Matrix,
    at_rest: Matrix,
    noise: Matrix,
    precision: Matrix,
    values: Matrix,
    ages: Integers,
    gate: float,
    settle: int,
    first: int,
    innovations: Matrix,
    used: Mask,
    predicted: Matrix,
    unseen: Matrix,
) -> None:
    """The gain stays as it is where a value is missing, which is nearly optimal and far faster."""
    states, outputs, known = len(advance), len(observe), observe.shape[1]
    vector, following = np.zeros(known + outputs), np.zeros(states)  # [x; u; e]
    given, error = vector[:known], vector[known:]
    scores, partial, bursts = np.zeros(outputs), precision.copy(), np.zeros(outputs)
    for row in range(len(values)):
        age = min(row, ages[row])
        for i in range(states):
            vector[i] = row_times(at_rest, i, values[row]) if age == 0 else following[i]
        for j in range(known - states):
            vector[states + j] = values[row, j]
        for i in range(outputs):
            predicted[row, i] = row_times(observe, i, given)
            error[i] = values[row, known - states + i] - predicted[row, i]

        whole, worst = True, 0
        while worst >= 0:
            for i in range(outputs):
                if not used[row, i] and partial[i, i] != 0.0:
                    _leave_out(partial, i)
                    whole = False
            worst, largest = -1, gate if age > settle else np.inf
            for i in range(outputs):
                scores[i] = row_times(partial, i, error)
                size = abs(scores[i]) / np.sqrt(partial[i, i]) if used[row, i] else 0.0
                if size > largest and bursts[i] < _LONGEST_BURST:
                    worst, largest = i, size
            if worst >= 0:
                used[row, worst] = False
                bursts[worst] += 1
        for i in range(outputs):
            if not used[row, i]:
                error[i] = row_times(noise, i, scores)
            elif scores[i] ** 2 <= gate**2 * partial[i, i]:
                bursts[i] = 0
            innovations[row, i] = error[i]
        counts = row >= first and ages[row] > settle and used[row].any()
        for i in range(0 if whole else outputs):
            for j in range(outputs):
                unseen[i, j] += counts * (precision[i, j] - partial[i, j])
                partial[i, j] = precision[i, j]
        for i in range(states):
            following[i] = row_times(advance, i, vector)
