"""Tensor products, thin plates and sums of terms."""

import numpy as np
import pytest
from scipy import interpolate, linalg

import elm
from elm.inputs.columns import Column
from elm.search import GlobalPenalty
from elm.spaces import (
    Additive,
    BSpline,
    Factor,
    Linear,
    NaturalSpline,
    Tensor,
    ThinPlate,
    TruncatedPower,
)
from elm.spaces._core.sites import Sites

RNG = np.random.default_rng(0)
X = RNG.random((300, 3)) * [5, 100, 1] + [2, -50, 0]
Y = np.sin(X[:, 0]) * X[:, 1] / 50 + X[:, 2] ** 2 + RNG.normal(0, 0.1, 300)
PERIODIC = BSpline(segments=6, periodic=True)
SPACES = {
    "tensor": (Tensor(BSpline(segments=4), BSpline(2, segments=3)), 2),
    "natural tensor": (Tensor(NaturalSpline(5), NaturalSpline(4)), 2),
    "periodic first": (Tensor(PERIODIC, NaturalSpline(4)), 2),
    "periodic second": (Tensor(NaturalSpline(4), PERIODIC), 2),
    "three margins": (Tensor(BSpline(2, segments=2), NaturalSpline(3), BSpline(1, segments=2)), 3),
    "thin plate": (ThinPlate(25), 2),
    "solid plate": (ThinPlate(25), 3),
    "additive": (Additive([NaturalSpline(5), PERIODIC, Linear()]), 3),
    "additive powers": (Additive([Linear(), TruncatedPower(2, 3), BSpline(segments=3)]), 3),
    "surface term": (Additive({2: BSpline(segments=4), (0, 1): ThinPlate(15)}), 3),
    "tensor term": (Additive({(2, 0): Tensor(NaturalSpline(4), PERIODIC), 1: Linear()}), 3),
}


def basis_of(space, x):
    x, count = x[np.argsort(x[:, 0])], x.shape[1]
    columns = tuple(Column(str(k)) for k in range(count))
    return space.bind(Sites(x, np.ones(len(x)), columns, tuple(range(count)))).basis()


@pytest.fixture(params=SPACES)
def problem(request):
    space, columns = SPACES[request.param]
    return space, X[:, :columns]


