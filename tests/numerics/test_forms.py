"""Both forms of the normal equations against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from elm.numerics.arrow import Arrow
from elm.numerics.banded import log_determinant
from elm.numerics.forms import BAND, NO_PENALTY, Penalty
from elm.numerics.rows import Rows

RNG = np.random.default_rng(0)
ROWS = 900


def arrow(corner, levels, depth=1):
    own = corner + np.arange(ROWS)[:, None] % levels + levels * np.arange(depth)
    columns = np.c_[np.tile(np.arange(corner), (ROWS, 1)), own]
    rows = Rows.of(columns, RNG.normal(size=columns.shape), corner + levels * depth)
    return Arrow(depth), rows, corner + depth


def band(width, size):
    columns = np.arange(ROWS)[:, None] % (size - width + 1) + np.arange(width)
    return BAND, Rows.of(columns, RNG.normal(size=columns.shape), size), width


@pytest.mark.parametrize(
    ("form", "rows", "width"),
    [
        arrow(1, 9),
        arrow(5, 60, 2),
        arrow(60, 30),
        arrow(3, 20, 5),
        band(4, 30),
        band(60, 70),
        band(50, 160),
    ],
)
def test_every_operation_is_the_dense_one(form, rows, width):
    size, weights, dense = rows.size, RNG.uniform(0.5, 2, ROWS), rows.dense()
    ridge = Rows.of(np.arange(size)[:, None], RNG.normal(size=(size, 1)), size)
    penalty = Penalty(ridge, RNG.uniform(0, 9, size))
    gram, rough = (dense.T * weights) @ dense, np.diag(penalty.lam * ridge.values[:, 0] ** 2)
    inverse, x, eye = np.linalg.inv(gram + rough), RNG.normal(size=size), np.eye(size)

    matrix = form.gram(rows, weights, width)
    lower, aliased = form.factorise(matrix, penalty)
    factor = form.factor(lower)
    assert aliased == 0
    for found, expected in [
        (form.dense(matrix), gram),
        (form.of_sparse(rows.sparse().T @ rows.scaled(weights).sparse(), width), matrix),
        (form.product(matrix, x), gram @ x),
        (form.minimise(lower, matrix, x, penalty)[0], inverse @ x),
        (form.step(lower, x, penalty, x)[0], inverse @ (x - rough @ x)),
        (log_determinant(factor.lower), np.linalg.slogdet(gram + rough)[1]),
        (factor.inverse(), inverse),
        (factor.colour(eye) @ factor.colour(eye).T, inverse),
        (factor.whiten(eye).T @ factor.whiten(eye), inverse),
        (factor.squared_norm(x), x @ (gram + rough) @ x),
        (factor.row_variances(rows), np.einsum("ij,ij->i", dense @ inverse, dense)),
        (factor.diagonal_of_product(matrix), np.diag(inverse @ gram)),
    ]:
        assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(("form", "rows", "width"), [arrow(60, 30), band(70, 70)])
def test_a_repeated_column_is_counted_as_undetermined(form, rows, width):
    rows.values[:, 1] = rows.values[:, 0]
    matrix = form.gram(rows, np.ones(ROWS), width)
    assert form.factorise(matrix, NO_PENALTY)[1] == 1
