"""A model as a function from what drives it to its states and outputs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from faultlens.arrays import Integers, Matrix, Vector
from faultlens.errors import ModelError
from faultlens.model import Model
from faultlens.model.expressions.machine import LEFT, RIGHT
from faultlens.model.expressions.program import Program, Varying
from faultlens.model.extension import padded
from faultlens.model.matrices import square_root
from faultlens.simulation import kernels
from faultlens.simulation.kernels import Equations, Table


class Drive(NamedTuple):
    """A row for each step."""

    steps: Integers
    time: Vector
    parameters: Matrix
    inputs: Matrix  # less their offsets
    unknowns: Matrix
    w: Matrix  # unit white noise, for the states
    v: Matrix  # and for the outputs


# Takes the state, and whether the run ends here. Leaves the state ready for the next block.
Plant = Callable[[Drive, Vector, bool], tuple[Matrix, Matrix]]


def constant_plant(model: Model) -> Plant:
    A, B, C, D, Q, R, G, J = model.sampled
    transition, Q_root, R_root = np.array(A, order="C"), square_root(Q), square_root(R)

    def move(drive: Drive, state: Vector, _ends: bool) -> tuple[Matrix, Matrix]:
        u, theta = drive.inputs, drive.unknowns
        x = kernels.advance(transition, u @ B.T + theta @ G.T + drive.w @ Q_root.T, state)
        return x, x @ C.T + u @ D.T + theta @ J.T + drive.v @ R_root.T

    return move


def varying_plant(model: Model, program: Program) -> Plant:
    A, B, C, D, Q, R, G, J = model.written
    integrated = model.continuous and program.nonlinear
    if integrated:
        _refuse_stiffness(model)
    equations = Equations(
        code=np.array(program.code, dtype=np.int64, order="C"),
        outputs_from=int(program.outputs_from),
        registers=np.array(program.registers, dtype=np.float64),
        first_state=2 + len(model.parameters) + len(model.inputs),
        named_states=len(model.states),
        motion=_table(np.hstack([A, B, G, padded(program.state_terms, len(A), 1)])),
        reading=_table(np.hstack([C, D, J, program.output_terms])),
        Q=_table(Q),
        R=_table(R),
        period=float(model.sample_period),
        continuous=bool(model.continuous),
        integrated=bool(integrated),
    )

    def move(drive: Drive, state: Vector, ends: bool) -> tuple[Matrix, Matrix]:
        known = _rows(drive.steps, drive.time, drive.parameters, drive.inputs)
        acting = _rows(drive.inputs, drive.unknowns, np.ones(len(known)))
        x, y = np.empty_like(drive.w), np.empty_like(drive.v)
        row, outcome = kernels.advance_varying(
            equations, known, acting, drive.w, drive.v, state, ends, x, y
        )
        if outcome != kernels.FINE:
            refuse_overflow(int(drive.steps[0]), x[:row], y[:row])
            cause = _cause(program, equations.registers, outcome)
            raise ModelError(f"The simulation stops at sample {drive.steps[row]}: {cause}")
        return x, y

    return move


def refuse_overflow(start: int, x: Matrix, y: Matrix) -> None:
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        first = start + np.isfinite(np.hstack([x, y])).all(axis=1).argmin()
        raise ModelError(
            f"The simulation overflows at sample {first}: the plant is unstable with no "
            "controller, or a fault is far too large. Simulate fewer samples."
        )


def _refuse_stiffness(model: Model) -> None:
    fastest = -np.linalg.eigvals(model.matrices.A).real.min()
    if fastest * model.sample_period > 2 * kernels.MOST_SUBSTEPS:
        raise ModelError(
            f"The plant is too stiff to simulate: it has a time constant of {1 / fastest:.3g} s, "
            f"under 1/{2 * kernels.MOST_SUBSTEPS} of the sample period. Write so fast a state as "
            "an expression of the others."
        )


def _cause(program: Program, registers: Vector, outcome: int) -> str:
    if outcome in (kernels.BAD_Q, kernels.BAD_R):
        key = "Q" if outcome == kernels.BAD_Q else "R"
        return f"{key} is not positive semi-definite there."
    left, right = registers[program.code[outcome, [LEFT, RIGHT]]]
    return (
        f"{program.complaint(outcome, left, right)}. Guard the expression with max or abs, or "
        "keep the plant where it holds."
    )


def _table(written: Matrix) -> Table:
    entries = np.ndenumerate(np.asarray(written, dtype=np.object_))
    varying = [(at, entry) for at, entry in entries if isinstance(entry, Varying)]
    links = np.array([(*at, entry.register) for at, entry in varying], dtype=np.int64)
    factors = np.array([entry.factor for _, entry in varying], dtype=np.float64)
    return Table(np.array(written, dtype=np.float64, order="C"), links.reshape(-1, 3), factors)


def _rows(*columns: Matrix | Integers) -> Matrix:
    return np.array(np.column_stack(columns), dtype=np.float64, order="C")
