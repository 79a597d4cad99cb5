"""What healthy sensors would read at given states: C x + D u, or h(x, u), with the offsets."""

import numpy as np

from faultlens.arrays import Matrix
from faultlens.model.expressions.columns import Value, is_binary, operate_on_columns
from faultlens.model.expressions.program import LARGEST, Program, Varying
from faultlens.model.plant import Model


def readings(model: Model, states: Matrix, signals: Matrix) -> Matrix:
    """(rows, outputs), from (rows, named states) and (rows, signals).

    NaN for an output that needs a value which its row lacks. No row has `k` or `t`.
    """
    inputs, signals = len(model.inputs), model.for_filters(signals)
    u = signals[:, :inputs] - model.offsets[:inputs]
    point = np.hstack([states, u])
    weights = np.hstack([model.written.C[:, : len(model.states)], model.written.D])
    with np.errstate(all="ignore"):
        if model.program is None:
            unknown = np.isnan(point)
            y = np.where(unknown, 0.0, point) @ weights.T.astype(float)
            if unknown.any():
                y[unknown @ (weights != 0).T] = np.nan
        else:
            known = np.hstack([signals[:, len(model.parts) :], u, states])
            table = np.hstack([weights, model.program.output_terms])
            y = _varying(table, [*point.T, 1.0], _run(model.program, known), len(point))
        y += model.offsets[inputs:]
        for column in np.flatnonzero(model.wraps):
            y[:, column] %= model.wraps[column]
    return np.where(np.isfinite(y), y, np.nan)


def _varying(table: Matrix, point: list[Value], registers: list[Value], rows: int) -> Matrix:
    y = np.zeros((rows, len(table)))
    for (output, term), entry in np.ndenumerate(np.asarray(table, dtype=np.object_)):
        if isinstance(entry, Varying):
            y[:, output] += entry.factor * registers[entry.register] * point[term]
        elif entry:
            y[:, output] += entry * point[term]
    return y


def _run(program: Program, known: Matrix) -> list[Value]:
    """The registers after the outputs' code. known: the parameters, inputs and states."""
    registers: list[Value] = program.registers.tolist()
    registers[: 2 + known.shape[1]] = [np.nan, np.nan, *known.T]
    for operation, target, left, right, strict in program.code[program.outputs_from :].tolist():
        a = registers[left]
        b = registers[right] if is_binary(operation) else a
        value = operate_on_columns(operation, a, b)
        # As in the filter, an infinite slope counts as none.
        otherwise = np.nan if strict else np.where(np.isnan(a + b), np.nan, 0.0)
        registers[target] = np.where(np.abs(value) < LARGEST, value, otherwise)
    return registers
