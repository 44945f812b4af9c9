"""A bivariate density integrates to 1 even where a quadrature rule could not follow it."""

import numpy as np
import pytest
from scipy.integrate import dblquad

import elm
from elm.search import RJMCMC
from elm.spaces import Tensor
from elm.spaces.triogram.integration import cubature, log_integral


@pytest.mark.parametrize(
    "heights", [(0, 0, 0), (1, 1, 1 + 1e-7), (3, 3, -2), (3, -2, -2), (0.3, -1, 2), (40, -200, 1)]
)
def test_the_integral_over_a_triangle_is_scipys(heights):
    a, b, c = heights
    found = log_integral(np.array([[[0, 0], [2, 0], [0, 1.0]]]), np.array([heights], float))
    expected = dblquad(
        lambda y, x: np.exp(a + (b - a) * x / 2 + (c - a) * y), 0, 2, 0, lambda x: 1 - x / 2
    )
    assert found == pytest.approx(np.log(expected[0]), abs=1e-7)


def near_a_curve(noise):
    rng = np.random.default_rng(1)
    x = rng.lognormal(size=800)
    return np.column_stack([x, np.log(x) + noise * rng.normal(size=800)])


@pytest.mark.filterwarnings("ignore:the chains")
@pytest.mark.filterwarnings("ignore:the density is too steep")
def test_no_draw_hides_mass_between_the_nodes():
    fit = elm.density(near_a_curve(0.003), search=RJMCMC(1500, chains=1, keep=5))
    for model in fit._estimate.components:
        basis = model.basis
        nodes, weights = cubature(basis.vertices[basis.triangles], 120)
        assert weights @ np.exp(basis.rows(nodes) @ model.beta) == pytest.approx(1, abs=0.01)
    assert fit.loglik / fit.n < 3.5  # the truth has about 3


def test_a_density_on_a_curve_is_warned_of():
    with pytest.warns(elm.FitWarning, match="too steep"):
        elm.density(near_a_curve(0), space=Tensor(), search="adaptive")
