"""The state and output equations: A and B or f, and C and D or h."""

from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Matrix
from faultlens.errors import ModelError
from faultlens.model import matrices, values
from faultlens.model.expressions.derivatives import at_origin, gradient
from faultlens.model.expressions.graph import NONLINEAR, Entry, Expression, Graph, NoValueError
from faultlens.model.expressions.machine import MULTIPLY, SUBTRACT
from faultlens.model.expressions.reader import Reader, Scope
from faultlens.model.matrices import Axis
from faultlens.model.names import Names


class Equation(NamedTuple):
    """by_state x + by_input u + terms. For f and h, these are the Jacobians and what is left."""

    by_state: Matrix
    by_input: Matrix
    terms: Matrix
    checks: list[Expression]


def read_equations(
    document: dict[str, Any], names: Names, reader: Reader
) -> tuple[Equation, Equation]:
    transition = _equation(document, ("A", "B", "f"), names.states, names, reader)
    outputs = _equation(document, ("C", "D", "h"), names.outputs, names, reader)
    used = document.keys() & {"B", "D", "f"} or outputs.by_input.any()
    if names.inputs.names and not used:
        raise ModelError(f"The model needs B, since {names.inputs}.", field="B")
    return transition, outputs


def _equation(
    document: dict[str, Any], keys: tuple[str, str, str], rows: Axis, names: Names, reader: Reader
) -> Equation:
    state_key, input_key, function = keys
    if function in document:
        if both := [key for key in (state_key, input_key) if key in document]:
            complaint = f"takes the place of {state_key} and {input_key}. Remove {both[0]}."
            raise values.refuse(function, complaint)
        return _function(document, function, rows, reader)

    def matrix(key: str, columns: Axis) -> Matrix:
        written = reader.array(document, key, key, Scope.TIME) if key in document else 0
        if key == input_key and written == 0:
            return np.zeros((len(rows.names), len(columns.names)))
        return matrices.matrix(written, key, rows, columns)

    nothing = np.zeros((len(rows.names), 1))
    return Equation(matrix(state_key, names.states), matrix(input_key, names.inputs), nothing, [])


def _function(document: dict[str, Any], key: str, rows: Axis, reader: Reader) -> Equation:
    table = document[key] = values.table(document[key], key, rows.names)
    if missing := [name for name in rows.names if name not in table]:
        complaint = f"needs an expression for each {rows.noun}, but lacks {values.listed(missing)}."
        raise values.refuse(key, complaint)
    variables = reader.states + reader.inputs
    lines: list[list[Entry]] = []
    checks = []
    for name in rows.names:
        field = f"{key}.{name}"
        entry = reader.single(table, name, field, Scope.STATES)
        if not isinstance(entry, Expression):
            lines.append([*(0.0 for _ in variables), entry])
            continue
        try:
            lines.append(_linearised(reader.graph, entry, variables))
        except NoValueError as error:
            raise ModelError(f"{entry.origin} has no value, since {error}.", field=field) from None
        if reader.graph.dependence[entry.node] == NONLINEAR:
            checks.append(entry)
    by_state, by_input, terms = np.hsplit(np.array(lines), [len(reader.states), len(variables)])
    return Equation(by_state, by_input, terms, checks)


def _linearised(graph: Graph, expression: Expression, variables: list[int]) -> list[Entry]:
    """The slope along each variable, then what is left."""
    root = expression.node
    slopes = gradient(graph, root)
    # The slopes of a linear equation are its coefficients, and all that is run of it.
    linear = graph.dependence[root] != NONLINEAR
    if linear:
        rest = at_origin(graph, root)
    else:
        rest = root
        for variable, slope in slopes.items():
            rest = graph.apply(SUBTRACT, rest, graph.apply(MULTIPLY, slope, variable))
    line = [
        graph.entry(slopes[v], expression.origin, linear) if v in slopes else 0.0 for v in variables
    ]
    return [*line, graph.entry(rest, expression.origin, linear)]
