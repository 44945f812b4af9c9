from dataclasses import replace

import numpy as np
import pytest
from scipy import interpolate, linalg, optimize

import elm
from elm.datasets import load
from elm.families import NAMED
from elm.search import GlobalPenalty
from elm.spaces import Additive, BSpline, NaturalSpline, TruncatedPower


def widened(x):
    """Eilers and Marx's figures come from the range of x widened by 1% on each side."""
    return np.min(x) - 0.01 * np.ptp(x), np.max(x) + 0.01 * np.ptp(x)


def p_spline(x, segments, order):
    """The cubic B-splines at x and the differences of their coefficients, both dense."""
    knots = x.min() + np.ptp(x) / segments * np.arange(-3, segments + 4)
    matrix = interpolate.BSpline.design_matrix(x, knots, 3, extrapolate=True).toarray()
    return matrix, np.diff(np.eye(segments + 3), order, axis=0)


@pytest.mark.parametrize(
    ("lam", "cv", "gcv", "edf"),
    [
        (0.001, 24.77, 25.32, 21.2),
        (0.01, 24.02, 24.93, 19.4),
        (0.1, 23.52, 24.17, 15.13),
        (0.2, 23.37, 23.94, 13.6),
        (0.5, 23.26, 23.74, 11.7),
        (1, 23.38, 23.81, 10.4),
        (2, 23.90, 24.28, 9.2),
        (5, 25.50, 25.87, 7.7),
        (10, 27.49, 27.85, 6.8),
    ],
)
def test_eilers_and_marx_table_1(lam, cv, gcv, edf):
    x, y = load("motorcycle").to_numpy().T
    space = BSpline(segments=20, domain=widened(x), penalty_order=2)
    for criterion, printed in (("cv", cv), ("gcv", gcv)):
        fit = elm.regression(x, y, space=space, search=GlobalPenalty(lam, criterion))
        assert np.sqrt(fit.trace.criterion.item()) == pytest.approx(printed, abs=0.015)
        assert fit.edf == pytest.approx(edf, abs=0.1)


@pytest.mark.parametrize(
    ("order", "lam", "aic"), [(2, 1, 13.57), (2, 1e8, 27.85), (3, 5, 11.76), (4, 1e8, 11.36)]
)
def test_trypanosome_aic(order, lam, aic):
    """Ashford and Walker's (1972) counts. The paper prints 13.4, 27.8, 11.8 and 11.4."""
    dose = np.linspace(4.7, 5.4, 8)
    trials, dead = np.array([[55, 49, 60, 55, 53, 53, 51, 50], [0, 8, 18, 18, 22, 37, 47, 50]])
    space = BSpline(segments=10, domain=widened(dose), penalty_order=order)
    y = np.column_stack([dead, trials - dead])
    fit = elm.regression(dose, y, family="binomial", space=space, search=GlobalPenalty(lam))
    expected = trials[:, None] * np.column_stack([fit.predict(dose), 1 - fit.predict(dose)])
    deviance = 2 * np.sum(y * np.log(np.maximum(y, 1e-9) / expected))
    assert deviance + 2 * fit.edf == pytest.approx(aic, abs=0.01)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_moments_below_the_order_are_conserved(curve, family, order):
    x, y = curve()
    y, space = np.round(np.exp(y)), BSpline(segments=15, penalty_order=order)
    fit = elm.regression(x, y, family=family, space=space, search=GlobalPenalty(100))
    errors = np.abs((y - fit.predict(x)) @ np.vander(x - 4.5, order + 1, increasing=True))
    assert errors[:order].max() < 1e-4 < 1e-2 < errors[order]


@pytest.mark.parametrize(("order", "segments"), [(1, 20), (2, 20), (3, 20), (2, 160), (4, 40)])
def test_infinite_lam_gives_the_polynomial(curve, order, segments):
    x, y = curve()
    space = BSpline(segments=segments, penalty_order=order)
    fit = elm.regression(x, y, space=space, search=GlobalPenalty(np.inf))
    polynomial = np.polynomial.Polynomial.fit(x, y, order - 1)
    np.testing.assert_allclose(fit.predict(x), polynomial(x), atol=2e-3)
    assert fit.edf == pytest.approx(order, abs=0.01)


def test_infinite_lam_gives_the_parabola_on_a_fine_basis(curve):
    x, y = curve(1000)
    space = BSpline(segments=300, penalty_order=3)
    fit = elm.regression(x, y, space=space, search=GlobalPenalty(np.inf))
    np.testing.assert_allclose(fit.predict(x), np.polynomial.Polynomial.fit(x, y, 2)(x), atol=2e-3)


@pytest.mark.parametrize("lam", [0, 1e-3, 1, 1e4])
def test_given_lam_solves_the_normal_equations(curve, lam):
    x, y = curve()
    matrix, differences = p_spline(x, 12, 2)
    inverse = np.linalg.inv(matrix.T @ matrix + lam * differences.T @ differences)
    fit = elm.regression(x, y, space=BSpline(segments=12), search=GlobalPenalty(lam))
    np.testing.assert_allclose(fit.coef, inverse @ matrix.T @ y, atol=1e-7)
    assert fit.edf == pytest.approx(np.trace(inverse @ matrix.T @ matrix))
    variance = np.sum((y - fit.predict(x)) ** 2) / (len(x) - fit.edf)
    np.testing.assert_allclose(fit.covariance, variance * inverse, atol=1e-7)


