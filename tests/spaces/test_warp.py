import numpy as np
import pytest
from scipy import stats

import elm
from elm.spaces._core.warp import warp_for

RNG = np.random.default_rng(0)
AWKWARD = {
    "cauchy": RNG.standard_cauchy(1000),
    "outlier": np.r_[RNG.random(300), 1e6],
    "clusters": np.r_[RNG.normal(size=200), RNG.normal(1e4, 5, 200)],
    "lognormal": RNG.lognormal(0, 3, 1000),
}


@pytest.mark.parametrize("law", [stats.norm, stats.uniform, stats.expon, stats.t(8)])
def test_ordinary_samples_are_left_alone(law):
    assert warp_for(np.sort(law.rvs(size=500, random_state=0))) is None


@pytest.fixture(params=AWKWARD)
def sites(request):
    return np.sort(AWKWARD[request.param])


def test_it_rises_smoothly_inverts_and_shortens(sites):
    warp = warp_for(sites)
    x = np.r_[sites[0] - 10, sites, sites[-1] + 10]
    assert np.all(np.diff(warp(x)) > 0)
    np.testing.assert_allclose(warp.inverse(warp(x)), x, rtol=1e-9, atol=1e-9)
    assert np.ptp(warp(sites)) < np.ptp(sites) / 10
    below, above = (np.nextafter(warp.breaks, end) for end in (-np.inf, np.inf))
    np.testing.assert_allclose(warp(below), warp(above), atol=1e-9)
    np.testing.assert_allclose(warp.derivative(below, 1), warp.derivative(above, 1), rtol=1e-6)


def test_derivatives_are_finite_differences(sites):
    warp, x = warp_for(sites), sites[:-1] + 0.37 * np.diff(sites)
    step = 1e-3 * np.diff(sites)
    for order in (1, 2, 3):
        above, below = (
            warp.derivative(at, order - 1) if order > 1 else warp(at) for at in (x + step, x - step)
        )
        np.testing.assert_allclose(
            warp.derivative(x, order), (above - below) / step / 2, 1e-3, 1e-6
        )


def test_it_follows_the_units(sites):
    moved = 1e3 * sites + 17
    np.testing.assert_allclose(
        np.diff(warp_for(moved)(moved)), 1e3 * np.diff(warp_for(sites)(sites)), 1e-5, 1e-8
    )


def test_a_fits_derivatives_are_in_the_users_units():
    x = AWKWARD["cauchy"]
    fit = elm.regression(
        x, np.arctan(x) + np.random.default_rng(1).normal(0, 0.1, len(x)), search="penalty"
    )
    grid = np.linspace(-5, 5, 37) + 0.0123
    for order in (1, 2, 3):
        above, below = (fit.predict(grid + step, derivative=order - 1) for step in (1e-6, -1e-6))
        np.testing.assert_allclose(
            fit.predict(grid, derivative=order), (above - below) / 2e-6, 1e-4, 1e-7
        )
