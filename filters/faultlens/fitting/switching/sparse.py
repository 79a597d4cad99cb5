"""Outputs that are seldom read, such as an analyser's: what stands between their readings."""

import numpy as np

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.diagnosis.learned.memory import WARM_UP, remember_rows
from faultlens.fitting.series import Series
from faultlens.fitting.switching.virtual import PENALTIES

_SELDOM = 0.5  # of the rows
_MOST_CELLS = 2_000_000  # of the regressors at a time


def fill_sparse(standard: Matrix, series: Series, turns: Vector, scale: Vector) -> None:
    """From the signals that are read often, as a monitor does. A held value would lag."""
    inputs = len(series.inputs)
    seldom = inputs + np.flatnonzero(series.present.mean(axis=0) < _SELDOM)
    often = np.setdiff1d(np.arange(standard.shape[1]), seldom)

    def regressors(rows: Integers) -> Matrix:
        memory, _ = remember_rows(standard, series.ages, turns, scale, rows.copy(), inputs)
        return np.column_stack([memory[:, often].reshape(len(rows), -1), np.ones(len(rows))])

    most = _MOST_CELLS // standard.shape[1]
    for signal in seldom[turns[seldom] == 0] if len(often) else ():
        present = series.present[:, signal - inputs]
        known = np.flatnonzero(present & (series.ages >= WARM_UP))
        known = known[:: 1 + len(known) // most]
        if len(known) < 2 * WARM_UP:
            continue
        weights, error = _ridge(regressors(known), standard[known, signal])
        if error < np.mean(np.diff(standard[known, signal]) ** 2) / 2:  # a held value's error
            missing = np.flatnonzero(~present)
            for rows in np.array_split(missing, 1 + len(missing) // most):
                standard[rows, signal] = regressors(rows) @ weights


def _ridge(regressors: Matrix, readings: Vector) -> tuple[Vector, float]:
    """The weights, and their mean squared error where each half predicts the other."""

    def solve(rows: Integers, penalty: float) -> Vector:
        own = regressors[rows]
        gram = own.T @ own + penalty * len(own) * np.eye(own.shape[1])
        return np.asarray(np.linalg.solve(gram, own.T @ readings[rows]), dtype=np.float64)

    every = np.arange(len(readings))
    halves = np.array_split(every, 2)
    errors = [
        np.mean(
            [
                np.mean((readings[held] - regressors[held] @ solve(kept, penalty)) ** 2)
                for held, kept in (halves, halves[::-1])
            ]
        )
        for penalty in PENALTIES
    ]
    return solve(every, PENALTIES[int(np.argmin(errors))]), float(min(errors))