def test_truncated_powers_are_a_ridge_in_the_users_units(curve):
    x, y = curve()
    knots = np.linspace(2.5, 6.5, 9)
    matrix = np.column_stack([x**0, x, x**2, np.maximum(x[:, None] - knots, 0) ** 2])
    expected = np.linalg.solve(matrix.T @ matrix + np.diag([0] * 3 + [0.3] * 9), matrix.T @ y)
    fit = elm.regression(x, y, space=TruncatedPower(2, knots), search=GlobalPenalty(0.3))
    np.testing.assert_allclose(fit.coef, expected, atol=1e-6)


@pytest.mark.parametrize("lam", [1e-3, 0.1, 10])
@pytest.mark.parametrize("kind", [NaturalSpline, BSpline])
def test_smoothing_spline_is_scipys(curve, kind, lam):
    x, y = curve(80)
    search, grid = GlobalPenalty(lam, roughness="derivative"), np.linspace(x[0], x[-1], 300)
    fit = elm.regression(x, y, space=kind(knots=x), search=search)
    expected = interpolate.make_smoothing_spline(x, y, lam=lam)
    np.testing.assert_allclose(fit.predict(grid), expected(grid), atol=1e-4)


def test_smoothing_spline_with_nearly_tied_knots(curve):
    x, y = curve(400)
    fit = elm.regression(x, y, space=NaturalSpline(x), search=GlobalPenalty(1.0))
    # The same function as a Gaussian process: integrated Brownian motion and a flat line.
    low, high = np.minimum.outer(x, x) - x[0], np.maximum.outer(x, x) - x[0]
    contrasts = linalg.null_space(np.vander(x, 2).T)
    variance = contrasts.T @ (low**2 * (3 * high - low) / 6 + np.eye(400)) @ contrasts
    expected = y - contrasts @ np.linalg.solve(variance, contrasts.T @ y)
    np.testing.assert_allclose(fit.predict(x), expected, atol=1e-3)


def test_cv_is_brute_force_with_weights(curve):
    x, y = curve(40)
    weights = np.random.default_rng(0).uniform(0.5, 2, 40)
    weights /= weights.mean()
    matrix, differences = p_spline(x, 10, 2)
    errors = []
    for k in range(40):
        kept = matrix.T * weights * (np.arange(40) != k)
        beta = np.linalg.solve(kept @ matrix + 0.5 * differences.T @ differences, kept @ y)
        errors.append(weights[k] * (y[k] - matrix[k] @ beta) ** 2)
    search = GlobalPenalty(0.5, "cv")
    fit = elm.regression(x, y, space=BSpline(segments=10), search=search, weights=weights)
    assert fit.trace.criterion.item() == pytest.approx(np.mean(errors))


@pytest.mark.parametrize("criterion", ["reml", "gcv", "cv", "aic"])
def test_chosen_lam_minimises_the_dense_criterion(curve, criterion):
    x, y = curve(noise=0.4)
    matrix, differences = p_spline(x, 40, 2)

    def score(log_lam):
        total = matrix.T @ matrix + np.exp(log_lam) * differences.T @ differences
        hat = matrix @ np.linalg.solve(total, matrix.T)
        errors, edf = y - hat @ y, np.trace(hat)
        return {
            "reml": 198 * np.log(errors @ y) + np.linalg.slogdet(total)[1] - 41 * log_lam,
            "gcv": errors @ errors / (200 - edf) ** 2,
            "cv": np.sum((errors / (1 - hat.diagonal())) ** 2),
            "aic": 200 * np.log(errors @ errors) + 2 * edf,
        }[criterion]

    best = optimize.minimize_scalar(score, bounds=(-4, 6)).x
    fit = elm.regression(x, y, space=BSpline(segments=40), search=GlobalPenalty(None, criterion))
    assert np.log(fit.diagnostics["lam"]) == pytest.approx(best, abs=0.05)


@pytest.mark.parametrize("roughness", ["differences", "jumps", "derivative"])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_reported_lam_gives_the_same_fit(curve, family, roughness):
    x, y = curve()
    x, y = 100 * x, np.round(np.exp(y))
    settings = {"family": replace(NAMED[family], tempered=False), "space": BSpline(segments=30)}
    chosen = elm.regression(x, y, search=GlobalPenalty(roughness=roughness), **settings)
    search = GlobalPenalty(chosen.diagnostics["lam"], roughness=roughness)
    fixed_lam = elm.regression(x, y, search=search, **settings)
    np.testing.assert_allclose(fixed_lam.predict(x), chosen.predict(x), rtol=1e-4, atol=1e-6)
    assert np.all(chosen.se(x) >= fixed_lam.se(x) * (1 - 1e-4))  # λ is uncertain


def test_one_lam_serves_every_term(curve):
    x, y = curve()
    z = np.random.default_rng(1).uniform(0, 1000, 200)
    matrices, differences = zip(p_spline(x, 10, 2), p_spline(z, 6, 3), strict=True)
    stacked = np.vstack([np.hstack(matrices), np.sqrt(2) * linalg.block_diag(*differences)])
    beta = np.linalg.lstsq(stacked, np.pad(y, (0, len(stacked) - 200)))[0]
    space = Additive([BSpline(segments=10), BSpline(segments=6, penalty_order=3)])
    fit = elm.regression(np.column_stack([x, z]), y, space=space, search=GlobalPenalty(2))
    np.testing.assert_allclose(fit.fitted, stacked[:200] @ beta, atol=1e-7)
