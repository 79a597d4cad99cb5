"""The plain Kalman filter whose innovations the rivals test.

It is exact with missing values. It knows nothing of declared faults or disturbances.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm, solve_discrete_are

import faultlens


class Plant(NamedTuple):
    """x' = A x + B u + w and y = C x + v, where w and v have the covariances Q and R."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    Q: np.ndarray
    R: np.ndarray
    x0: np.ndarray
    P0: np.ndarray


class Filtered(NamedTuple):
    """A row for each sample. A steady filter has one row of `whitening` and of `gain` for all."""

    plant: Plant
    innovations: np.ndarray  # samples × outputs; 0 where the value is missing
    whitening: np.ndarray  # samples × outputs × outputs: the inverse root of their covariance
    gain: np.ndarray  # samples × states × outputs: the predictor's

    def whitened(self) -> np.ndarray:
        return (self.whitening @ self.innovations[..., None])[..., 0]


class Evidence(NamedTuple):
    """For each sample. `blamed` counts through the inputs, and then the outputs."""

    statistic: np.ndarray
    blamed: np.ndarray


def sampled_plant(model: faultlens.Model) -> Plant:
    """From a model written as matrices, with no D."""
    document, n, m = model.document, len(model.states), len(model.outputs)
    A, C = np.array(document["A"], float), np.array(document["C"], float)
    B, Q = np.reshape(document["B"], (n, -1)), _covariance(document["Q"], n)
    if document.get("dynamics") == "continuous":  # a held input, and Van Loan's method for Q
        step = model.sample_period
        held = expm(step * np.vstack([np.hstack([A, B]), np.zeros((B.shape[1], n + B.shape[1]))]))
        noise = expm(step * np.block([[-A, Q], [np.zeros((n, n)), A.T]]))
        A, B, Q = held[:n, :n], held[:n, n:], held[:n, :n] @ noise[:n, n:]
    x0 = np.array(document.get("x0", np.zeros(n)), float)
    return Plant(A, B, C, Q, _covariance(document["R"], m), x0, _covariance(document["P0"], n))


def kalman_filter(model: faultlens.Model, columns: Mapping[str, ArrayLike]) -> Filtered:
    """Takes the samples to be evenly spaced."""
    plant = sampled_plant(model)
    A, B, C, Q, _, x, P = plant
    inputs = np.column_stack([columns[name] for name in model.inputs])
    outputs = np.column_stack([columns[name] for name in model.outputs])
    rows = []
    for u, y in zip(inputs, outputs, strict=True):
        innovation = np.nan_to_num(y - C @ x)
        whitening, gain = _gains(plant, P, ~np.isnan(y))
        rows.append((innovation, whitening, gain))
        x, P = A @ x + B @ u + gain @ innovation, (A - gain @ C) @ P @ A.T + Q
        P = (P + P.T) / 2
    return Filtered(plant, *map(np.array, zip(*rows, strict=True)))


def steady_filter(model: faultlens.Model, whitened: np.ndarray) -> Filtered:
    """The settled filter, as if these had been its whitened innovations."""
    plant = sampled_plant(model)
    P = solve_discrete_are(plant.A.T, plant.C.T, plant.Q, plant.R)
    whitening, gain = _gains(plant, P, np.ones(len(plant.C), bool))
    return Filtered(plant, whitened @ np.linalg.inv(whitening).T, whitening[None], gain[None])


def _gains(plant: Plant, P: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(whitening, gain), with zeros for the outputs that were not seen"""
    A, _, C, _, R, *_ = plant
    covariance = np.where(np.outer(seen, seen), C @ P @ C.T + R, np.eye(len(C)))
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)) * seen
    return whitening, A @ P @ C.T @ whitening.T @ whitening


def _covariance(written: ArrayLike, size: int) -> np.ndarray:
    """From a number, a diagonal or a matrix."""
    values = np.array(written, float)
    return values if values.ndim == 2 else values * np.eye(size)
