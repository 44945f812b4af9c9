"""Diagnostics, thinning, failures and reproducibility, for every search that draws."""

import re

import joblib
import numpy as np
import pytest
from scipy.signal import lfilter

import elm
from elm.search import RJMCMC, Annealing, Bagging, BayesianPenalty, FreeKnots, Stack, Stepwise
from elm.search._core.chains import Schedule, effective_size, split_r_hat

RANDOM = [
    RJMCMC(300, chains=3),
    BayesianPenalty(100),
    Annealing(300),
    Bagging(bags=4),
    Stepwise(restarts=3),
    FreeKnots(restarts=2),
    Stack(["penalty", "stepwise", RJMCMC(200, chains=1)], folds=2),
]


def named(search):
    return type(search).__name__


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9])
def test_effective_size_of_an_autoregression(correlation):
    noise = np.random.default_rng(0).normal(size=(4, 5001, 10))
    values = 100 + lfilter([1], [1, -correlation], noise, axis=1)
    expected = 4 * 5001 * (1 - correlation) / (1 + correlation)
    assert effective_size(values).mean() == pytest.approx(expected, rel=0.08)
    assert split_r_hat(values).max() < 1.02


def test_diagnostics_see_chains_that_differ_or_drift():
    noise = np.random.default_rng(0).normal(size=(2, 4000, 1))
    apart, drifting = noise + np.reshape([-1, 1], (2, 1, 1)), noise.copy()
    drifting[:, 2000:] += 2
    for values in (apart, drifting):  # four half-chains whose means have variance 4/3
        assert split_r_hat(values)[0] == pytest.approx(np.sqrt(1 + 4 / 3), rel=0.03)
        assert effective_size(values)[0] < 20


def test_a_constant_has_mixed():
    values = np.full((2, 100, 1), 0.1)
    assert split_r_hat(values)[0] < 1.01
    assert effective_size(values)[0] == pytest.approx(200)


@pytest.mark.parametrize("iterations", [1, 7, 101, 12_345])
def test_thinning_is_bounded_and_skips_the_burn_in(iterations):
    schedule = Schedule.of(iterations, iterations // 3, 50)
    kept = [k for k in range(iterations) if schedule.keeps(k)]
    assert min(25, iterations - iterations // 3) <= len(kept) <= 50
    assert kept[0] >= iterations // 3


@pytest.mark.parametrize("kind", [RJMCMC, BayesianPenalty])
def test_what_is_kept_does_not_grow_with_the_chain(bind, curve, kind):
    search = kind(3000, chains=1, keep=20)
    likelihood = bind("gaussian", *curve(40), None, search.purpose)
    estimate = search.run(likelihood, np.random.default_rng(0))
    assert len(estimate.components) <= 20
    assert len(estimate.trace["iteration"]) <= 1000


@pytest.mark.filterwarnings("ignore:the chains")
@pytest.mark.parametrize("search", RANDOM, ids=named)
def test_the_result_depends_on_rng_and_not_on_n_jobs(curve, search):
    x, y = curve()
    one = elm.regression(x, y, search=search, rng=1)
    two = elm.regression(x, y, search=search, rng=1, n_jobs=2)
    other = elm.regression(x, y, search=search, rng=2)
    np.testing.assert_array_equal(one.fitted, two.fitted)
    assert not one.trace.astype(str).equals(other.trace.astype(str))


@pytest.mark.filterwarnings("ignore:the chains")
@pytest.mark.parametrize("search", RANDOM, ids=named)
def test_threads_give_the_same_density(search):
    x = np.random.default_rng(0).gamma(3, size=200)
    with joblib.parallel_config("threading"):
        one, two = (elm.density(x, search=search, rng=1, n_jobs=jobs) for jobs in (1, 2))
    np.testing.assert_array_equal(one.pdf(x), two.pdf(x))


@pytest.mark.parametrize("search", [RJMCMC(600, chains=1), Annealing(600)], ids=named)
def test_failed_proposals_are_counted_and_never_kept(bind, curve, search):
    x, y = curve()
    likelihood = bind("gaussian", x, y, "natural", search.purpose)
    fit, failures, proposed = likelihood.fit, [], []
    propose = likelihood.design.propose

    def noting(*arguments):
        move = propose(*arguments)
        proposed.append(move.basis)
        return move

    def failing(basis, *arguments, **named):
        state = fit(basis, *arguments, **named)
        if len(proposed) % 3 == 0 and proposed and basis is proposed[-1]:
            state.converged = False
            failures.append(basis)
        return state

    likelihood.design.propose, likelihood.fit = noting, failing
    estimate = search.run(likelihood, np.random.default_rng(0))
    failed = {id(basis) for basis in failures}
    assert estimate.diagnostics["failed"] >= len(failed) > 20
    assert not any(id(component.basis) in failed for component in estimate.components)


def test_chains_that_disagree_are_reported():
    x = np.linspace(0, 1, 2000)
    y = np.sign(np.sin(60 * x**2)) + np.random.default_rng(0).normal(0, 0.05, 2000)
    search = RJMCMC(40, burn_in=0, chains=4, coefficients="drawn")
    with pytest.warns(elm.FitWarning) as caught:
        fit = elm.regression(x, y, search=search)
    assert any("chains disagree" in str(warning.message) for warning in caught)
    assert fit.diagnostics["r_hat"] > 1.2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"iterations": 100, "burn_in": 100}, "burn_in"),
        ({"chains": 0}, "chains"),
        ({"coefficients": "ml", "lam": 1.0}, "lam"),
        ({"lam": -1.0}, "lam"),
        ({"size_prior": "flat"}, "size_prior"),
        ({"mean_knots": 3}, "size_prior='poisson'"),
        ({"min_knots": 5, "max_knots": 4}, "max_knots"),
    ],
)
def test_contradictory_settings_are_refused(settings, cause):
    with pytest.raises(elm.InputError, match=cause):
        RJMCMC(**settings)


def test_one_chain_that_hardly_moves_is_reported():
    x = np.linspace(0, 1, 2000)
    y = np.sign(np.sin(60 * x**2)) + np.random.default_rng(0).normal(0, 0.05, 2000)
    with pytest.warns(elm.FitWarning, match="worth only"):
        fit = elm.regression(x, y, search=RJMCMC(200, chains=1, coefficients="drawn"))
    assert fit.diagnostics["ess"] < 16
    assert fit.diagnostics["ess"] <= fit.diagnostics["median_ess"]


@pytest.mark.filterwarnings("ignore:the chains")
@pytest.mark.parametrize("space", ["natural", "bspline", "triogram", "thin-plate", "tensor"])
def test_a_trace_and_a_summary_count_the_same_knots(space):
    x = np.random.default_rng(0).random((150, 1 if space in ("natural", "bspline") else 2))
    y = np.random.default_rng(1).normal(np.sin(6 * x.sum(axis=1)), 0.2)
    search = RJMCMC(300, burn_in=0, chains=1, keep=300)
    fit = elm.regression(x, y, space=space, search=search)
    (stated,) = re.findall(r"knots +([\d.]+) on average", fit.summary())
    assert float(stated) == pytest.approx(fit.trace["knots"].mean(), abs=0.051)
