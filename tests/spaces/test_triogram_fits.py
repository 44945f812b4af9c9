"""The searches run on a triogram as they do on a spline."""

import numpy as np
import pytest
import shapely
from scipy.stats import multivariate_normal

import elm
from elm.search import RJMCMC
from elm.spaces import Triogram

LAKE = shapely.box(0, 0, 1, 1) - shapely.box(0.49, 0.3, 0.51, 1)


def shores(x):
    return np.sign(x[:, 0] - 0.5) * (x[:, 1] - 0.3).clip(0)


@pytest.mark.parametrize("search", ["stepwise", "annealing", "penalty"])
def test_a_fit_does_not_leak_across_a_peninsula(search):
    rng = np.random.default_rng(0)
    x = rng.random((600, 2))
    x = x[shapely.contains_xy(LAKE, *x.T)]
    y = shores(x) + rng.normal(0, 0.1, len(x))
    fit = elm.regression(x, y, space=Triogram(LAKE), search=search, rng=0)
    predicted = fit.predict([[0.485, 0.8], [0.5, 0.8], [0.515, 0.8]])
    np.testing.assert_allclose(predicted, [-0.5, np.nan, 0.5], atol=0.1)


@pytest.mark.filterwarnings("ignore:the chains")
def test_the_sampler_finds_a_crease():
    rng = np.random.default_rng(1)
    x = rng.random((500, 2))
    truth = 8 * (x[:, 1] - 0.2 - 0.5 * x[:, 0]).clip(0)
    y = truth + rng.normal(0, 0.25, 500)
    search = RJMCMC.preset("geometric-ml", iterations=6000, chains=1)
    fit = elm.regression(x, y, space="triogram", search=search, rng=0)
    # The crease takes 6 heights and 2 places, each of which costs σ² / n.
    assert np.mean((fit.fitted - truth) ** 2) < 3 * 8 * 0.25**2 / 500


def test_a_stepwise_density_is_near_the_truth_and_integrates_to_one():
    truth = multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
    fit = elm.density(truth.rvs(2000, random_state=0), space="triogram", search="stepwise")
    grid = np.mgrid[-6:6:0.04, -6:6:0.04].reshape(2, -1).T
    assert fit.pdf(grid).sum() * 0.04**2 == pytest.approx(1, abs=2e-3)
    assert np.abs(fit.pdf(grid) - truth.pdf(grid)).sum() * 0.04**2 < 0.2
