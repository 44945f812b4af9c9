import numpy as np
import pytest

from elm.numerics import banded, newton
from elm.numerics.banded import log_determinant
from elm.numerics.rows import Rows, from_band, span, to_band

SHAPES = [(1, 1), (9, 1), (9, 9), (30, 4), (200, 7), (60, 50)]  # the size, and the band's width


def local_rows(size, width, rng):
    count = 6 * size
    columns = (np.arange(count) % (size - width + 1))[:, None] + np.arange(width)
    values, matrix = rng.normal(size=(count, width)), np.zeros((count, size))
    np.put_along_axis(matrix, columns, values, axis=1)
    return Rows.of(columns[:, ::-1], values[:, ::-1], size), matrix


@pytest.mark.parametrize(("size", "width"), SHAPES)
def test_rows_act_as_their_dense_matrix(size, width):
    rng = np.random.default_rng(0)
    rows, matrix = local_rows(size, width, rng)
    right, left = rng.normal(size=(size, 3)), rng.random((len(matrix), 3))
    np.testing.assert_array_equal(rows.dense(), matrix)
    for index in (slice(None), 0):
        np.testing.assert_allclose(rows @ right[:, index].copy(), matrix @ right[:, index])
        np.testing.assert_allclose(rows.project(left[:, index].copy()), matrix.T @ left[:, index])
    gram = rows.gram(left[:, 0].copy(), span(rows.columns))
    np.testing.assert_allclose(from_band(gram), np.tril(matrix.T * left[:, 0] @ matrix), atol=1e-10)


def test_padding_of_stacked_rows_adds_nothing():
    rng = np.random.default_rng(0)
    parts, matrices = zip(*(local_rows(10, width, rng) for width in (2, 5)), strict=True)
    rows, matrix = Rows.stacked(parts), np.vstack(matrices)
    gram = rows.gram(np.ones(len(matrix)), 5)
    np.testing.assert_allclose(from_band(gram), np.tril(matrix.T @ matrix))


@pytest.mark.parametrize(("size", "width"), SHAPES)
def test_factor_agrees_with_dense_algebra(size, width):
    rng = np.random.default_rng(0)
    rows, matrix = local_rows(size, width, rng)
    gram, ridge, right = matrix.T @ matrix, rng.random((size, 1)), rng.normal(size=(size, 3))
    total, band, vector = gram + np.diag(ridge[:, 0]), to_band(gram, width), right[:, 0].copy()
    lower, aliased = banded.cholesky(band, ridge)
    factor, inverse, root = banded.Cholesky(lower), np.linalg.inv(total), np.linalg.cholesky(total)
    wide_rows, wide = local_rows(size, min(width + 3, size), rng)
    assert aliased == 0
    for found, expected in [
        (log_determinant(factor.lower), np.linalg.slogdet(total)[1]),
        (factor.solve(vector), inverse @ vector),
        (factor.solve(right), inverse @ right),
        (factor.whiten(right), np.linalg.solve(root, right)),
        (factor.colour(right), np.linalg.solve(root.T, right)),
        (factor.squared_norm(vector), vector @ total @ vector),
        (factor.inverse(), inverse),
        (factor.row_variances(rows), np.diag(matrix @ inverse @ matrix.T)),
        (factor.row_variances(wide_rows), np.diag(wide @ inverse @ wide.T)),
        (factor.diagonal_of_product(band), np.diag(inverse @ gram)),
        (banded.symmetric_product(band, vector), gram @ vector),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-10)


def test_undetermined_coefficients_are_counted_and_the_fit_is_still_least_squares():
    rng = np.random.default_rng(0)
    matrix, y = rng.normal(size=(30, 6)), rng.normal(size=30)
    matrix[:, 1], matrix[:, 4] = 0.0, matrix[:, 0] - 2 * matrix[:, 2]
    nothing = *Rows.empty(6)[:2], np.zeros(0)
    lower, aliased = newton.factorise(gram := to_band(matrix.T @ matrix, 6), *nothing)
    beta = newton.least_squares(lower, gram, y @ matrix, *nothing)[0]
    assert aliased == 2
    np.testing.assert_allclose(matrix @ beta, matrix @ np.linalg.lstsq(matrix, y)[0], atol=1e-9)


@pytest.mark.parametrize("lam", [1e-6, 1.0, 1e6, 1e11])
def test_stiff_penalties_keep_their_digits(lam):
    rng = np.random.default_rng(0)
    matrix = local_rows(40, 4, rng)[1]
    y, differences = rng.normal(size=240) + matrix @ np.arange(40), np.diff(np.eye(40), 2, axis=0)
    rows = Rows.of(np.arange(38)[:, None] + np.arange(3), np.tile([1.0, -2, 1], (38, 1)), 40)
    gram, penalty = to_band(matrix.T @ matrix, 4), (*rows[:2], np.full(38, lam))
    lower, aliased = newton.factorise(gram, *penalty)
    beta, rough = newton.least_squares(lower, gram, y @ matrix, *penalty)
    expected = np.linalg.lstsq(np.vstack([lam**0.5 * differences, matrix]), np.pad(y, (38, 0)))[0]
    assert aliased == 0
    np.testing.assert_allclose(beta, expected, atol=1e-7)
    assert y @ (y - matrix @ beta) - rough == pytest.approx(np.sum((y - matrix @ expected) ** 2))
