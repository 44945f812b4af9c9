"""A bivariate density of rounded values is that of the values before they were rounded."""

import numpy as np
import pytest
import shapely
from scipy.stats import multivariate_normal

import elm
from elm.search import Stack
from elm.spaces import BSpline, Tensor, Triogram

TRUTH = multivariate_normal([0, 0], [[4, 1], [1, 1]])


def rounded(kind):
    rng = np.random.default_rng(0)
    x = TRUTH.rvs(3000, rng)
    if kind == "heaps":
        x[:, 0] = np.where(rng.random(3000) < 0.7, x[:, 0].round(), x[:, 0].round(1))
    else:
        x[:, 0] = x[:, 0].round()
    return np.round(2 * x) / 2 if kind == "both" else x


@pytest.mark.parametrize("kind", ["one", "both", "heaps"])
def test_ties_make_no_ridges(kind):
    fit = elm.density(rounded(kind))
    grid = np.stack(np.meshgrid(np.arange(-9, 9, 0.05), np.arange(-5, 5, 0.05)), axis=-1)
    found, truth = fit.pdf(grid), TRUTH.pdf(grid)
    assert found.sum() * 0.05**2 == pytest.approx(1, abs=0.01)
    assert np.abs(found - truth).max() < 0.3 * truth.max()
    assert "rounding" in fit.summary(details=True)


def test_counts_at_points_that_share_no_value_are_not_moved():
    rng = np.random.default_rng(0)
    fit = elm.density(TRUTH.rvs(500, rng), counts=rng.integers(1, 9, 500), search="penalty")
    assert "rounding" not in fit.summary(details=True)


WEDGE, UNIT = shapely.Polygon([(0, 0), (8, 0), (0, 8)]), BSpline(domain=(0, 8))


@pytest.mark.parametrize(
    "settings",
    [
        {"bounds": [(0, 8), (0, 8)], "search": "penalty"},
        {"space": Tensor(UNIT, UNIT), "search": "penalty"},
        {"space": Triogram(WEDGE), "search": "penalty"},
        {"search": Stack([("penalty", Triogram(WEDGE))])},
    ],
)
def test_no_row_is_spread_out_of_its_domain(settings):
    x = np.random.default_rng(0).multinomial(8, [0.4, 0.4, 0.2], 500)[:, :2]
    fit = elm.density(x, **settings)
    assert np.isfinite(fit.logpdf(x)).all()
    assert not fit.warnings
