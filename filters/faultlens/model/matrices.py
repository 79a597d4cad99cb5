"""Matrices as users write them → arrays of the right shape.

An array holds floats, or objects if an entry is an expression.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.model import values

# Relative to the diagonal, so that units change nothing.
_ASYMMETRY_TOLERANCE = 1e-9
_NEGATIVE_TOLERANCE = 1e-9
_MAX_ENTRIES = 1000


class Axis(NamedTuple):
    """What the rows or the columns of a matrix stand for."""

    noun: str
    names: tuple[str, ...]

    def __str__(self) -> str:
        count = len(self.names)
        if count == 0:
            return f"there are no {self.noun}s"
        verb = "is" if count == 1 else "are"
        return f"there {verb} {_counted(count, self.noun)} ({values.listed(self.names)})"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def numbers(value: Any, field: str, read: Callable[[Any, str, str], Any] = values.number) -> Any:
    """A number, a flat list or a list of rows, in floats but otherwise as written."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not values.is_sequence(value):
        return read(value, field, "")
    rows = values.sequence(value, field, _MAX_ENTRIES)
    if not any(values.is_sequence(row) for row in rows):
        return [read(entry, field, f"entry {i} ") for i, entry in enumerate(rows, 1)]
    rows = [
        [
            read(entry, field, f"row {i}, column {j} ")
            for j, entry in enumerate(values.sequence(row, field, _MAX_ENTRIES), 1)
        ]
        for i, row in enumerate(rows, 1)
    ]
    for i, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            lengths = f"{_counted(len(row), 'number')}, but row 1 has {len(rows[0])}"
            raise values.refuse(field, f"row {i} has {lengths}.")
    return rows


def matrix(written: Any, field: str, rows: Axis, columns: Axis) -> Matrix:
    array = np.array(written)
    shape = (len(rows.names), len(columns.names))
    if array.size == 0 and 0 in shape:
        return np.zeros(shape)
    if array.ndim < 2:
        array = array.reshape((-1, 1) if shape[1] == 1 else (1, -1))
    for count, noun, axis in zip(array.shape, ("row", "column"), (rows, columns), strict=True):
        if count != len(axis.names):
            sizes = f"It is {array.shape[0]}×{array.shape[1]}, and must be {shape[0]}×{shape[1]}."
            raise values.refuse(field, f"has {_counted(count, noun)}, but {axis}. {sizes}")
    return array


def vector(written: Any, field: str, axis: Axis) -> Vector:
    array = np.array(written)
    if array.ndim == 0 and array == 0:
        return np.zeros(len(axis.names))
    if array.ndim == 2 and 1 not in array.shape:
        raise values.refuse(field, f"must be a flat list, with a number for each {axis.noun}.")
    if array.size != len(axis.names):
        raise values.refuse(field, f"has {_counted(array.size, 'number')}, but {axis}.")
    return array.ravel()


def square(written: Any, field: str, axis: Axis) -> Matrix:
    """From a matrix, its diagonal, or one number for the whole diagonal."""
    array = np.array(written)
    if array.ndim == 0:
        array = np.full(len(axis.names), array)
    if array.ndim == 1:
        array = np.diag(vector(array, field, axis))
    return matrix(array, field, axis, axis)


def covariance(written: Any, field: str, axis: Axis) -> Matrix:
    array = square(written, field, axis)
    variances = np.diag(array)
    if variances.min() < 0:
        at = int(variances.argmin())
        complaint = f"gives {axis.names[at]} the variance {variances[at]:g}, which is negative."
        raise values.refuse(field, complaint)
    scale = _scale(variances)
    skew = np.abs(array - array.T) / np.outer(scale, scale)
    if skew.max() > _ASYMMETRY_TOLERANCE:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise values.refuse(
            field,
            f"is not symmetric: row {i + 1}, column {j + 1} is {array[i, j]:.12g}, "
            f"but row {j + 1}, column {i + 1} is {array[j, i]:.12g}.",
        )
    array = (array + array.T) / 2
    if involved := too_correlated(array, axis.names):
        raise values.refuse(
            field,
            f"is not positive semi-definite: the covariances between {involved} are larger "
            "than their variances allow.",
        )
    return array


def too_correlated(array: Matrix, names: tuple[str, ...]) -> str:
    """The names that keep a symmetric matrix from being a covariance, if any do."""
    scale = _scale(np.diag(array))
    # Clipped, so that a wild entry cannot overflow: past 1 it is indefinite in any case.
    spread, directions = np.linalg.eigh(np.clip(array / np.outer(scale, scale), -2, 2))
    if spread[0] >= -_NEGATIVE_TOLERANCE:
        return ""
    return values.listed(main_names(directions[:, 0], names))


def _scale(variances: Vector) -> Vector:
    """Each sigma. Beside a zero variance, only rounding error of the largest one passes."""
    fallback = np.sqrt(variances.max()) * 1e-3 or 1e-3
    return np.where(variances > 0, np.maximum(np.sqrt(variances), 1e-100), fallback)


def main_names(direction: Any, names: tuple[str, ...]) -> list[str]:
    """The names that carry a real share of a direction."""
    weight = np.abs(direction)
    return [name for name, w in zip(names, weight, strict=True) if w > 0.02 * weight.max()]


def square_root(covariance: Matrix) -> Matrix:
    """S with S S' = covariance, also for a singular or badly scaled one."""
    sigma = np.sqrt(np.maximum(np.diag(covariance), 0))
    divisor = np.where(sigma > 0, sigma, 1)
    spread, directions = np.linalg.eigh(covariance / divisor / divisor[:, None])
    # The root of an eigenvalue that is only rounding error would be 1e-8, and look like noise.
    spread[spread < 1e-15 * len(spread)] = 0
    # The symmetric root is unique, so a seed gives the same noise whatever signs LAPACK picks.
    return np.ascontiguousarray(sigma[:, None] * (directions * np.sqrt(spread)) @ directions.T)
