"""Terms: wide factors, random effects, multipliers, births and deaths."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import elm
from elm.search import RJMCMC, Annealing, BayesianPenalty
from elm.spaces import Additive, BSpline, Factor, Linear, PenaltyBlock, Roughness, Rows, Space
from elm.spaces._core.design import OneBasisDesign
from elm.spaces._core.term import Multiplier
from elm.spaces.additive import design
from elm.spaces.factor import FactorBasis

RNG = np.random.default_rng(0)
X, LEVEL, EFFECTS = RNG.random((720, 4)), np.arange(720) % 60, RNG.normal(0, 0.5, 60)
WIDE = pd.DataFrame({"g": [f"g{k:02}" for k in LEVEL], "x": X[:, 0]})
Y = np.sin(6 * X[:, 0]) + EFFECTS[LEVEL] + RNG.normal(0, 0.3, 720)


@pytest.mark.parametrize("family", ["gaussian", "poisson", elm.families.Quantile(0.3)])
@pytest.mark.parametrize("search", ["fixed", "stepwise", "penalty", "adaptive", "l1", "local-gcv"])
def test_a_wide_factor_gives_the_fit_of_dense_algebra(family, search, monkeypatch, tmp_path):
    y = np.random.default_rng(1).poisson(np.exp(1 + Y)) if family == "poisson" else Y
    elm.regression(WIDE, y, family=family, search=search).save(tmp_path / "fit.json")
    assert "arrow-factor" in (tmp_path / "fit.json").read_text()
    monkeypatch.setattr(design, "_FEWEST_IN_BLOCK", 1000)
    arrow = elm.load(tmp_path / "fit.json")
    dense = elm.regression(WIDE, y, family=family, search=search)
    assert_allclose(arrow.band(WIDE), dense.band(WIDE), rtol=2e-3, atol=2e-3)
    assert_allclose(arrow.coef, dense.coef, atol=5e-3)
    assert_allclose(arrow.covariance, dense.covariance, rtol=0.02, atol=1e-3)
    assert_allclose(arrow.effect_band("g", ["g07"]), dense.effect_band("g", ["g07"]), atol=2e-3)


@pytest.mark.parametrize("search", ["auto", RJMCMC(300, chains=1), BayesianPenalty(60, chains=1)])
def test_averages_find_the_levels_of_a_wide_factor(search):
    found = elm.regression(WIDE, Y, search=search).effect("g", WIDE.g[:60])
    assert np.std(found - EFFECTS) < 1.3 * 0.3 / np.sqrt(12)


@pytest.mark.parametrize("select", [False, True])
def test_the_contract_holds_with_a_wide_factor(select):
    elm.testing.check_space(Additive(select=select), WIDE)


class RandomBasis(FactorBasis):
    penalises_constant = True

    def roughness(self, kind=None):
        rows = Rows.of(np.arange(self.size)[:, None], np.ones((self.size, 1)), self.size)
        group = PenaltyBlock(slice(0, self.size), self.codes[:, None], self.frame)
        return Roughness(rows, (group,), np.zeros(0, int))


@dataclass(frozen=True)
class Random(Space):
    def bind(self, sites):
        return OneBasisDesign(RandomBasis(**vars(Factor().bind(sites).basis())), sites)


def test_a_penalty_of_full_rank_gives_the_shrinkage_of_one_way_anova():
    y = EFFECTS[LEVEL] + RNG.normal(0, 1, 720)
    fit = elm.regression(WIDE, y, space=Additive({"g": Random()}), search="penalty")
    means = np.bincount(LEVEL, y) / 12
    within, between = np.sum((y - means[LEVEL]) ** 2) / (720 - 60), 12 * means.var(ddof=1)
    shrunk = y.mean() + (1 - within / between) * (means - y.mean())
    assert_allclose(fit.predict(WIDE[:60]), shrunk, atol=5e-3)


@dataclass(frozen=True)
class Varying(Space):
    """f(x1) + x2 g(x1) + [x3 = 1] h(x1)."""

    spline: Space

    def bind(self, sites):
        parts = {name: self.spline.bind(sites.select(0)) for name in "fgh"}
        by = {"g": Multiplier(1), "h": Multiplier(2, level=1.0)}
        return design.AdditiveDesign(parts, sites, multipliers=by)


def test_multiplied_terms_are_least_squares_on_the_products(tmp_path):
    x = np.c_[X[:, :2], LEVEL % 3]
    fit = elm.regression(x, Y, space=Varying(BSpline(knots=[])), search="fixed")
    cubics = np.vander(x[:, 0], 4)
    matrix = np.hstack([cubics, cubics * x[:, [1]], cubics * (x[:, [2]] == 1)])
    beta = np.linalg.lstsq(matrix, Y)[0]
    assert_allclose(fit.fitted, matrix @ beta, atol=1e-7)
    assert_allclose(fit.design_matrix(x) @ fit.coef, fit.fitted, atol=1e-7)
    assert_allclose(fit.predict(x, derivative=1)[:, 1], cubics @ beta[4:8], atol=1e-7)
    fit.save(tmp_path / "fit.json")
    assert_allclose(elm.load(tmp_path / "fit.json").fitted, fit.fitted)


@pytest.mark.parametrize("search", ["stepwise", "penalty"])
def test_searches_find_a_varying_coefficient(search):
    x, truth = np.c_[X[:, :2], LEVEL % 3], 2 * X[:, 1] * np.sin(9 * X[:, 0])
    fit = elm.regression(
        x, truth + RNG.normal(0, 0.2, 720), space=Varying(BSpline()), search=search
    )
    assert np.std(fit.fitted - truth) < 0.05


@pytest.mark.parametrize("search", ["stepwise", Annealing(500), RJMCMC(3000, chains=1)])
@pytest.mark.parametrize("unit", [1e-4, 1e4])
@pytest.mark.filterwarnings("ignore:the chains")
def test_idle_terms_die_in_any_units(search, unit):
    frame = pd.DataFrame(X, columns=list("abcd")).assign(g=np.array(list("pqr"))[LEVEL % 3])
    y = np.sin(6 * X[:, 0]) + X[:, 1] + np.random.default_rng(2).normal(0, 0.3, 720)
    fit = elm.regression(frame, unit * y, space=Additive(select=True), search=search)
    assert min(fit.terms["a"], fit.terms["b"]) >= 0.99
    assert max(fit.terms[name] for name in "cdg") < 0.7
    assert np.abs(fit.effect("c", [0.1, 0.9])).max() < 0.03 * unit


def test_births_and_deaths_visit_each_subset_as_enumeration_says():
    x = X[:60, :3]
    y = x @ [0.5, 0.25, 0] + np.random.default_rng(3).normal(0, 0.4, 60)
    subsets, logs = np.array(list(itertools.product([False, True], repeat=3))), []
    for kept in subsets:  # Zellner's g-prior with g = n
        matrix = np.c_[np.ones(60), x[:, kept]]
        squares = np.sum((y - matrix @ np.linalg.lstsq(matrix, y)[0]) ** 2)
        logs.append(-59 / 2 * np.log(60 * squares + 60 * y.var()) - kept.sum() / 2 * np.log(61))
    exact = np.average(subsets, axis=0, weights=np.exp(logs - np.max(logs)))
    search = RJMCMC(40_000, chains=1, coefficients="unit-information", keep=2000)
    fit = elm.regression(x, y, space=Additive([Linear()] * 3, select=True), search=search)
    assert ((exact > 0.1) & (exact < 0.9)).any()
    assert_allclose(list(fit.terms.values()), exact, atol=4 * 0.5 / np.sqrt(1000))


def test_an_idle_factor_dies_although_its_levels_are_separated():
    y = np.random.default_rng(4).random(720) < 0.1
    search = RJMCMC(600, chains=1)
    fit = elm.regression(WIDE, y, family="binomial", space=Additive(select=True), search=search)
    assert fit.terms["g"] < 1


def test_a_bag_keeps_a_level_of_one_row():
    levels = pd.Categorical(np.r_[0, 1, 2 + LEVEL[2:] % 3])
    y = 50 * (np.arange(720) == 0) + RNG.normal(0, 0.3, 720)
    with pytest.warns(elm.FitWarning, match="one value of y"):
        fit = elm.regression(pd.DataFrame({"g": levels}), y, search=elm.search.Bagging(bags=8))
    assert_allclose(fit.fitted[:2], y[:2])