def test_fit_is_least_squares_on_the_design_matrix(problem):
    space, x = problem
    fit = elm.regression(x, Y, space=space, search="fixed")
    matrix = fit.design_matrix(x)
    inverse = np.linalg.pinv(matrix)
    np.testing.assert_allclose(fit.coef, inverse @ Y, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(fit.fitted, matrix @ inverse @ Y, atol=1e-7)
    variances = fit.dispersion * np.diag(matrix @ inverse)
    np.testing.assert_allclose(fit.se(x) ** 2, variances, rtol=1e-6)
    np.testing.assert_allclose(np.diag(matrix @ fit.covariance @ matrix.T), variances, rtol=1e-5)


@pytest.mark.parametrize("stretch", [1.0, 1.6], ids=["inside", "partly outside"])
def test_gradient_is_the_finite_difference(problem, stretch):
    space, x = problem
    fit = elm.regression(x, Y, space=space, search="fixed")
    at = x.mean(axis=0) + 0.97 * stretch * (x[:60] - x.mean(axis=0))
    for k, step in enumerate(np.diag(1e-6 * np.ptp(x, axis=0))):
        rise = fit.predict(at + step) - fit.predict(at - step)
        slopes = fit.predict(at, derivative=1)[:, k]
        np.testing.assert_allclose(slopes * 2e6 * step[k], 1e6 * rise, atol=1e-4)


@pytest.mark.parametrize("kind", [None, "jumps", "derivative"])
def test_pseudo_determinant_and_its_gradient(problem, kind):
    roughness, excesses = basis_of(*problem).roughness(kind), []
    operator = roughness.rows.dense()
    assert np.linalg.matrix_rank(operator) == roughness.rank
    for lam in np.random.default_rng(0).lognormal(size=(3, roughness.count)):
        left, values, _ = np.linalg.svd(operator * np.sqrt(lam)[:, None], full_matrices=False)
        prior, rank = roughness.prior(lam), roughness.rank
        excesses.append(prior.log_pdet - 2 * np.log(values[:rank]).sum())
        np.testing.assert_allclose(prior.leverages, (left[:, :rank] ** 2).sum(axis=1), atol=1e-6)
    assert np.ptp(excesses) < 1e-6


def test_tensor_is_the_kronecker_p_spline():
    margins = []
    for column, segments in zip(X.T, (4, 3), strict=False):
        knots = column.min() + np.ptp(column) / segments * np.arange(-3, segments + 4)
        margins.append(interpolate.BSpline(knots, np.eye(segments + 3), 3)(column))
    matrix = linalg.khatri_rao(margins[0].T, margins[1].T).T
    first = np.kron(np.diff(np.eye(7), 2, axis=0), np.eye(6))
    second = np.kron(np.eye(7), np.diff(np.eye(6), 2, axis=0))
    space = Tensor(BSpline(segments=4), BSpline(segments=3))
    fit = elm.regression(X[:, :2], Y, space=space, search="penalty")
    lams = list(fit.diagnostics.values())
    total = matrix.T @ matrix + lams[0] * first.T @ first + lams[1] * second.T @ second
    np.testing.assert_allclose(fit.coef, np.linalg.solve(total, Y @ matrix), atol=1e-6)
    assert lams[1] > 10 * lams[0]  # the truth is linear in the second column


def test_thin_plate_spans_scipys_and_tends_to_the_plane():
    x, knots = X[:, :2], X[:20, :2]
    spreads = x.std(axis=0)
    spline = interpolate.RBFInterpolator(knots / spreads, Y[:20], kernel="thin_plate_spline")
    matrix, values = basis_of(ThinPlate(knots), x).at(x).dense(), spline(x / spreads)
    np.testing.assert_allclose(matrix @ np.linalg.lstsq(matrix, values)[0], values, atol=1e-8)
    fit = elm.regression(x, Y, space=ThinPlate(knots), search=GlobalPenalty(np.inf))
    plane = np.column_stack([np.ones(300), x])
    np.testing.assert_allclose(fit.fitted, plane @ np.linalg.lstsq(plane, Y)[0], atol=1e-6)


def test_linear_and_factor_terms_are_a_linear_model():
    labels = np.array(list("abc"))[np.arange(300) % 3]
    x = {"site": labels, "dose": X[:, 1]}
    space = Additive({"dose": Linear(), "site": Factor()})
    fit = elm.regression(x, Y, space=space, search="fixed")
    matrix = np.column_stack([np.ones(300), X[:, 1], labels == "b", labels == "c"])
    np.testing.assert_allclose(fit.coef, np.linalg.lstsq(matrix, Y)[0])
    assert fit.terms == pytest.approx({"dose": 1, "site": 2})


@pytest.mark.parametrize("search", ["penalty", "adaptive", "stepwise"])
def test_effects_and_their_edf_add_up(search):
    x = dict(zip("abc", X.T, strict=True))
    fit = elm.regression(x, Y + np.sin(X[:, 0]), search=search)
    assert np.ptp(fit.fitted - sum(fit.effect(name, x[name]) for name in x)) < 1e-9
    assert 1 + sum(fit.terms.values()) == pytest.approx(fit.edf)


def test_a_tensor_that_swings_over_a_hole_in_the_data_is_reported():
    rng = np.random.default_rng(0)
    along = rng.random(600)  # two thin arms of an L
    x = np.where(rng.random((600, 1)) < 0.5, [1, 0], [0, 1]) * along[:, None] + rng.normal(
        0, 0.02, (600, 2)
    )
    y = rng.normal(np.sin(12 * along), 0.2)
    with pytest.warns(elm.FitWarning, match="swings far beyond"):
        elm.regression(x, y, space="tensor", search="stepwise")


@pytest.mark.filterwarnings("ignore:between the rows")
def test_a_tensor_gains_knots_in_a_small_sample():
    x = np.random.default_rng(0).random((59, 2))
    truth = np.sin(12 * x[:, 0])
    y = np.random.default_rng(1).normal(truth, 0.1)
    assert np.std(elm.regression(x, y, space="tensor", search="free-knots").fitted - truth) < 0.15


def test_a_tensor_density_refuses_a_knot_search():
    with pytest.raises(elm.InputError, match="needs a penalty"):
        elm.density(np.random.default_rng(0).normal(size=(200, 2)), space="tensor", search="rjmcmc")
