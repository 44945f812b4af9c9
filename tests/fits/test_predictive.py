"""The distribution of a new y, and joint draws, of regressions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import elm
from elm.families import Gaussian, Hurdle, ZeroInflated
from elm.numerics.roots import first_reaching

RNG = np.random.default_rng(0)
X = RNG.random(400)
MEAN, NOISE = np.exp(1 + X), RNG.normal(size=400)
CASES = {
    "gaussian": MEAN + NOISE,
    "heteroscedastic": MEAN + np.exp(X) * NOISE,
    "student": MEAN + RNG.standard_t(6, 400),
    "poisson": RNG.poisson(MEAN),
    "negative-binomial": RNG.poisson(RNG.gamma(2, 20 * MEAN)),
    "binomial": RNG.random(400) < X,
    "gamma": RNG.gamma(2, MEAN),
    "tweedie": RNG.gamma(RNG.poisson(MEAN / 3), 2),
    "beta": RNG.beta(MEAN, 4),
    "multinomial": np.digitize(X + NOISE, [0, 1]),
    "ordinal": np.digitize(X + NOISE, [0, 1]),
    ZeroInflated(): RNG.poisson(MEAN) * (NOISE > -0.5),
    Hurdle("gamma"): RNG.gamma(2, MEAN) * (NOISE > -0.5),
}


@pytest.fixture(scope="module", params=CASES, ids=str)
def fit(request):
    return elm.regression(X, CASES[request.param], family=request.param, search="penalty")


def test_its_methods_agree_with_its_draws(fit):
    at, size = fit.distribution([0.2, 0.9]), 20_000
    draws, levels = at.rvs(size, rng=0), np.array([[0.1], [0.5], [0.95]])
    quantiles = at.ppf(levels)
    assert (at.cdf(quantiles) > levels - 1e-6).all()
    assert (at.cdf(quantiles) - at.pmf(quantiles) < levels + 1e-6).all()
    assert_allclose(
        at.cdf(quantiles), (draws[:, None] <= quantiles).mean(axis=0), atol=2 / size**0.5
    )
    assert_allclose(at.cdf(quantiles) + at.sf(quantiles), 1, atol=1e-7)
    assert (abs(at.mean() - draws.mean(axis=0)) < 4 * at.std() / size**0.5).all()
    assert_allclose(at.std(), draws.std(axis=0), rtol=0.04)
    for y in quantiles[1], quantiles[2] + 0.4:
        crps = np.abs(draws - y).mean(axis=0) - np.abs(draws - draws[::-1]).mean(axis=0) / 2
        assert_allclose(at.crps(y), crps, atol=3 * at.std().max() / size**0.5)


def test_its_density_and_its_atoms_add_up_to_its_cdf(fit):
    at = fit.distribution(0.5)
    low, high = at.ppf([0.001, 0.9])
    grid = np.linspace(low + 1e-9, high, 4001)
    total = (
        integrate.simpson(at.pdf(grid), x=grid)
        + at.pmf(np.arange(np.floor(low) + 1, high + 1e-9)).sum()
    )
    assert total == pytest.approx(at.cdf(high) - at.cdf(low), abs=2e-3)


def test_its_scores_at_the_data_are_standard_normal(fit):
    y = fit._data.y
    assert stats.kstest(fit.distribution(X).zscore(y, rng=0), "norm").pvalue > 0.01


def test_a_missing_point_or_value_gives_nan(fit):
    at = fit.distribution([np.nan, 0.5])
    for values in at.cdf(1), at.ppf(0.3), at.mean(), at.rvs(rng=0), at.log_score(at.ppf(0.5)[1]):
        assert list(np.isnan(values)) == [True, False]
    assert np.isnan(at.sf(np.nan)).all()


def test_a_line_with_normal_noise_gives_students_t():
    x, y = X[:12], CASES["gaussian"][:12]
    at = elm.regression(
        "y ~ x", data={"x": x, "y": y}, family=Gaussian(tempered=False)
    ).distribution(1)
    line = stats.linregress(x, y)
    variance = np.sum((y - line.intercept - line.slope * x) ** 2) / 10
    variance *= 1 + 1 / 12 + (1 - x.mean()) ** 2 / (12 * x.var())
    wanted = stats.t(10, line.intercept + line.slope, variance**0.5)
    assert_allclose(
        [at.pdf(3), at.sf(1e4), at.ppf(0.9)], [wanted.pdf(3), wanted.sf(1e4), wanted.ppf(0.9)]
    )


def test_the_count_of_a_new_group_is_poisson_lognormal():
    rng, group = np.random.default_rng(1), np.arange(400) % 40
    data = {"g": group, "n": rng.poisson(200 * np.exp(rng.normal(0, 0.5, 40))[group])}
    fit = elm.regression("n ~ re(g)", data=data, family="poisson", search="penalty")
    normal = stats.norm(fit.predict(99, scale="link"), fit.se(99, scale="link"))
    wanted = [
        normal.expect(lambda eta, k=k: special.pdtr(k, np.exp(eta)), lb=2, ub=9) for k in (120, 300)
    ]
    assert_allclose(fit.distribution(99).cdf([120, 300]), wanted, atol=2e-3)


def test_the_likelihood_of_a_gamma_is_at_its_maximum():
    fit = elm.regression("y ~ x", data={"x": X, "y": CASES["gamma"]}, family="gamma")
    shapes = np.linspace(1.5, 2.5, 2001)[:, None]
    logs = stats.gamma.logpdf(CASES["gamma"], shapes, scale=fit.fitted / shapes).sum(axis=1)
    assert fit.loglik == pytest.approx(logs.max(), abs=1e-4)


def test_a_quantile_has_no_distribution():
    with pytest.raises(elm.InputError, match="no distribution of y"):
        elm.regression(X, NOISE, family="quantile", search="penalty").distribution(0.5)


def test_draws_of_two_predictors_have_the_covariance_of_the_information():
    y = np.random.default_rng(2).poisson(1, 400) * (NOISE > -0.3)
    fit = elm.regression(["y ~ x", "zero ~ 1"], data={"x": X, "y": y}, family=ZeroInflated())
    centre = np.r_[fit.coef, fit.predict(0, predictor="zero", scale="link")]

    def loglik(beta):
        rate, zero = np.exp(beta[0] + beta[1] * X), special.expit(beta[2])
        return np.log(zero * (y == 0) + (1 - zero) * stats.poisson.pmf(y, rate)).sum()

    steps = 1e-3 * np.eye(3)
    second = [
        [
            loglik(centre + a + b)
            - loglik(centre + a - b)
            - loglik(centre - a + b)
            + loglik(centre - a - b)
            for a in steps
        ]
        for b in steps
    ]
    wanted = np.linalg.inv(-np.array(second) / 4e-6)[np.ix_([0, 2], [0, 2])]
    draws = [
        fit.draws(0, 20_000, predictor=name, scale="link", rng=0) for name in ("count", "zero")
    ]
    assert_allclose(np.cov(draws), wanted, rtol=0.06)
    assert fit.draws(0, 20_000, rng=0).std() == pytest.approx(fit.se(0), rel=0.05)


def test_draws_of_a_mean_and_a_variance_are_independent():
    fit = elm.regression(X, CASES["heteroscedastic"], family="heteroscedastic", search="penalty")
    draws = [fit.draws(0.5, 4000, predictor=name, rng=0) for name in fit.family.predictors]
    assert abs(np.corrcoef(draws)[0, 1]) < 0.06


@pytest.mark.filterwarnings("ignore:.*chains")
@pytest.mark.parametrize("search", ["penalty", elm.search.BayesianPenalty(600, chains=1)])
def test_each_new_group_has_its_own_effect(search):
    rng, group = np.random.default_rng(3), np.arange(400) % 40
    data = pd.DataFrame(
        {"x": X, "g": [f"g{k}" for k in group], "y": X + rng.normal(size=40)[group] + NOISE / 3}
    )
    fit = elm.regression("y ~ x + re(g)", data=data, search=search)
    new = {"x": [0.5] * 3, "g": ["one", "two", "one"]}
    first, second, same = fit.draws(new, 4000, rng=0).T
    assert_allclose(first, same)
    assert np.std(first - second) == pytest.approx(
        2**0.5 * data.groupby("g").y.mean().std(), rel=0.1
    )
    assert np.std(first) == pytest.approx(fit.se(new)[0], rel=0.12)


def test_bisection_finds_jumps_and_roots_of_any_size():
    roots = np.array([0.0, -3.0, 1e-200, 7e150, np.nan])
    assert_allclose(first_reaching(lambda y, k: np.sign(y - roots[k]), 5), roots, rtol=0)


def test_the_tail_of_a_new_groups_count_with_extra_zeros_is_that_of_its_draws():
    rng, group = np.random.default_rng(1), np.arange(400) % 40
    counts = rng.poisson(8 * np.exp(rng.normal(size=40))[group]) * (NOISE > -0.5)
    data, family = {"g": group, "n": counts}, ZeroInflated()
    at = elm.regression(["n ~ re(g)"], data=data, family=family, search="penalty").distribution(99)
    assert at.sf(100) == pytest.approx(np.mean(at.rvs(100_000, rng=0) > 100), rel=0.2)
