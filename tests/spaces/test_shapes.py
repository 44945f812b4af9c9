import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import elm
from elm.search import RJMCMC, BayesianPenalty
from elm.spaces import BSpline

X = np.linspace(0, 1, 150)
NOISE = np.random.default_rng(0).normal(0, 0.3, 150)
GRID = np.linspace(-0.4, 1.4, 2001)
TRUTHS = {
    "increasing": (np.tanh(20 * (X - 0.5)), 1, 1),
    "decreasing": (-(X**6), 1, -1),
    "convex": (np.maximum(X - 0.6, 0) * 5, 2, 1),
    "concave": (-np.abs(X - 0.3) * 3, 2, -1),
}


@pytest.mark.filterwarnings("ignore:the chains")
@pytest.mark.parametrize("shape", TRUTHS)
@pytest.mark.parametrize(
    "search", ["auto", "penalty", "stepwise", RJMCMC(300, chains=1), BayesianPenalty(60, chains=1)]
)
def test_the_shape_holds_everywhere(shape, search):
    truth, order, sign = TRUTHS[shape]
    fit = elm.regression(X, truth + NOISE, space=BSpline(shape=shape), search=search)
    assert (sign * np.diff(fit.predict(GRID), order)).min() > -1e-11
    lower, upper = fit.band(X)
    assert np.std(fit.fitted - truth) < 0.1 and np.mean((lower < truth) & (truth < upper)) > 0.7


@pytest.mark.filterwarnings("ignore:the data contradict")
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_increasing_steps_are_the_isotonic_regression(family):
    y = np.random.default_rng(1).poisson(3 + 3 * X + np.sin(20 * X))
    space = BSpline(0, segments=15, shape="increasing")
    fit = elm.regression(X, y, family=family, space=space, search="fixed")
    expected = optimize.isotonic_regression(y.reshape(15, 10).mean(axis=1)).x
    assert_allclose(fit.fitted[5::10], expected, rtol=2e-3)


def test_a_concave_log_density_is_log_concave_and_integrates_to_one():
    x = np.random.default_rng(0).laplace(size=300)
    fit, grid = elm.density(x, space=BSpline(shape="concave")), np.linspace(-30, 30, 6001)
    assert np.diff(fit.logpdf(grid), 2).max() < 1e-10
    assert np.trapezoid(fit.pdf(grid), grid) == pytest.approx(1, abs=1e-4)
    free, truth = elm.density(x, search="adaptive"), np.exp(-np.abs(grid)) / 2
    assert np.abs(fit.pdf(grid) - truth).sum() < 1.05 * np.abs(free.pdf(grid) - truth).sum()


def test_each_level_keeps_the_shape_of_a_formula():
    data = {"x": X, "g": np.tile(["a", "b"], 75), "y": X**4 + NOISE}
    fit = elm.regression("y ~ s(x, by=g, shape='increasing')", data=data)
    assert all(np.diff(fit.predict({"x": GRID, "g": [g] * 2001})).min() > -1e-11 for g in "ab")


@pytest.mark.filterwarnings("ignore:neighbouring")
def test_a_shape_that_the_data_contradict_is_reported():
    with pytest.warns(elm.FitWarning, match="contradict the shape"):
        elm.regression(X, -2 * X + NOISE, space=BSpline(shape="increasing"), search="penalty")
