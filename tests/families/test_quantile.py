import numpy as np
import pytest
from scipy import optimize, stats

import elm
from elm.families import Quantile
from elm.spaces import BSpline


def draw(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    return x, np.sin(6 * x) + (0.1 + x) * rng.standard_t(3, n)


@pytest.mark.parametrize("tau", [0.1, 0.5, 0.9])
def test_a_fixed_fit_solves_the_primal_linear_programme(tau):
    x, y = draw(120)
    weights = 1.0 + np.arange(120) % 3
    fit = elm.regression(
        x, y, family=Quantile(tau), weights=weights, space=BSpline(knots=3), search="fixed"
    )
    design = fit.design_matrix(x)
    best = optimize.linprog(
        np.r_[np.zeros(7), tau * weights, (1 - tau) * weights],
        A_eq=np.c_[design, np.eye(120), -np.eye(120)],
        b_eq=y,
        bounds=[(None, None)] * 7 + [(0, None)] * 240,
    )
    assert weights @ (fit.residuals * (tau - (fit.residuals < 0))) == pytest.approx(best.fun)


@pytest.mark.parametrize(("search", "n"), [("stepwise", 2000), ("adaptive", 100_000)])
def test_the_share_under_the_curve_is_tau_wherever_the_noise_is(search, n):
    x, y = draw(n)
    under = elm.regression(x, y, family=Quantile(0.9), search=search).residuals < 0
    assert 0.885 < under.mean() < 0.915
    for half in (x < 0.5, x > 0.5):
        assert under[half].mean() == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / half.sum()))


def test_standard_errors_follow_the_sandwich_where_the_noise_is_large():
    x, y = draw(20_000)
    fit = elm.regression(x, y, family=Quantile(0.75), space=BSpline(knots=4), search="fixed")
    design, noise = fit.design_matrix(x), stats.t(3)
    bread = np.linalg.inv(design.T * (noise.pdf(noise.ppf(0.75)) / (0.1 + x)) @ design)
    covariance = 0.75 * 0.25 * bread @ design.T @ design @ bread
    at = fit.design_matrix([0.7, 0.9])
    assert fit.se([0.7, 0.9]) == pytest.approx(np.sqrt(np.diag(at @ covariance @ at.T)), rel=0.2)


@pytest.mark.parametrize("search", ["stepwise", "adaptive"])
def test_a_wild_value_does_not_move_the_median(search):
    x, y = draw(500)
    y[0] = 1e9
    grid = np.linspace(0.05, 0.95, 30)
    fit = elm.regression(x, y, family="quantile", search=search)
    assert np.mean(np.abs(fit.predict(grid) - np.sin(6 * grid))) < 0.15


@pytest.mark.parametrize("search", ["stepwise", "adaptive"])
@pytest.mark.parametrize("slope", [0, 3])
def test_data_without_noise_give_their_line(search, slope):
    x = np.linspace(0, 1, 100)
    fit = elm.regression(x, 2 + slope * x, family=Quantile(0.8), search=search)
    assert fit.fitted == pytest.approx(2 + slope * x, abs=1e-5)


@pytest.mark.parametrize("search", ["auto", "penalty"])
def test_the_median_of_mostly_zeros_is_zero(search):
    rng = np.random.default_rng(1)
    x, y = rng.random(800), (rng.random(800) < 0.3) * rng.exponential(10, 800)
    fit, grid = elm.regression(x, y, family="quantile", search=search), np.linspace(0.05, 0.95, 20)
    lower, upper = fit.band(grid)
    assert fit.predict(grid) == pytest.approx(0, abs=0.05)
    assert (lower <= 0).all() and (upper >= 0).all()


def test_the_defaults_coefficients_have_the_sandwich_too():
    rng = np.random.default_rng(0)
    x, z = rng.random((2, 600))
    table = {"x": x, "z": z, "y": np.sin(6 * x) + z + rng.normal(0, 0.05 + 2 * x**2)}
    default, alone = (
        elm.regression("y ~ s(x) + z", data=table, family=Quantile(0.5), search=search)
        for search in ("auto", "penalty")
    )
    assert default.coefficients.se["z"] == pytest.approx(alone.coefficients.se["z"], rel=0.02)
