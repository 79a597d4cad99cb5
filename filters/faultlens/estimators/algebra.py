"""Small dense matrices, for compiled code.

Plain loops compile many times faster than NumPy's slices and broadcasts, and at these sizes run
faster too. A basis is always a matrix of orthonormal rows.
"""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.compiled import hot_routine, routine
from faultlens.model.scaling import RANK_TOLERANCE

# In multiplications. Waking BLAS's threads costs more than it saves, above all on a busy machine.
_BLAS_PAYS_FROM = 200
_BLAS_THREADS_FROM = 200_000


@hot_routine
def row_dot(a: Matrix, i: int, b: Matrix, j: int) -> float:
    total = 0.0
    for k in range(a.shape[1]):
        total += a[i, k] * b[j, k]
    return total


@hot_routine
def add_row(target: Matrix, i: int, factor: float, source: Matrix, j: int) -> None:
    for k in range(target.shape[1]):
        target[i, k] += factor * source[j, k]


@hot_routine
def row_times(matrix: Matrix, i: int, vector: Vector) -> float:
    total = 0.0
    for k in range(matrix.shape[1]):
        total += matrix[i, k] * vector[k]
    return total


@hot_routine
def add_product(target: Vector, matrix: Matrix, vector: Vector) -> None:
    """target += matrix · vector. Four rows at once, so that no sum waits for its last term."""
    rows = len(matrix)
    for i in range(0, rows - 3, 4):
        a = b = c = d = 0.0
        for k in range(matrix.shape[1]):
            a += matrix[np.uintp(i), k] * vector[k]
            b += matrix[np.uintp(i + 1), k] * vector[k]
            c += matrix[np.uintp(i + 2), k] * vector[k]
            d += matrix[np.uintp(i + 3), k] * vector[k]
        target[i] += a
        target[i + 1] += b
        target[i + 2] += c
        target[i + 3] += d
    for i in range(rows & ~3, rows):
        target[i] += row_times(matrix, i, vector)


@hot_routine
def column_squares(matrix: Matrix, j: int) -> float:
    total = 0.0
    for i in range(len(matrix)):
        total += matrix[i, j] ** 2
    return total


@routine
def put(target: Matrix, row: int, column: int, source: Matrix) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[row + i, column + j] = source[i, j]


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
    result = zeros(rows, columns)
    for i in range(rows):
        for j in range(columns):
            result[i, j] = source[row + i, column + j]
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
    result = zeros(a.shape[1], a.shape[0])
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            result[j, i] = a[i, j]
    return result


@routine
def mix(a: Matrix, a_share: float, b: Matrix, b_share: float) -> Matrix:
    result = zeros(a.shape[0], a.shape[1])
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
def mul(a: Matrix, b: Matrix) -> Matrix:
    """a b"""
    if _BLAS_PAYS_FROM <= len(a) * b.size < _BLAS_THREADS_FROM:
        return np.dot(a, b)  # type: ignore[no-any-return]
    result = zeros(len(a), b.shape[1])
    if len(a) * b.size >= _BLAS_THREADS_FROM:
        rows = max(1, _BLAS_THREADS_FROM // b.size)
        for i in range(0, len(a), rows):
            np.dot(a[i : i + rows], b, result[i : i + rows])
        return result
    for i in range(len(a)):
        for k in range(len(b)):
            if a[i, k] != 0.0:
                add_row(result, i, a[i, k], b, k)
    return result


@routine
def mul_t(a: Matrix, b: Matrix) -> Matrix:
    """a b'"""
    if len(a) * b.size >= _BLAS_THREADS_FROM:
        return mul(a, transpose(b))
    if len(a) * b.size >= _BLAS_PAYS_FROM:
        return np.dot(a, b.T)  # type: ignore[no-any-return]
    result = zeros(len(a), len(b))
    for i in range(len(a)):
        for j in range(len(b)):
            result[i, j] = row_dot(a, i, b, j)
    return result


@routine
def t_mul(a: Matrix, b: Matrix) -> Matrix:
    """a' b"""
    if _BLAS_PAYS_FROM <= a.shape[1] * b.size < _BLAS_THREADS_FROM:
        return np.dot(a.T, b)  # type: ignore[no-any-return]
    return mul(transpose(a), b)


class Whitened(NamedTuple):
    """rows = root · basis, and basis = inverse · rows.

    A row that depends on those before it has zeros in `basis` and `inverse`.
    """

    root: Matrix  # lower triangular, with root root' = rows rows'
    inverse: Matrix
    basis: Matrix


@routine
def _cholesky(gram: Matrix, root: Matrix) -> bool:
    """False where cancellation would cost more than five digits."""
    for i in range(len(gram)):
        if gram[i, i] == 0.0:
            continue
        for j in range(i):
            if root[j, j] > 0.0:
                root[i, j] = (gram[i, j] - row_dot(root, i, root, j)) / root[j, j]
        pivot = gram[i, i] - row_dot(root, i, root, i)
        if not pivot > 1e-5 * gram[i, i]:
            return False
        root[i, i] = np.sqrt(pivot)
    return True


@routine
def _gram_schmidt(rows: Matrix) -> tuple[Matrix, Matrix]:
    basis, root = top(rows, len(rows)), zeros(len(rows), len(rows))
    for i in range(len(rows)):
        before = row_dot(basis, i, basis, i)
        for _ in range(2):  # The second pass removes the rounding error of the first.
            for j in range(i):
                share = row_dot(basis, i, basis, j)
                root[i, j] += share
                add_row(basis, i, -share, basis, j)
        left = row_dot(basis, i, basis, i)
        independent = not left <= 1e-30 * before
        root[i, i] = np.sqrt(left) if independent else 0.0
        for k in range(basis.shape[1]):
            basis[i, k] = basis[i, k] / root[i, i] if independent else 0.0
    return root, basis


@routine
def invert_triangle(root: Matrix) -> Matrix:
    inverse = zeros(len(root), len(root))
    for i in range(len(root)):
        if root[i, i] > 0.0:
            inverse[i, i] = scale = 1.0 / root[i, i]
            for j in range(i):
                factor = -root[i, j] * scale
                for k in range(j + 1):
                    inverse[i, k] += factor * inverse[j, k]
    return inverse


@routine
def compress(rows: Matrix) -> Matrix:
    """The lower triangular root of rows rows'."""
    root = zeros(len(rows), len(rows))
    return root if _cholesky(mul_t(rows, rows), root) else _gram_schmidt(rows)[0]


@routine
def whiten(rows: Matrix) -> Whitened:
    """Cholesky where that is accurate, and QR where the product would lose too many digits."""
    root = zeros(len(rows), len(rows))
    if _cholesky(mul_t(rows, rows), root):
        inverse = invert_triangle(root)
        return Whitened(root, inverse, mul(inverse, rows))
    root, basis = _gram_schmidt(rows)
    return Whitened(root, invert_triangle(root), basis)


@routine
def least_squares(columns: Matrix) -> tuple[Matrix, Matrix]:
    """((S'S)⁻¹ S', the projector onto the columns of S), for independent columns."""
    factor = whiten(transpose(columns))
    return mul(transpose(factor.inverse), factor.basis), mul(transpose(factor.basis), factor.basis)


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
    return row_basis(minus(identity(basis.shape[1]), mul(transpose(basis), basis)))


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
