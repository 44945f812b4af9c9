import math

import numpy as np
import pytest
from scipy import interpolate, linalg

import elm
from elm.inputs.columns import Column
from elm.spaces import BSpline, NaturalSpline, TruncatedPower
from elm.spaces._core.sites import Sites

KNOTS = np.array([2.0, 2.4, 3.5, 3.6, 4.4, 5.0, 5.9, 6.3, 7.0])
X = np.sort(np.r_[2, 7, np.random.default_rng(0).uniform(2, 7, 298)])
Y = np.sin(2 * X) + np.random.default_rng(1).normal(0, 0.2, 300)
WIDE = np.linspace(0.01, 9, 200)
SPACES = {
    **{f"degree {d}": BSpline(d, KNOTS) for d in range(6)},
    **{f"periodic {d}": BSpline(d, KNOTS, periodic=True) for d in range(5)},
    "natural": NaturalSpline(KNOTS),
    "natural within": NaturalSpline(KNOTS[2:-2]),
    "natural of three": NaturalSpline([3, 4, 6.5]),
    "natural of two": NaturalSpline([3, 6]),
}


def bound(space, **settings):
    return space.bind(Sites(X[:, None], np.ones(len(X)), (Column("x"),), (0,), **settings))


def dense(basis, x, derivative=0):
    return basis.at(x[:, None], derivative).dense()


def assert_same_functions(found, expected):
    """Each set of columns is a combination of the other."""
    assert found.shape == expected.shape
    assert linalg.subspace_angles(found, expected).max() < 1e-7


@pytest.mark.parametrize("degree", range(6))
def test_b_splines_and_their_derivatives_are_scipys(degree):
    basis, steps = bound(BSpline(degree, KNOTS)).basis(), np.arange(1, degree + 1)
    padded = np.r_[2 - 0.4 * steps[::-1], KNOTS, 7 + 0.7 * steps]
    expected = interpolate.BSpline(padded, np.eye(basis.size), degree)
    for derivative in range(degree + 2):
        np.testing.assert_allclose(dense(basis, X, derivative), expected(X, derivative), atol=1e-9)
    nearest = np.clip(WIDE, 2, 7)
    continued = expected(nearest) + (WIDE - nearest)[:, None] * expected(nearest, 1)
    np.testing.assert_allclose(dense(basis, WIDE), continued, atol=1e-10)


def test_natural_splines_are_scipys_continued_linearly():
    expected = interpolate.CubicSpline(KNOTS, np.eye(9), bc_type="natural")
    nearest = np.clip(WIDE, 2, 7)
    continued = expected(nearest) + (WIDE - nearest)[:, None] * expected(nearest, 1)
    assert_same_functions(dense(bound(NaturalSpline(KNOTS)).basis(), WIDE), continued)


@pytest.mark.parametrize("degree", [1, 3, 5])
def test_periodic_splines_are_scipys(degree):
    values = np.eye(8)[[*range(8), 0]]
    expected = interpolate.make_interp_spline(KNOTS, values, degree, bc_type="periodic")
    basis = bound(BSpline(degree, KNOTS, periodic=True)).basis()
    assert_same_functions(dense(basis, WIDE), expected(2 + (WIDE - 2) % 5))


@pytest.mark.parametrize("name", SPACES)
def test_sums_are_the_dense_normal_equations(name):
    design, weights = bound(SPACES[name]), np.random.default_rng(0).random(len(X))
    basis = design.basis()
    band, projection = design.sums(Y, weights).normal_equations(basis)
    matrix = dense(basis, X)
    gram = matrix.T * weights @ matrix
    np.testing.assert_allclose(matrix @ basis.constant, 1)
    np.testing.assert_allclose(projection, Y @ matrix, atol=1e-10)
    for k in range(min(band.shape)):
        np.testing.assert_allclose(band[k:, k], gram.diagonal(k), atol=1e-10)


@pytest.mark.parametrize("name", SPACES)
def test_to_scipy_is_the_fit_everywhere(name):
    fit = elm.regression(X, Y, space=SPACES[name], search="fixed")
    np.testing.assert_allclose(fit.to_scipy()(WIDE), fit.predict(WIDE), atol=1e-7)


