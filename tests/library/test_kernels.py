"""The compiled matrix routines beside NumPy, at every size around the edges of their pieces."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from faultlens.kernels.compiled import kernel
from faultlens.kernels.factorisations import compress, whiten
from faultlens.kernels.matrices import mul, mul_t, t_mul
from faultlens.kernels.products import add_product

SIZES = (0, 1, 2, 3, 4, 5, 7, 8, 9, 12, 13, 17, 33)


@kernel
def products(a, b, a_flipped, b_flipped, vector, target):
    add_product(target, a, vector)
    return mul(a, b), t_mul(a_flipped, b), mul_t(a, b_flipped)


@kernel
def whitened(rows):
    return whiten(rows)


@kernel
def compressed(rows):
    return compress(rows)


def fenced(array):
    """A copy between NaNs, which a read past either end would bring in."""
    field = np.full(array.size + 16, np.nan)
    field[8:-8] = array.ravel()
    return field[8:-8].reshape(array.shape)


@pytest.mark.parametrize("shape", [lambda b: b, np.tril, np.triu], ids=["full", "lower", "upper"])
def test_products_equal_numpy_s(shape):
    random = np.random.default_rng(0)
    for rows, inner, columns in product(SIZES, repeat=3):
        a, b = random.normal(size=(rows, inner)), shape(random.normal(size=(inner, columns)))
        vector, target = random.normal(size=inner), np.ones(rows + 4)
        for result in products(*map(fenced, (a, b, a.T, b.T, vector)), target):
            assert_allclose(result, a @ b, atol=1e-12)
        assert_allclose(target, [*(1 + a @ vector), 1, 1, 1, 1], atol=1e-12)


def test_a_nan_among_zeros_is_not_skipped():
    a, b = np.ones((5, 6)), np.zeros((6, 9))
    b[0, 8] = np.nan
    for result in products(a, b, a.T.copy(), b.T.copy(), np.ones(6), np.ones(5)):
        assert_allclose(result, a @ b)


@pytest.mark.parametrize("size", SIZES[1:])
def test_whitening_equals_cholesky_and_leaves_out_a_row_of_zeros(size):
    rows = np.random.default_rng(size).normal(size=(size + 1, 2 * size + 3))
    rows[size // 2] = 0.0
    kept = np.ix_(*[rows.any(axis=1)] * 2)
    root, inverse = np.zeros((2, size + 1, size + 1))
    root[kept] = np.linalg.cholesky((rows @ rows.T)[kept])
    inverse[kept] = np.linalg.inv(root[kept])
    for got, expected in zip(whitened(fenced(rows)), (root, inverse, inverse @ rows), strict=True):
        assert_allclose(got, expected, atol=1e-11)


@pytest.mark.parametrize("size", SIZES[2:])
def test_rows_that_nearly_repeat_keep_what_sets_them_apart(size):
    random = np.random.default_rng(size)
    rows = random.normal(size=size + 4) + 1e-8 * random.normal(size=(size, size + 4))
    expected = np.linalg.qr(rows.T).R.T
    expected *= np.sign(np.diag(expected))
    root, _, basis = whitened(rows)
    assert_allclose(basis @ basis.T, np.eye(size), atol=1e-13)
    assert_allclose(root, expected, rtol=1e-5, atol=1e-13)
    assert_allclose(compressed(np.hstack([0 * rows, rows, 0 * rows])), root, atol=1e-13)
