"""Natural units, in which every rank decision and tolerance is free of the user's own.

An output's unit is its noise over one step. That of a state, input or fault is the change that
moves the outputs by about one such unit.
"""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.model.plant import Matrices, Model


class Scales(NamedTuple):
    """The size of each natural unit, in the user's."""

    state: Vector
    input: Vector
    output: Vector
    unknown: Vector

    def apply(self, matrices: Matrices) -> Matrices:
        state, output = self.state[:, None], self.output[:, None]
        return Matrices(
            A=matrices.A * self.state / state,
            B=matrices.B * self.input / state,
            C=matrices.C * self.state / output,
            D=matrices.D * self.input / output,
            Q=matrices.Q / self.state / state,
            R=matrices.R / self.output / output,
            G=matrices.G * self.unknown / state,
            J=matrices.J * self.unknown / output,
        )


def natural_scales(model: Model) -> Scales:
    plant = model.sampled
    variance = np.diag(plant.R + plant.C @ plant.Q @ plant.C.T)
    output = np.sqrt(np.where(variance > 0, variance, 1.0))
    sight = _sight(plant.A, plant.C / output[:, None])

    def unit(state_columns: Matrix, output_columns: Matrix) -> Vector:
        effect = np.vstack([state_columns * sight[:, None], output_columns / output[:, None]])
        return _reciprocal(np.abs(effect).max(axis=0, initial=0), 1.0)

    inputs, unknown = unit(plant.B, plant.D), unit(plant.G, plant.J)

    # A state that no output shows takes its size from what drives it.
    state = _reciprocal(sight, 0.0)
    drive = np.abs(np.column_stack([plant.B * inputs, plant.G * unknown])).max(axis=1, initial=0)
    drive = np.maximum(drive, np.sqrt(np.abs(np.diag(plant.Q))))
    for _ in range(np.count_nonzero(sight == 0)):
        state = np.where(state > 0, state, np.maximum(drive, (np.abs(plant.A) * state).max(axis=1)))
    return Scales(np.where(state > 0, state, 1.0), inputs, output, unknown)


def _sight(A: Matrix, C: Matrix) -> Vector:
    """The most that a unit of each state moves an output, now or in the next steps."""
    tamed = A / max(1.0, np.abs(np.linalg.eigvals(A)).max())
    sight = np.zeros(len(A))
    for _ in range(len(A)):
        sight = np.maximum(sight, np.abs(C).max(axis=0))
        C = C @ tamed
    return sight


def _reciprocal(sizes: Vector, otherwise: float) -> Vector:
    return np.where(sizes > 1e-150, 1 / np.maximum(sizes, 1e-150), otherwise)
