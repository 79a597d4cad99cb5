"""A model's expressions as the compiled filter holds them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix, Vector
from faultlens.model.expressions.program import Program, Varying
from faultlens.model.plant import Matrices, Model
from faultlens.model.scaling import Scales

# The matrices that an entry may be in. Those of the transition come first.
IN_A, IN_B, IN_G, IN_Q, IN_DRIFT, IN_H, IN_D, IN_J, IN_R, IN_LEVEL = range(10)
# In place of the number of an instruction that failed.
NO_FAILURE, BAD_Q, BAD_R = -1, -2, -3


class Variation(NamedTuple):
    """Running it overwrites the varying entries of its System."""

    code: Integers
    outputs_from: int
    registers: Vector
    input_units: Vector  # of the named inputs, in the user's
    state_units: Vector
    point: Vector  # the whole state, in natural units
    # (count, 5): the matrix, row, column and register; then −1, or for a slope the hidden state
    # that it is multiplied by before it is added.
    entries: Integers
    factors: Vector
    varies: Mask  # for each matrix
    nonlinear: bool
    failure: Vector  # the instruction, and its two operands


Entry = tuple[int, int, int, int, int, float]  # as in `entries`, and its factor


def _entries(model: Model, program: Program, plant: Matrices, scales: Scales) -> Iterator[Entry]:
    """The register after the program's own holds 1."""

    def entry(which: int, i: int, j: int, value: Any, hidden: int = -1) -> Entry:
        if isinstance(value, Varying):
            return which, i, j, value.register, hidden, value.factor
        return which, i, j, len(program.registers), hidden, float(value)

    drift, level = linear_terms(program, scales)
    A, B, C, D, Q, R, G, J = plant
    matrices = (A, B, G, Q, drift, C, D, J, R, level)
    for which, matrix in enumerate(matrices):
        for (i, j), value in np.ndenumerate(matrix) if matrix.dtype == object else ():
            if isinstance(value, Varying):
                yield entry(which, i, j, value)
    slopes = [
        entry(which, i, j, value * (scales.state[hidden] * scales.state[j] / rows[i]), hidden)
        for hidden, pair in model.slopes.items()
        for which, matrix, rows in (
            (IN_A, pair.state, scales.state),
            (IN_H, pair.output, scales.output),
        )
        for (i, j), value in np.ndenumerate(matrix)
        if value != 0
    ]
    for which, i, j, *_ in slopes:  # What they are added to must be set afresh each time.
        rest = IN_DRIFT if which == IN_A else IN_LEVEL
        yield entry(which, i, j, matrices[which][i, j])
        yield entry(rest, i, 0, matrices[rest][i, 0])
    yield from slopes


def make_variation(model: Model, plant: Matrices, scales: Scales) -> Variation:
    """plant: in natural units, perhaps with more states and inputs after the model's own."""
    program = model.program
    entries = [] if program is None else list(_entries(model, program, plant, scales))
    table = np.array([entry[:5] for entry in entries], dtype=np.int64).reshape(-1, 5)
    return Variation(
        code=np.array(program.code if program else [], dtype=np.int64, order="C").reshape(-1, 5),
        outputs_from=program.outputs_from if program else 0,
        registers=np.append(program.registers if program else [], 1.0),
        input_units=scales.input[: len(model.document.get("inputs", ()))].copy(),
        state_units=scales.state[: len(model.states)].copy(),
        point=np.zeros(len(plant.A)),
        entries=table,
        factors=np.array([entry[5] for entry in entries], dtype=float),
        varies=np.isin(np.arange(IN_LEVEL + 1), table[:, 0]),
        nonlinear=bool(model.nonlinear),
        failure=np.array([NO_FAILURE, 0.0, 0.0]),
    )


def linear_terms(program: Program, scales: Scales) -> tuple[Matrix, Matrix]:
    """The program's state and output terms, in natural units."""
    states = scales.state[: len(program.state_terms), None]
    return program.state_terms / states, program.output_terms / scales.output[:, None]


def complaint(variation: Variation, program: Program) -> str:
    instruction, left, right = variation.failure
    if instruction in (BAD_Q, BAD_R):
        return f"{'Q' if instruction == BAD_Q else 'R'} is not positive semi-definite"
    return program.complaint(int(instruction), left, right)
