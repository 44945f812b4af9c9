"""Products of hinges: their greedy steps, their sums, and what a user may ask of them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import elm
from elm.search import RJMCMC, Annealing, Bagging
from elm.spaces import ANOVA
from elm.spaces._core.ranking import Ranking
from elm.spaces.anova.hinges import unpadded

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.random((400, 4)), columns=list("abcd")).assign(g=RNG.choice(list("pqr"), 400))
TRUTH = 4 * X.a * X.b + 6 * (X.c - 0.5) ** 2 + 2 * (X.g == "q") * X.a
Y = TRUTH + RNG.normal(0, 0.2, 400)
SEARCHES = ["stepwise", Annealing(500), RJMCMC(600, chains=1), Bagging(bags=5)]

pytestmark = pytest.mark.filterwarnings("ignore:the chains")


def edges(fit):
    return {"".join(sorted(edge)) for edge in fit.interactions.edges}


def pairs_used(fit):
    names = np.array(list(X))
    used = [own for c in fit._estimate.components for own in c.basis.columns_of_products()]
    return {"".join(sorted(names[[j, k]])) for own in used for j in own for k in own if j < k}


@pytest.mark.parametrize("search", SEARCHES, ids=lambda search: type(search).__name__)
def test_every_knot_search_finds_the_interactions_and_drops_the_idle_column(search):
    fit = elm.regression(X, Y, space="anova", search=search)
    assert np.std(fit.fitted - TRUTH) < 0.1
    assert edges(fit) == {"ab", "ag"}
    assert fit.importance["d"] < 1e-3


@pytest.mark.parametrize("search", SEARCHES, ids=lambda search: type(search).__name__)
@pytest.mark.parametrize(
    ("space", "allowed"),
    [
        (ANOVA(1), ""),
        (ANOVA(allow=[("a", "b")]), "ab"),
        (ANOVA(allow=["g"]), "ag bg cg dg"),
        (ANOVA(forbid=["a", (1, 2)]), "bd bg cd cg dg"),
        (ANOVA(allow=[["a", "b", "g"]], forbid=[("a", "b")]), "ag bg"),
    ],
)
def test_only_allowed_columns_meet(search, space, allowed):
    used = pairs_used(elm.regression(X, Y, space=space, search=search))
    assert {"ab", "ag"} & set(allowed.split()) <= used <= set(allowed.split())


def test_stepwise_has_the_factors_of_each_product():
    y = Y + 30 * (X.a - 0.4).clip(0) * X.b * X.d
    basis = elm.regression(X, y, space="anova", search="stepwise")._estimate.components[0].basis
    products = set(unpadded(basis.products))
    assert max(map(len, products)) == 3
    assert all(own[:k] + own[k + 1 :] in products for own in products for k in range(len(own)))


def test_a_valley_with_no_slope_is_found_among_many_columns():
    x = np.random.default_rng(1).random((600, 60))
    x[:, 7] = np.linspace(0, 1, 600)
    y = np.random.default_rng(2).normal(np.abs(x[:, 7] - 0.5), 0.1)
    fit = elm.regression(x, y, space="anova", search="stepwise")
    assert fit.importance["x8"] > 0.9
    assert np.abs(fit.knots["x8"] - 0.5).min() < 0.04


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_quick_scores_are_those_of_the_dense_formula(bind, family):
    y = np.round(np.exp(Y / 3))
    likelihood = bind(family, X, y, ANOVA(), RJMCMC().purpose)
    design, state = likelihood.design, likelihood.fit(likelihood.design.start())
    for _ in range(9):
        additions = design.additions(state.basis)
        gains = likelihood.rao(state, additions)
        matrix, new = design.rows(state.basis).dense(), additions.rows(design.points).dense()
        eta, y = matrix @ likelihood.final_beta(state.basis, state.beta), likelihood.sample.y
        mean, weights = (eta, 1 + 0 * eta) if family == "gaussian" else (np.exp(eta), np.exp(eta))
        root = np.sqrt(weights)[:, None]
        left = root * new - root * matrix @ np.linalg.lstsq(root * matrix, root * new)[0]
        squares = (left**2).sum(axis=0)
        each = ((y - mean) @ new) ** 2 / np.where(squares > 1e-9, squares, np.inf)
        expected = np.add.reduceat(each, additions.sizes.cumsum() - additions.sizes)
        assert_allclose(gains, expected / additions.sizes, rtol=1e-4, atol=1e-5)
        state = likelihood.fit(additions.apply(np.argmax(gains)), state)
    assert (state.basis.products[:, 1] >= 0).any()


@pytest.mark.parametrize("search", ["stepwise", RJMCMC(300, chains=1)])
def test_the_gradient_is_a_finite_difference_and_the_fit_is_level_beyond_the_data(search):
    x = np.column_stack([np.exp(4 * X.a), X.b, X.c])
    fit, at = elm.regression(x, Y, space="anova", search=search), x[:30] * 0.9 + 0.1001
    steps = 1e-7 * np.eye(3)
    slopes = [(fit.predict(at + step) - fit.predict(at - step)) / 2e-7 for step in steps]
    assert_allclose(fit.predict(at, derivative=1), np.transpose(slopes), atol=1e-5)
    assert fit.predict([1e9, 0.5, 0.5]) == fit.predict([x[:, 0].max(), 0.5, 0.5])


def test_an_axis_is_ranked_only_if_it_is_uneven():
    even, ones = RNG.random(500), np.ones(500)
    assert_allclose(Ranking.of(even, ones)(even), (even - even.min()) / np.ptp(even))
    skewed = np.sort(np.exp(9 * even))
    halfway = (np.linspace(0, 1, 500) + (skewed - skewed[0]) / np.ptp(skewed)) / 2
    assert_allclose(Ranking.of(skewed, ones)(skewed), halfway, atol=0.02)


def test_a_penalty_says_that_it_finds_no_interactions():
    with pytest.warns(elm.FitWarning, match="does not look for interactions"):
        assert not elm.regression(X, Y, space="anova", search="penalty").interactions.edges


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"max_order": 0}, "max_order"),
        ({"allow": "a"}, "allow must be a list"),
        ({"forbid": [("a", "z")]}, "forbid: x has no column 'z'"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises(elm.InputError, match=cause):
        elm.regression(X, Y, space=ANOVA(**settings), search="stepwise")


def test_an_interaction_with_no_twist_is_found():
    x = np.random.default_rng(1).random((3000, 12))
    valley = np.abs(x[:, 0] - 0.5)
    y = np.random.default_rng(2).normal(4 * valley * x[:, 1], 0.1)
    fit = elm.regression(x, y, space="anova", search="stepwise")
    assert list(fit.interactions.edges) == [("x1", "x2")]
