"""A model's expressions as the compiled filter holds them."""

from typing import NamedTuple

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
    entries: Integers  # (count, 4): the matrix, row, column and register
    factors: Vector
    varies: Mask  # for each matrix
    nonlinear: bool
    failure: Vector  # the instruction, and its two operands


def make_variation(model: Model, plant: Matrices, scales: Scales) -> Variation:
    """plant: in natural units, perhaps with more states and inputs after the model's own."""
    program, entries, factors = model.program, [], []
    inputs = len(model.document.get("inputs", ()))
    code: Integers
    if program is None:
        code, registers, states = np.zeros((0, 5), dtype=np.int64), np.zeros(0), 0
    else:
        code, registers, states = program.code, program.registers, len(program.state_terms)
        drift, level = linear_terms(program, scales)
        A, B, C, D, Q, R, G, J = plant
        for which, matrix in enumerate((A, B, G, Q, drift, C, D, J, R, level)):
            for (i, j), entry in np.ndenumerate(matrix) if matrix.dtype == object else ():
                if isinstance(entry, Varying):
                    entries.append((which, i, j, entry.register))
                    factors.append(entry.factor)
    table = np.array(entries, dtype=np.int64).reshape(-1, 4)
    return Variation(
        code=np.array(code, dtype=np.int64, order="C"),
        outputs_from=0 if program is None else program.outputs_from,
        registers=np.array(registers, dtype=float),
        input_units=scales.input[:inputs].copy(),
        state_units=scales.state[:states].copy(),
        entries=table,
        factors=np.array(factors, dtype=float),
        varies=np.isin(np.arange(IN_LEVEL + 1), table[:, 0]),
        nonlinear=program is not None and bool(program.nonlinear),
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
