"""The inner loops of matrix products, four columns at a time.

At a plant's sizes BLAS spends as long on packing its operands as on multiplying them, and cannot
use their zeros. A piece that would pass a matrix's edge is moved back to end there, so a few
numbers are worked out twice, to the same value.
"""

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.kernels.compiled import hot_routine, routine
from faultlens.kernels.lanes import (
    LANES,
    add_times,
    add_totals,
    is_nothing,
    last,
    load,
    nothing,
    repeat,
    store,
    total_of,
)


@hot_routine
def _is_blank(matrix: Matrix, row: int, left: int, right: int) -> bool:
    at = row * matrix.shape[1]
    return bool(is_nothing(load(matrix, at + left)) and is_nothing(load(matrix, at + right)))


@routine
def fill_product(result: Matrix, a: Matrix, down: int, across: int, b: Matrix, upper: bool) -> None:
    """result = a b, for a `b` of at least four columns.

    down, across: the steps from one number of `a` to the next, so that it may be read transposed.
    upper: what lies below the diagonal need not be filled.
    """
    rows, width = result.shape
    for column in range(0, width, 2 * LANES):
        left, right = min(column, width - LANES), min(column + LANES, width - LANES)
        first, end = 0, len(b)  # Roots are triangular, or padded with zeros.
        while first < end and _is_blank(b, first, left, right):
            first += 1
        while first < end and _is_blank(b, end - 1, left, right):
            end -= 1
        for i0 in range(0, min(rows, right + LANES) if upper else rows, 4):
            i1, i2, i3 = min(i0 + 1, rows - 1), min(i0 + 2, rows - 1), min(i0 + 3, rows - 1)
            l0 = l1 = l2 = l3 = r0 = r1 = r2 = r3 = nothing()
            for k in range(first, end):
                x, y, at = load(b, k * width + left), load(b, k * width + right), k * across
                w0, w1 = repeat(a, i0 * down + at), repeat(a, i1 * down + at)
                w2, w3 = repeat(a, i2 * down + at), repeat(a, i3 * down + at)
                l0, r0 = add_times(l0, w0, x), add_times(r0, w0, y)
                l1, r1 = add_times(l1, w1, x), add_times(r1, w1, y)
                l2, r2 = add_times(l2, w2, x), add_times(r2, w2, y)
                l3, r3 = add_times(l3, w3, x), add_times(r3, w3, y)
            store(result, i0 * width + left, l0)
            store(result, i0 * width + right, r0)
            store(result, i1 * width + left, l1)
            store(result, i1 * width + right, r1)
            store(result, i2 * width + left, l2)
            store(result, i2 * width + right, r2)
            store(result, i3 * width + left, l3)
            store(result, i3 * width + right, r3)


@hot_routine
def mix_rows(
    mixed: Vector, weights: Matrix, column: int, rows: Matrix, first: int, end: int
) -> None:
    """mixed[first:end] = weights[:column, column] · rows[:column, first:end]

    Up to three numbers before `first`, or after `end`, may be filled too.
    """
    width, down = rows.shape[1], weights.shape[1]
    if width < LANES:
        for j in range(first, end):
            total = 0.0
            for k in range(column):
                total += weights[k, column] * rows[k, j]
            mixed[j] = total
        return
    edge = max(0, end - LANES)
    for start in range(first, end, 4 * LANES):
        j0, j1 = min(start, edge), min(start + LANES, edge)
        j2, j3 = min(start + 2 * LANES, edge), min(start + 3 * LANES, edge)
        a = b = c = d = nothing()
        for k in range(column):
            weight, at = repeat(weights, k * down + column), k * width
            a, b = (
                add_times(a, weight, load(rows, at + j0)),
                add_times(b, weight, load(rows, at + j1)),
            )
            c, d = (
                add_times(c, weight, load(rows, at + j2)),
                add_times(d, weight, load(rows, at + j3)),
            )
        store(mixed, j0, a)
        store(mixed, j1, b)
        store(mixed, j2, c)
        store(mixed, j3, d)


@hot_routine
def add_product(target: Vector, matrix: Matrix, vector: Vector) -> None:
    """target += matrix · vector"""
    rows, width = matrix.shape
    if width < LANES:
        for i in range(rows if width else 0):
            total = matrix[i, 0] * vector[0]
            if width > 1:
                total += matrix[i, 1] * vector[1]
            if width > 2:
                total += matrix[i, 2] * vector[2]
            target[i] += total
        return
    edge = width - LANES
    ending = last(load(vector, edge), (width - 1) % LANES + 1)
    for i in range(0, rows - 3, LANES):
        at = i * width + edge
        a = add_times(nothing(), load(matrix, at), ending)
        b = add_times(nothing(), load(matrix, at + width), ending)
        c = add_times(nothing(), load(matrix, at + 2 * width), ending)
        d = add_times(nothing(), load(matrix, at + 3 * width), ending)
        for k in range(0, edge, LANES):
            x, at = load(vector, k), i * width + k
            a = add_times(a, load(matrix, at), x)
            b = add_times(b, load(matrix, at + width), x)
            c = add_times(c, load(matrix, at + 2 * width), x)
            d = add_times(d, load(matrix, at + 3 * width), x)
        store(target, i, add_totals(load(target, i), a, b, c, d))
    for i in range(rows & -LANES, rows):
        a = add_times(nothing(), load(matrix, i * width + edge), ending)
        for k in range(0, edge, LANES):
            a = add_times(a, load(matrix, i * width + k), load(vector, k))
        target[np.uintp(i)] += total_of(a)
