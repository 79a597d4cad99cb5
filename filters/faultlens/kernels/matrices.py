"""Small dense matrices, for compiled code.

Plain loops compile many times faster than NumPy's slices and broadcasts, and at these sizes run
faster too.
"""

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.kernels.compiled import routine, row_routine
from faultlens.kernels.lanes import LANES
from faultlens.kernels.products import fill_product


@row_routine
def row_dot(a: Matrix, i: int, b: Matrix, j: int) -> float:
    total = 0.0
    for k in range(a.shape[1]):
        total += a[i, k] * b[j, k]
    return total


@row_routine
def add_row(target: Matrix, i: int, factor: float, source: Matrix, j: int) -> None:
    for k in range(target.shape[1]):
        target[i, k] += factor * source[j, k]


@row_routine
def row_times(matrix: Matrix, i: int, vector: Vector) -> float:
    total = 0.0
    for k in range(matrix.shape[1]):
        total += matrix[i, k] * vector[k]
    return total


@row_routine
def column_squares(matrix: Matrix, j: int) -> float:
    total = 0.0
    for i in range(len(matrix)):
        total += matrix[i, j] ** 2
    return total


@routine
def put(target: Matrix, row: int, column: int, source: Matrix) -> None:
    # An unsigned index cannot count from the end, so the copy can be vectorised.
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[np.uintp(row + i), np.uintp(column + j)] = source[i, j]


@routine
def replace(target: Matrix, source: Matrix) -> None:
    """Pads `source` with zeros."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = 0.0
    put(target, 0, 0, source)


@routine
def zeros(rows: int, columns: int) -> Matrix:
    return np.zeros((rows, columns))


@routine
def identity(size: int) -> Matrix:
    result = zeros(size, size)
    for i in range(size):
        result[i, i] = 1.0
    return result


@routine
def block(source: Matrix, row: int, rows: int, column: int, columns: int) -> Matrix:
    result = np.empty((rows, columns))
    for i in range(rows):
        for j in range(columns):
            result[i, j] = source[np.uintp(row + i), np.uintp(column + j)]
    return result


@routine
def top(source: Matrix, rows: int) -> Matrix:
    return block(source, 0, rows, 0, source.shape[1])


@routine
def filled_rows(padded: Matrix) -> Matrix:
    """Those before the rows of zeros."""
    count = 0
    while count < len(padded) and row_dot(padded, count, padded, count) > 0.0:
        count += 1
    return top(padded, count)


@routine
def beside(left: Matrix, right: Matrix) -> Matrix:
    result = zeros(len(left), left.shape[1] + right.shape[1])
    put(result, 0, 0, left)
    put(result, 0, left.shape[1], right)
    return result


@routine
def above(upper: Matrix, lower: Matrix) -> Matrix:
    result = zeros(len(upper) + len(lower), upper.shape[1])
    put(result, 0, 0, upper)
    put(result, len(upper), 0, lower)
    return result


@routine
def transpose(a: Matrix) -> Matrix:
    result = np.empty((a.shape[1], a.shape[0]))
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            result[j, i] = a[i, j]
    return result


@routine
def mix(a: Matrix, a_share: float, b: Matrix, b_share: float) -> Matrix:
    result = np.empty(a.shape)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            result[i, j] = a[i, j] * a_share + b[i, j] * b_share
    return result


@routine
def plus(a: Matrix, b: Matrix) -> Matrix:
    return mix(a, 1.0, b, 1.0)


@routine
def minus(a: Matrix, b: Matrix) -> Matrix:
    return mix(a, 1.0, b, -1.0)


@routine
def _product(a: Matrix, b: Matrix, flipped: bool, upper: bool) -> Matrix:
    """a b, or a' b if flipped. upper: as in `fill_product`."""
    rows, down, across = (a.shape[1], 1, a.shape[1]) if flipped else (len(a), a.shape[1], 1)
    result = np.empty((rows, b.shape[1]))
    if b.shape[1] >= LANES:
        fill_product(result, a, down, across, b, upper)
        return result
    width = b.shape[1]
    for i in range(rows if width else 0):
        x = y = z = 0.0
        for k in range(len(b)):
            weight = a[k, i] if flipped else a[i, k]
            if weight != 0.0:
                x += weight * b[k, 0]
                y += weight * b[k, width // 2]
                z += weight * b[k, np.uintp(width - 1)]
        result[i, 0], result[i, width // 2], result[i, width - 1] = x, y, z
    return result


@routine
def mul(a: Matrix, b: Matrix) -> Matrix:
    """a b"""
    return _product(a, b, False, False)


@routine
def t_mul(a: Matrix, b: Matrix) -> Matrix:
    """a' b"""
    return _product(a, b, True, False)


@routine
def mul_t(a: Matrix, b: Matrix) -> Matrix:
    """a b'"""
    if min(len(a), len(b)) >= LANES:
        return mul(a, transpose(b))
    result = np.empty((len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            result[i, j] = row_dot(a, i, b, j)
    return result


@routine
def upper_t_mul(a: Matrix, b: Matrix) -> Matrix:
    """A symmetric a' b. What lies below the diagonal is left unset."""
    return _product(a, b, True, True)
