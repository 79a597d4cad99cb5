"""Small dense matrices, for compiled code.

Plain loops compile many times faster than NumPy's slices and broadcasts, and at these sizes run
faster too. A basis is always a matrix of orthonormal rows.
"""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.compiled import routine, row_routine
from faultlens.estimators.products import add_product, fill_product, mix_rows
from faultlens.lanes import LANES
from faultlens.model.scaling import RANK_TOLERANCE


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


class Whitened(NamedTuple):
    """rows = root · basis, and basis = inverse · rows.

    A row that depends on those before it has zeros in `basis` and `inverse`.
    """

    root: Matrix  # lower triangular, with root root' = rows rows'
    inverse: Matrix
    basis: Matrix


@routine
def factor(matrix: Matrix, sizes: Matrix, least: float) -> bool:
    """Turns the upper triangle into U, with U' U = matrix, and clears the rest.

    False if a pivot is below that share of its size. A row of size zero is left out.
    """
    size = len(matrix)
    known = np.empty(size)
    for j in range(size):
        for i in range(j):
            matrix[j, i] = 0.0
        if matrix[j, j] == 0.0 and sizes[j, j] == 0.0:
            for i in range(size):
                matrix[j, i] = matrix[min(i, j), j] = 0.0
            continue
        mix_rows(known, matrix, j, matrix, j, size)
        pivot = matrix[j, j] - known[j]
        if not pivot > least * sizes[j, j]:
            return False
        matrix[j, j] = np.sqrt(pivot)
        scale = 1.0 / matrix[j, j]
        for i in range(np.uintp(j + 1), np.uintp(size)):
            matrix[j, i] = (matrix[j, i] - known[i]) * scale
    return True


@routine
def _upper_root(rows: Matrix) -> tuple[Matrix, bool]:
    """Of rows rows'. False where cancellation would cost more than five digits."""
    columns = transpose(rows)
    root = upper_t_mul(columns, columns)
    return root, factor(root, root, 1e-5)


@routine
def _gram_schmidt(rows: Matrix) -> tuple[Matrix, Matrix]:
    (size, width), basis = rows.shape, top(rows, len(rows))
    root, weights = zeros(size, size), np.empty((size, size))
    shares, known = np.empty(size), np.empty(width)
    for i in range(size):
        before = row_dot(basis, i, basis, i)
        for _ in range(2):  # The second pass removes the rounding error of the first.
            for j in range(i):
                shares[j] = 0.0
            add_product(shares, basis[:i], basis[i])
            for j in range(i):
                root[i, j] += shares[j]
                weights[j, i] = shares[j]
            mix_rows(known, weights, i, basis, 0, width)
            for k in range(width):
                basis[i, k] -= known[k]
        left = row_dot(basis, i, basis, i)
        independent = not left <= 1e-30 * before
        root[i, i] = np.sqrt(left) if independent else 0.0
        for k in range(basis.shape[1]):
            basis[i, k] = basis[i, k] / root[i, i] if independent else 0.0
    return root, basis


@routine
def whitener(upper: Matrix) -> Matrix:
    """U'⁻¹ for a triangle as from `factor`, with zeros for the rows that were left out."""
    inverse, known = zeros(len(upper), len(upper)), np.empty(len(upper))
    for i in range(len(upper)):
        if upper[i, i] > 0.0:
            inverse[i, i] = scale = 1.0 / upper[i, i]
            mix_rows(known, upper, i, inverse, 0, i)
            for j in range(i):
                inverse[i, j] = -scale * known[j]
    return inverse


@routine
def _filled_columns(rows: Matrix) -> Matrix:
    columns, count = transpose(rows), 0
    for j in range(len(columns)):
        if row_dot(columns, j, columns, j) != 0.0:
            put(columns, count, 0, columns[j : j + 1])
            count += 1
    return transpose(columns[:count])


@routine
def compress(rows: Matrix) -> Matrix:
    """The lower triangular root of rows rows'."""
    upper, accurate = _upper_root(rows)
    if accurate:
        return transpose(upper)
    return _gram_schmidt(_filled_columns(rows))[0]


@routine
def whiten(rows: Matrix) -> Whitened:
    """Cholesky where that is accurate, and QR where the product would lose too many digits."""
    upper, accurate = _upper_root(rows)
    if accurate:
        inverse = whitener(upper)
        return Whitened(transpose(upper), inverse, mul(inverse, rows))
    root, basis = _gram_schmidt(rows)
    return Whitened(root, whitener(transpose(root)), basis)


@routine
def least_squares(columns: Matrix) -> tuple[Matrix, Matrix]:
    """((S'S)⁻¹ S', the projector onto the columns of S), for independent columns."""
    white = whiten(transpose(columns))
    return t_mul(white.inverse, white.basis), t_mul(white.basis, white.basis)


@routine
def row_span(rows: Matrix) -> Matrix:
    """Orthogonal rows that span the same, each as long as the rows reach in its direction.

    The rows are in natural units, so one tolerance serves. Gram-Schmidt with pivoting, unlike an
    SVD, keeps a model's structural zeros exact.
    """
    rest = top(rows, len(rows))
    span = zeros(min(rows.shape[0], rows.shape[1]), rows.shape[1])
    rank = 0
    while rank < len(span):
        best, largest = -1, RANK_TOLERANCE**2
        for i in range(len(rest)):
            size = row_dot(rest, i, rest, i)
            if size > largest:
                best, largest = i, size
        if best < 0:
            break
        for j in range(rank):
            _remove_share(rest, best, span, j)
        add_row(span, rank, 1.0, rest, best)
        for i in range(len(rest)):
            _remove_share(rest, i, span, rank)
        rank += 1
    return top(span, rank)


@routine
def _remove_share(target: Matrix, i: int, source: Matrix, j: int) -> None:
    add_row(target, i, -row_dot(target, i, source, j) / row_dot(source, j, source, j), source, j)


@routine
def unit_rows(rows: Matrix) -> Matrix:
    result = zeros(rows.shape[0], rows.shape[1])
    for i in range(len(rows)):
        add_row(result, i, 1.0 / np.sqrt(row_dot(rows, i, rows, i)), rows, i)
    return result


@routine
def row_basis(rows: Matrix) -> Matrix:
    return unit_rows(row_span(rows))


@routine
def complement(basis: Matrix) -> Matrix:
    """A basis of everything at right angles to `basis`."""
    return row_basis(minus(identity(basis.shape[1]), t_mul(basis, basis)))


@routine
def covariance_root(covariance: Matrix) -> Matrix:
    """S with S S' = covariance, by Cholesky with pivoting, since it may be singular."""
    size = len(covariance)
    rest, columns = top(covariance, size), zeros(size, size)
    for rank in range(size):
        best, largest = -1, 1e-15 * size
        for i in range(size):
            if not rest[i, i] <= largest * covariance[i, i] and covariance[i, i] != 0.0:
                best, largest = i, rest[i, i] / covariance[i, i]
        if best < 0:
            break
        add_row(columns, rank, 1.0 / np.sqrt(rest[best, best]), rest, best)
        for i in range(size):
            add_row(rest, i, -columns[rank, i], columns, rank)
    return transpose(columns)
