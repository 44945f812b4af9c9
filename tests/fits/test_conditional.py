"""Conditional densities, against known truths and their own integrals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import elm

RNG = np.random.default_rng(0)
X = RNG.random(1500)
FORK = RNG.normal(3 * X * RNG.choice([-1, 1], 1500), 0.5)
AMOUNTS = RNG.gamma(2, np.exp(X)) * (RNG.random(1500) > 0.6 * X)


@pytest.fixture(scope="module")
def fork():
    return elm.density(FORK, covariates=X)


@pytest.fixture(scope="module")
def amounts():
    return elm.density(AMOUNTS, covariates=X, search="penalty")


def test_one_mode_becomes_two(fork):
    early, late = fork.pdf(np.array([[0], [2.7]]), covariates=[0.05, 0.9]).T
    assert early[0] > 10 * early[1] and late[1] > 5 * late[0]
    x = np.random.default_rng(1).random(4000)
    y = np.random.default_rng(2).normal(3 * x * (-1) ** np.arange(4000), 0.5)
    truth = np.log(stats.norm(3 * x, 0.5).pdf(y) + stats.norm(-3 * x, 0.5).pdf(y)) - np.log(2)
    assert np.mean(truth - fork.logpdf(y, covariates=x)) < 0.06  # a normal curve loses 0.35


@pytest.mark.parametrize("name", ["fork", "amounts"])
def test_the_functions_agree(name, request):
    fit, grid = request.getfixturevalue(name), np.linspace(-20, 120, 70_001)[:, None] + 1e-3
    at = {"covariates": [0.2, 0.8]}
    pdf, atom = fit.pdf(grid, **at), fit.atoms(**at).get(0.0, 0.0)
    totals = pdf.cumsum(axis=0) * 0.002 + atom * (grid > 0)
    np.testing.assert_allclose(totals[::100], fit.cdf(grid[::100] + 1e-3, **at), atol=3e-4)
    # The mean is a sum over quantiles, which jump between the modes of a fork.
    np.testing.assert_allclose(fit.mean(**at), (grid * pdf).sum(axis=0) * 0.002, atol=0.02)
    shares = np.array([[0.6], [0.9], [1 - 1e-7]])
    np.testing.assert_allclose(fit.cdf(fit.ppf(shares, **at), **at), np.tile(shares, 2))
    draws = fit.rvs((4000, 2), 0, **at)
    assert (np.abs(draws.mean(axis=0) - fit.mean(**at)) < 4 * stats.sem(draws)).all()
    assert fit.cdf([-np.inf, np.inf], **at).tolist() == [0, 1]
    quantiles = fit.ppf(np.linspace(0.01, 0.99, 30)[:, None], covariates=np.linspace(-0.2, 1.2, 40))
    assert (np.diff(quantiles, axis=0) >= 0).all()


def test_an_atom_has_a_mass_that_varies(amounts):
    x = np.array([0.2, 0.8])
    np.testing.assert_allclose(amounts.atoms(covariates=x)[0], 0.6 * x, atol=0.06)
    np.testing.assert_allclose(amounts.mean(covariates=x), 2 * np.exp(x) * (1 - 0.6 * x), rtol=0.1)
    assert amounts.ppf(0.05, covariates=x).tolist() == [0, 0]
    assert not amounts.cdf(-1e-9, covariates=x).any()
    y = np.array([[1.0], [2], [4], [7]])
    lower, upper = amounts.band(y, covariates=x)
    truth = (1 - 0.6 * x) * stats.gamma(2, scale=np.exp(x)).pdf(y)
    assert np.sum((lower < truth) & (truth < upper) & (upper < 2.5 * lower)) >= 7


def test_bounds_hold_all_of_the_mass():
    y = np.random.default_rng(3).beta(1, 1 + 4 * X)
    fit = elm.density(y, covariates=X, bounds=(0, 1), search="stepwise")
    np.testing.assert_allclose(fit.cdf([[0], [1]], covariates=[0.1, 0.9]), [[0, 0], [1, 1]])
    truth = stats.beta(1, [1.4, 4.6]).median()
    np.testing.assert_allclose(fit.median(covariates=[0.1, 0.9]), truth, atol=0.04)


def test_rounded_values_get_the_probabilities_of_their_cells():
    fit = elm.density(np.random.default_rng(4).poisson(2 + 6 * X), covariates=X, search="penalty")
    cells = np.diff(fit.cdf(np.arange(13) - 0.5, covariates=0.5))
    np.testing.assert_allclose(cells, stats.poisson(5).pmf(range(12)), atol=0.025)


def test_values_rounded_to_an_uneven_grid_make_no_spikes():
    grid, y = (
        np.array([-4, -2.7, -1.5, -0.6, 0, 0.7, 1.6, 2.4, 3.5, 5]),
        np.random.default_rng(5).normal(X),
    )
    fit = elm.density(grid[np.abs(y[:, None] - grid).argmin(axis=1)], covariates=X)
    at = np.linspace(-2, 3, 200)
    np.testing.assert_allclose(fit.pdf(at, covariates=0.5), stats.norm.pdf(at, 0.5), atol=0.1)


def test_units_and_the_order_of_the_rows_do_not_matter(amounts):
    other = elm.density(1000 * AMOUNTS[::-1], covariates=X[::-1], search="penalty")
    ours, theirs = (own.ppf(0.8, covariates=X[:5]) for own in (amounts, other))
    np.testing.assert_allclose(1000 * ours, theirs, rtol=1e-3)


def test_a_formula_with_labels_and_groups():
    rows = pd.DataFrame(
        {"x": X, "g": np.where(np.arange(1500) % 2, "a", "b"), "id": np.arange(1500) // 30}
    )
    rows["y"] = np.random.default_rng(5).normal(X, np.where(rows.g == "a", 1, 0.2))
    fit = elm.density("y ~ x + g + re(id)", data=rows, search="penalty")
    new = {"x": [0.5, 0.5], "g": ["a", "b"], "id": [999, 999]}
    np.testing.assert_allclose(fit.ppf(0.8413, covariates=new), [1.5, 0.7], atol=0.1)
    assert fit.loglik == pytest.approx(fit.logpdf(rows.y, covariates=rows).sum())
    assert len(fit.plot().axes) == 4


def test_it_is_saved(amounts, tmp_path):
    amounts.save(tmp_path / "fit.json")
    again = elm.load(tmp_path / "fit.json")
    assert again.summary() == amounts.summary()
    np.testing.assert_array_equal(
        again.band(2, covariates=X[:5]), amounts.band(2, covariates=X[:5])
    )


@pytest.mark.parametrize(
    ("y", "covariates", "cause"),
    [
        (2 * X, X, "determine y exactly"),
        (FORK[:8], X[:8], "needs 10 rows"),
        (np.c_[FORK, X], X, "one column of exact numbers"),
        (FORK, X[1:], "1,499 rows"),
        (pd.Series(FORK, name="a"), {"a": FORK, "b": X}, "must not hold what is fitted"),
    ],
)
def test_bad_input(y, covariates, cause):
    with pytest.raises(elm.InputError, match=cause):
        elm.density(y, covariates=covariates, search="penalty")


def test_covariates_are_needed(amounts):
    with pytest.raises(elm.InputError, match="covariates are missing"):
        amounts.pdf(1)


def test_one_wild_value_leaves_the_rest_in_place():
    y = np.r_[4 * X[:199] + np.random.default_rng(1).normal(size=199), 1e6]
    fit = elm.density(y, covariates=X[:200], search="penalty")
    assert fit.ppf(0.5, covariates=[0.2, 0.8]) == pytest.approx([0.8, 3.2], abs=0.4)


@pytest.mark.filterwarnings("ignore::elm.FitWarning")
def test_a_level_with_only_atoms():
    group = np.array(["a", "b", "c"])[np.arange(300) % 3]
    fit = elm.density(AMOUNTS[:300] * (group != "a"), covariates=group, search="penalty")
    none, some = fit.mean(covariates=["a", "b"])
    assert none < 0.1 and some > 1
    assert "log-likelihood" in str(fit.summary())
