"""Giving a plant hidden states: for noise that is not white, and for modelled unknown inputs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.model.plant import Matrices, Model, Process, Slopes


class Source(NamedTuple):
    """A process whose first state enters the plant along two vectors."""

    label: str
    process: Process
    state: Vector
    output: Vector
    slopes: Slopes | None = None


def padded(matrix: Matrix, rows: int, columns: int) -> Matrix:
    grown = np.zeros((rows, columns), dtype=matrix.dtype)
    grown[: len(matrix), : matrix.shape[1]] = matrix
    return grown


def diagonal_blocks(upper: Matrix, lower: Matrix) -> Matrix:
    apart = np.zeros((len(upper), len(lower)))
    return np.block([[upper, apart], [apart.T, lower]])


def with_states(
    model: Model, labels: Sequence[str], process: Process, state: Matrix, output: Matrix
) -> Model:
    """state: (up to all present states, new states). output: (outputs, new states)."""
    A, B, C, D, Q, R, G, J = model.written
    old, new = len(A), len(labels)
    A = np.block([[A, padded(state, old, new)], [np.zeros((new, old)), process.A]])
    B, G = padded(B, old + new, B.shape[1]), padded(G, old + new, G.shape[1])
    return replace(
        model,
        written=Matrices(A, B, np.hstack([C, output]), D, diagonal_blocks(Q, process.Q), R, G, J),
        hidden=(*model.hidden, *labels),
        x0=np.append(model.x0, np.zeros(new)),
        P0=diagonal_blocks(model.P0, process.P0),
    )


def with_source(model: Model, source: Source) -> Model:
    size = len(source.process.A)
    labels = [source.label + "'" * i for i in range(size)]
    state, output = (padded(v[:, None], len(v), size) for v in (source.state, source.output))
    if source.slopes:
        model = replace(model, slopes={**model.slopes, len(model.x0): source.slopes})
    return with_states(model, labels, source.process, state, output)


def without_unknowns(model: Model, names: Sequence[str]) -> Model:
    kept = [j for j, item in enumerate(model.unknowns) if item.name not in names]
    written = model.written
    return replace(
        model,
        written=written._replace(G=written.G[:, kept], J=written.J[:, kept]),
        faults=tuple(item for item in model.faults if item.name not in names),
        disturbances=tuple(item for item in model.disturbances if item.name not in names),
    )
