"""Distributions, errors and draws of densities and hazards, against numerical integrals."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import trapezoid

import elm

RNG = np.random.default_rng(0)
X = RNG.random(800)
TIME = RNG.weibull(2, 800) * np.exp(X / 2)
ZEROS = TIME * (RNG.random(800) > 0.3 * X)
GRID = np.linspace(1e-9, 25, 25_001)
ROWS = np.array([0.3, 0.8])
NAMES = ["density", "conditional", "hazard", "hazard regression"]


@cache
def fitted(name):
    """A fit with an atom at 0, its distribution, and the keywords of its methods."""
    entry = elm.hazard if "hazard" in name else elm.density
    if name in ("density", "hazard"):
        fit = entry(ZEROS, search="penalty")
        return fit, fit.distribution(), {}
    fit = entry(ZEROS, covariates=X, search="penalty")
    return fit, fit.distribution(ROWS), {"covariates": ROWS}


def integral(values):
    return trapezoid(values, GRID, axis=0)


@pytest.mark.parametrize("name", NAMES)
def test_a_distribution_agrees_with_the_integrals_of_its_density(name):
    _, y, rows = fitted(name)
    grid = GRID[:, None] if rows else GRID
    pdf, atom = y.pdf(grid), y.pmf(0)
    assert_allclose(atom, 0.3 * ROWS if rows else np.mean(ZEROS == 0), atol=0.08)
    assert_allclose(integral(pdf) + atom, 1, atol=1e-4)
    assert_allclose(y.mean(), integral(grid * pdf), rtol=1e-3)
    assert_allclose(y.std() ** 2 + y.mean() ** 2, integral(grid**2 * pdf), rtol=1e-3)
    assert_allclose(y.sf(1.5), integral(pdf * (grid > 1.5)), atol=1e-3)
    assert_allclose(y.crps(1.0), integral((y.cdf(grid) - (grid >= 1)) ** 2), atol=1e-3)
    assert_allclose([y.log_score(0), y.log_score(1)], np.log([atom, y.pdf(1)]))
    assert not np.any([y.pmf(1), y.cdf(-1e-9), y.ppf(atom), y.pdf(-1), y.pdf(np.inf)])
    values = y.rvs(4000, rng=0)
    assert stats.kstest(y.zscore(values, rng=1).ravel(), "norm").pvalue > 0.001


@pytest.mark.parametrize("name", NAMES)
def test_a_far_tail_is_the_integral_of_the_density(name):
    fit, _, rows = fitted(name)
    rows = dict.fromkeys(rows, 0.5)
    start = GRID[np.argmax(fit.pdf(GRID, **rows) * (GRID > 3) + (GRID <= 3) < 1e-20) or -1]
    assert 0 < fit.sf(start, **rows) < 1e-17
    assert_allclose(fit.sf(start, **rows), integral(fit.pdf(start + GRID, **rows)), rtol=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_a_fit_gives_nan_for_a_level_that_a_distribution_refuses(name):
    fit, y, rows = fitted(name)
    assert np.isnan(fit.ppf(np.array([[-0.1], [1.1], [np.nan]]), **rows)).all()
    with pytest.raises(elm.InputError, match="probabilities"):
        y.ppf(1.1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", NAMES)
def test_wild_values_leak_no_numerical_warning(name):
    fit, y, rows = fitted(name)
    wild = np.array([[-np.inf], [-1e300], [0], [1e300], [np.inf], [np.nan]])
    for keywords in [rows] + [rows | {"of": "sf"}] * ("hazard" in name):
        se, draws = fit.se(wild, **keywords), fit.draws(wild, 2, rng=0, **keywords)
        assert not se[:2].any() and np.isnan(se[-1]).all() and np.isnan(draws[:, -1]).all()
    assert np.isnan(y.zscore(wild)[-1]).all() and not y.cdf(wild)[:2].any()


def test_a_distribution_takes_dates():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(100 * TIME, "D")
    y = elm.density(days, search="penalty").distribution()
    assert y.cdf(days.sort_values()[400]) == pytest.approx(0.5, abs=0.04)


def test_a_time_that_may_never_come_has_infinite_moments():
    time = np.where(X < 0.5, np.random.default_rng(1).exponential(size=800), np.inf)
    y = elm.hazard(np.minimum(time, 6), time < 6, search="penalty").distribution()
    assert y.sf(np.inf) > 0.3 and y.mean() == y.std() == np.inf


@pytest.mark.parametrize(
    ("name", "of"),
    [("density", "pdf"), ("conditional", "pdf")]
    + [(name, of) for name in NAMES[2:] for of in ("hazard", "cumulative_hazard", "sf")],
)
def test_draws_errors_and_bands_agree(name, of):
    fit, _, rows = fitted(name)
    at, keywords = np.array([[0.6], [1.0], [1.8]]), rows | ({} if of == "pdf" else {"of": of})
    draws, se = fit.draws(at, 400, rng=0, **keywords), fit.se(at, **keywords)
    assert draws.shape == (400, *se.shape)
    assert_allclose(draws.std(axis=0), se, rtol=0.2)  # four Monte Carlo errors are 0.14
    assert (np.abs(draws.mean(axis=0) - getattr(fit, of)(at, **rows)) < 0.5 * se).all()
    assert_allclose(np.ptp(fit.band(at, **keywords), axis=0), 2 * 1.96 * se, rtol=0.05)
    assert_allclose(
        fit.draws(at, 3, rng=5, **keywords)[:, 0], fit.draws(at[:1], 3, rng=5, **keywords)[:, 0]
    )
    with pytest.raises(elm.InputError, match="size"):
        fit.draws(at, 0, **keywords)


def test_errors_are_those_of_the_parametric_estimates():
    """Of an exponential sample, the rate r has the error r / √n."""
    time = np.random.default_rng(2).exponential(size=2000)
    fit = elm.density(
        time, bounds=(0, None), space=elm.spaces.BSpline(degree=1, knots=[]), search="fixed"
    )
    rate, at = 1 / time.mean(), np.array([0.2, 2.0])
    expected = np.abs(1 - rate * at) * np.exp(-rate * at) * rate / np.sqrt(2000)
    assert_allclose(fit.se(at), expected, rtol=0.02)
    assert_allclose(fit.draws(at, 800, rng=0).std(axis=0), expected, rtol=0.1)
    assert fit.se(-1) == 0


@pytest.mark.parametrize("search", ["auto", "stepwise"])
@pytest.mark.parametrize("law", [stats.norm, stats.cauchy])
def test_each_drawn_density_integrates_to_one(law, search):
    fit = elm.density(law.rvs(size=60, random_state=3), search=search)
    grid = np.sinh(np.linspace(-16, 16, 20_001))
    assert_allclose(trapezoid(fit.draws(grid, 40, rng=0), grid), 1, atol=1e-3)


def test_drawn_densities_leave_room_for_the_atoms():
    fit = fitted("density")[0]
    assert_allclose(trapezoid(fit.draws(GRID, 10, rng=0), GRID), 1 - fit.atoms[0], atol=1e-4)
    bounded = elm.density(TIME, covariates=X, bounds=(0, None), search="penalty")
    draws = bounded.draws(GRID[:, None], 10, rng=0, covariates=ROWS)
    assert_allclose(trapezoid(draws, GRID, axis=1), 1, atol=1e-3)


@pytest.mark.parametrize("space", ["tensor", "triogram"])
def test_each_drawn_surface_integrates_to_one(space):
    fit = elm.density(
        np.random.default_rng(4).standard_t(2, (500, 2)), space=space, search="penalty"
    )
    axis = np.sinh(np.linspace(-7, 7, 500))
    surfaces = fit.draws(np.stack(np.meshgrid(axis, axis), axis=-1), 4, rng=0)
    assert_allclose(trapezoid(trapezoid(surfaces, axis), axis), 1, atol=5e-3)
    at = np.array([[0, 0], [1, -1], [1e6, 0]])
    assert_allclose(fit.draws(at, 300, rng=0).std(axis=0), fit.se(at), rtol=0.25)
