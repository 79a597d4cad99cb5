"""Q and R: as matrices, or name by name from a data sheet."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from faultlens.arrays import Matrix
from faultlens.errors import ModelError
from faultlens.model import matrices, values
from faultlens.model.expressions.emission import guard
from faultlens.model.expressions.graph import ZERO, Entry, Expression, Graph, NoValueError
from faultlens.model.expressions.machine import ABS, ADD, DIVIDE, MULTIPLY, SQRT, SUBTRACT
from faultlens.model.expressions.reader import Reader, Scope
from faultlens.model.matrices import Axis

# variance = figure² / divisor. A tolerance is a 95% bound, and rounding is uniform.
_DIVISORS = {"sigma": 1.0, "tolerance": 1.96 * 1.96, "resolution": 12.0}
_MAX_FIGURES = 20


def read_noise(document: dict[str, Any], key: str, axis: Axis, reader: Reader) -> Matrix:
    if not isinstance(document[key], Mapping):
        return read_covariance(document, key, key, axis, reader)
    table = document[key] = values.table(document[key], key, axis.names)
    missing = [name for name in axis.names if name not in table]
    if missing and key == "R":
        raise values.refuse(key, f"lacks the noise of {values.listed(missing)}.")
    variances = [
        _variance(table, name, f"{key}.{name}", reader) if name in table else 0.0
        for name in axis.names
    ]
    return _checked(matrices.square(variances, key, axis), key, axis)


def read_covariance(
    table: dict[str, Any], key: str, field: str, axis: Axis, reader: Reader
) -> Matrix:
    written = reader.array(table, key, field, Scope.TIME)
    return _checked(matrices.square(written, field, axis), field, axis)


def guards(graph: Graph, covariance: Matrix) -> list[Expression]:
    """At each step, no variance may be negative, and no correlation past ±1."""
    if covariance.dtype != object:
        return []
    found = [
        guard(graph, entry.node, f"{entry.origin} gives a negative variance")
        for entry in np.diag(covariance)
        if isinstance(entry, Expression)
    ]
    sigmas = [graph.apply(SQRT, graph.node(entry)) for entry in np.diag(covariance)]
    slack = graph.constant(1 + 1e-8)
    for i, j in np.argwhere(np.triu(covariance != 0, 1)):
        involved = covariance[i, j], covariance[i, i], covariance[j, j]
        if varying := [entry for entry in involved if isinstance(entry, Expression)]:
            most = graph.apply(MULTIPLY, graph.apply(MULTIPLY, sigmas[i], slack), sigmas[j])
            margin = graph.apply(SUBTRACT, most, graph.apply(ABS, graph.node(involved[0])))
            if margin not in graph.values:
                problem = f"leaves row {i + 1}, column {j + 1} larger than its variances allow"
                found.append(guard(graph, margin, f"{varying[0].origin} {problem}"))
    return found


def _checked(array: Matrix, field: str, axis: Axis) -> Matrix:
    """One with expressions is checked in full once they have typical values."""
    if array.dtype != object:
        return matrices.covariance(array, field, axis)
    variances = [0.0 if isinstance(entry, Expression) else entry for entry in np.diag(array)]
    matrices.covariance(np.array(variances, dtype=float), field, axis)
    for i, j in np.argwhere(np.triu((array != 0) | (array.T != 0), 1)):
        nodes = {getattr(entry, "node", None) for entry in (array[i, j], array[j, i])}
        if len(nodes) > 1:
            places = f"row {i + 1}, column {j + 1} and in row {j + 1}, column {i + 1}"
            raise values.refuse(field, f"is not symmetric: write the same in {places}.")
    return array


def _variance(table: dict[str, Any], name: str, field: str, reader: Reader) -> Entry:
    if not isinstance(table[name], Mapping):
        return reader.single(table, name, field, Scope.TIME)
    sheet = table[name] = values.table(table[name], field, (*_DIVISORS, "of"))
    if not sheet.keys() & _DIVISORS:
        raise values.refuse(field, "needs a sigma, a tolerance or a resolution.")
    graph, total, origin = reader.graph, ZERO, field
    reading = reader.single(sheet, "of", f"{field}.of", Scope.TIME) if "of" in sheet else None
    try:
        for kind, divisor in _DIVISORS.items():
            for figure in _figures(sheet, kind, field, reading, reader):
                origin = figure.origin if isinstance(figure, Expression) else origin
                square = graph.apply(MULTIPLY, graph.node(figure), graph.node(figure))
                total = graph.apply(
                    ADD, total, graph.apply(DIVIDE, square, graph.constant(divisor))
                )
    except NoValueError as error:
        raise ModelError(f"{field} has no value, since {error}.", field=field) from None
    written = (values.sequence(sheet.get(kind), field, _MAX_FIGURES) for kind in _DIVISORS)
    if reading is not None and not any(_is_percentage(item) for row in written for item in row):
        raise values.refuse(f"{field}.of", 'is for a percentage, such as "1%", but there is none.')
    variance = graph.entry(total, origin)
    return variance if isinstance(variance, Expression) else values.number(variance, field)


def _is_percentage(spelt: Any) -> bool:
    return isinstance(spelt, str) and spelt.endswith("%")


def _figures(
    sheet: dict[str, Any], kind: str, parent: str, reading: Entry | None, reader: Reader
) -> list[Entry]:
    if kind not in sheet:
        return []
    field, graph = f"{parent}.{kind}", reader.graph
    figures, spellings = [], []
    for item in values.sequence(sheet[kind], field, _MAX_FIGURES):
        spelt = reader.spelling(item.strip().lstrip("±") if type(item) is str else item, field)
        spellings.append(spelt)
        percentage = _is_percentage(spelt)
        if percentage:
            figure: Entry = values.number(str(spelt)[:-1], field, "as a percentage ") / 100
        else:
            figure = reader.entry(spelt, field, scope=Scope.TIME)
        if isinstance(figure, float) and figure < 0:
            raise values.refuse(field, f"cannot be negative, but is {spelt}.")
        if percentage:
            if reading is None:
                raise values.refuse(field, f'is {spelt}, so give the reading that it is "of".')
            share = graph.apply(MULTIPLY, graph.node(figure), graph.node(reading))
            figure = graph.entry(share, getattr(reading, "origin", field))
        figures.append(figure)
    if not figures:
        raise values.refuse(field, "needs at least one figure.")
    sheet[kind] = spellings if values.is_sequence(sheet[kind]) else spellings[0]
    return figures
