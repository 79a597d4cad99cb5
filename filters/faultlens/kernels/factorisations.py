"""Roots, bases and least squares of small matrices. A basis is a matrix of orthonormal rows."""

from typing import NamedTuple

import numpy as np

from faultlens.arrays import RANK_TOLERANCE, Matrix
from faultlens.kernels.compiled import routine
from faultlens.kernels.matrices import (
    add_row,
    identity,
    minus,
    mul,
    put,
    row_dot,
    t_mul,
    top,
    transpose,
    upper_t_mul,
    zeros,
)
from faultlens.kernels.products import add_product, mix_rows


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