@pytest.mark.parametrize("degree", range(5))
def test_truncated_powers_are_reported_in_the_users_units(degree):
    z = X[:, None] - KNOTS[1:-1]
    matrix = np.hstack([np.vander(X, degree + 1, increasing=True), (z >= 0) * z**degree])
    fit = elm.regression(X, Y, space=TruncatedPower(degree, KNOTS[1:-1]), search="fixed")
    inverse = np.linalg.pinv(matrix)
    variance = np.sum((Y - matrix @ inverse @ Y) ** 2) / (len(X) - len(inverse))
    np.testing.assert_allclose(fit.design_matrix(X), matrix, atol=1e-9)
    np.testing.assert_allclose(fit.coef, inverse @ Y, rtol=1e-6)
    np.testing.assert_allclose(fit.covariance, variance * inverse @ inverse.T, 1e-5, 1e-10)
    np.testing.assert_allclose(fit.design_matrix(WIDE) @ fit.coef, fit.predict(WIDE), atol=1e-6)


@pytest.mark.parametrize("kind", ["differences", "jumps", "derivative"])
@pytest.mark.parametrize("name", SPACES)
def test_pins_determine_the_null_space(name, kind):
    roughness = bound(SPACES[name]).basis().roughness(kind)
    null = linalg.null_space(roughness.rows.dense(), 1e-12)
    assert null.shape[1] == roughness.nullity
    assert np.linalg.matrix_rank(null[roughness.pivots]) == roughness.nullity


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_differences_on_uneven_knots_leave_polynomials_free(order):
    basis = bound(BSpline(3, KNOTS, penalty_order=order)).basis()
    free = dense(basis, X) @ linalg.null_space(basis.roughness().rows.dense())
    assert_same_functions(free, np.vander(X, order))


@pytest.mark.parametrize(("degree", "order"), [(1, 1), (2, 2), (3, 1), (3, 2), (3, 3), (5, 3)])
@pytest.mark.parametrize("periodic", [False, True])
def test_derivative_rows_integrate_its_square(periodic, degree, order):
    basis = bound(BSpline(degree, KNOTS, penalty_order=order, periodic=periodic)).basis()
    beta, grid = np.random.default_rng(0).normal(size=basis.size), (np.arange(5000) + 0.5) / 1000
    roughness = basis.roughness("derivative")
    found = np.sum((roughness.rows @ beta * roughness.groups[0].unit) ** 2)
    assert found == pytest.approx(np.sum((dense(basis, 2 + grid, order) @ beta) ** 2) / 1000, 1e-3)


@pytest.mark.parametrize("name", SPACES)
def test_jump_rows_are_those_of_the_top_derivative(name):
    basis = bound(SPACES[name]).basis()
    roughness, degree = basis.roughness("jumps"), basis.degree
    group = roughness.groups[0]
    knots = group.frame.inverse(group.places)[:, 0]
    jumps = dense(basis, knots + 1e-9, degree) - dense(basis, knots - 1e-9, degree)
    found = roughness.rows.dense() * group.unit
    np.testing.assert_allclose(found, jumps / math.factorial(degree), atol=1e-8)


@pytest.mark.parametrize("kind", ["differences", "derivative"])
@pytest.mark.parametrize("name", [name for name in SPACES if "natural " not in name])
def test_the_priors_normaliser_is_comparable_between_bases(name, kind):
    """With a flat prior on the coefficients of 1 and x themselves, whatever the knots."""
    full, excesses = bound(SPACES[name], free_knots=True, penalty_order=0).basis(), []
    for dropped in ([], [1], [7], [1, 4]) + (([0], [0, 8]) if name == "natural" else ()):
        basis = full.with_breaks(np.delete(full.breaks, dropped))
        roughness = basis.roughness(kind)
        lam, operator = np.linspace(1, 3, roughness.count), roughness.rows.dense()
        lines = np.linalg.lstsq(dense(basis, X), np.vander(X, roughness.nullity))[0]
        eigenvalues = np.linalg.eigvalsh(operator.T * lam @ operator)[roughness.nullity :]
        expected = np.log(eigenvalues).sum() - np.linalg.slogdet(lines.T @ lines)[1]
        excesses.append(roughness.log_normaliser(lam) - expected)
    assert np.ptp(excesses) < 1e-6
