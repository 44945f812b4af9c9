import numpy as np
import pytest
from scipy import stats

import elm
from elm.search import Bagging
from elm.spaces import BSpline


@pytest.mark.parametrize("search", ["stepwise", "penalty", "adaptive"])
@pytest.mark.parametrize("n", [50, 300])
def test_bootstrap_ties_make_no_spikes(search, n):
    grid, errors = np.linspace(-4, 4, 2001), 0.0
    for seed in range(3):
        x = np.random.default_rng(seed).normal(size=n)
        fit = elm.density(x, search=Bagging(search, bags=15))
        assert fit.pdf(np.r_[x, grid]).max() < 1.0  # the truth peaks at 0.4
        densities = np.array([fit.pdf(grid), elm.density(x, search=search).pdf(grid)])
        errors += np.sum((densities - stats.norm.pdf(grid)) ** 2, axis=1)
    assert errors[0] < 3 * errors[1]


def test_spread_of_a_bagged_line_is_the_sandwich_estimate():
    x = np.linspace(0, 1, 300)
    y = np.random.default_rng(0).normal(x, 0.1 + x)
    fit = elm.regression(x, y, space=BSpline(1, segments=1), search=Bagging("fixed", bags=400))
    matrix = np.vander(x, 2)
    hat = matrix @ np.linalg.pinv(matrix)
    expected = np.sqrt(hat**2 @ (y - hat @ y) ** 2)
    np.testing.assert_allclose(fit.se(x), expected, rtol=4 / np.sqrt(800))
    assert np.max(np.abs(fit.fitted - hat @ y) / expected) < 4 / np.sqrt(400)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_resample_by_counts_is_one_by_copies(bind, curve, family):
    x, y = curve(100)
    y, counts = np.round(np.exp(y)), np.random.default_rng(0).poisson(1, 100)
    space = BSpline(segments=5, domain=(2, 7))
    likelihood = bind(family, x, y, space, Bagging().purpose).reweighted(counts.astype(float))
    component = likelihood.component(likelihood.fit(likelihood.design.basis()))
    copies = np.repeat(x, counts), np.repeat(y, counts)
    fit = elm.regression(*copies, family=family, space=space, search="fixed", counts=1)
    np.testing.assert_allclose(component.beta, fit.coef, atol=1e-6)
    assert component.dispersion == pytest.approx(fit.dispersion)
