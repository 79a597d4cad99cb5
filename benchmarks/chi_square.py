"""The usual monitor, for comparison: a χ² threshold on a plain Kalman filter's innovations.

Its threshold gives one false alarm in a million samples. It blames the sensor with the largest
standardised innovation, and knows nothing of declared faults or disturbances.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.stats import chi2

import faultlens
from faultlens.arrays import Mask, Matrix, Vector

FALSE_ALARM_RATE = 1e-6


class Verdicts(NamedTuple):
    alarm: Mask
    blamed: list[str]


def _steady_filter(model: faultlens.Model) -> tuple[Matrix, Matrix]:
    """(the innovation's covariance, the predictor's gain)"""
    A, _, C, _, Q, R, *_ = model.sampled
    P = solve_discrete_are(A.T, C.T, Q, R)
    covariance = C @ P @ C.T + R
    return covariance, np.linalg.solve(covariance, C @ P @ A.T).T


def chi_square(model: faultlens.Model, columns: Mapping[str, Vector]) -> Verdicts:
    """Takes the samples to be evenly spaced."""
    A, B, C, D, Q, R, *_ = model.sampled
    signals = np.column_stack([columns[name] for name in model.signals])
    x, P = model.x0, model.P0
    alarm, blamed = [], []
    for u, y in zip(*np.hsplit(signals, [len(model.inputs)]), strict=True):
        seen = np.flatnonzero(~np.isnan(y))
        innovation = (y - C @ x - D @ u)[seen]
        covariance = (C @ P @ C.T + R)[np.ix_(seen, seen)]
        gain = np.linalg.solve(covariance, C[seen] @ P).T
        alarm.append((innovation @ np.linalg.solve(covariance, innovation), max(len(seen), 1)))
        sizes = np.abs(innovation) / np.sqrt(np.diag(covariance))
        blamed.append(model.outputs[seen[sizes.argmax()]] if len(seen) else "")
        x, P = A @ (x + gain @ innovation) + B @ u, A @ (P - gain @ C[seen] @ P) @ A.T + Q
        P = (P + P.T) / 2
    statistic, freedom = np.array(alarm).T
    return Verdicts(chi2.sf(statistic, freedom) < FALSE_ALARM_RATE, blamed)


def signature_norm(model: faultlens.Model, signal: str, samples: int) -> float:
    """Of the whitened innovations over the samples after a unit step on an actuator or sensor."""
    A, B, C, D, *_ = model.sampled
    covariance, gain = _steady_filter(model)
    u, v = np.hsplit(np.array(model.signals) == signal, [len(model.inputs)])
    error, total = np.zeros(len(A)), 0.0
    for _ in range(samples):
        innovation = C @ error + D @ u + v
        total += innovation @ np.linalg.solve(covariance, innovation)
        error = A @ error + B @ u - gain @ innovation
    return float(np.sqrt(total))
