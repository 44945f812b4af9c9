"""Classes, against scikit-learn, dense formulas and the binomial family."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

import elm
from elm import search, spaces
from elm.spaces._core.vector import contrasts

RNG = np.random.default_rng(0)
X = pd.DataFrame({"a": RNG.random(600), "b": RNG.normal(size=600)})
TRUTH = softmax(np.c_[0 * X.a, 2 * np.sin(5 * X.a), X.b, 1 - 2 * X.a], axis=1)
CODES = (TRUTH.cumsum(axis=1) < RNG.random((600, 1))).sum(axis=1)
Y = np.array(["w", "x", "y", "z"])[CODES]
CHAIN = search.RJMCMC(iterations=150, chains=1, keep=10)


def fitted(y=Y, x=X, **keywords):
    return elm.regression(x, y, family="multinomial", **keywords)


def bound(space):
    family, data, _ = elm.api.run.read(elm.families.Multinomial(), X, Y, space, "raise")
    family, _, sample, *_ = family.prepare(data)
    return family.likelihood(space, sample, search.Stepwise().purpose)


def test_lines_are_the_maximum_likelihood_fit():
    fit = elm.regression("y ~ a + b", data=X.assign(y=Y))
    peer = LogisticRegression(C=1e12, tol=1e-10, max_iter=1000).fit(X, Y)
    assert fit.classes.tolist() == ["w", "x", "y", "z"]
    np.testing.assert_allclose(fit.predict(X), peer.predict_proba(X), atol=2e-5)
    theirs = np.c_[peer.intercept_, peer.coef_]
    np.testing.assert_allclose(fit.coefficients.estimate, (theirs[1:] - theirs[0]).flat, atol=1e-4)
    assert fit.loglik == pytest.approx(np.log(peer.predict_proba(X)[range(600), CODES]).sum())
    assert fit.edf == pytest.approx(9)
    np.testing.assert_allclose(softmax(fit.design_matrix(X) @ fit.coef, axis=1), fit.fitted)


def test_standard_errors_are_those_of_the_textbook():
    fit, lines = elm.regression("y ~ a + b", data=X.assign(y=Y)), np.c_[np.ones(600), X]
    p = fit.fitted
    jacobians = np.array(
        [np.kron((np.diag(p[i]) - np.outer(p[i], p[i]))[:, 1:], lines[i]) for i in range(600)]
    )
    covariance = np.linalg.inv(np.einsum("ikj,ik,ikl->jl", jacobians, 1 / p, jacobians))
    np.testing.assert_allclose(fit.coefficients.se, np.sqrt(covariance.diagonal()), rtol=1e-4)
    errors = np.sqrt(np.einsum("ikj,jl,ikl->ik", jacobians, covariance, jacobians))
    np.testing.assert_allclose(fit.se(X), errors, rtol=1e-4)
    draws = fit.draws(X[:5], 4000, rng=0)
    np.testing.assert_allclose(draws.sum(axis=-1), 1)
    np.testing.assert_allclose(draws.std(axis=0), errors[:5], rtol=0.1)


@pytest.mark.parametrize("name", ["penalty", "stepwise"])
def test_two_classes_are_the_binomial_family(name):
    two, one = (
        elm.regression(X.a, Y == "x", family=family, search=name)
        for family in ("multinomial", elm.families.Binomial(tempered=False))
    )
    np.testing.assert_allclose(two.fitted[:, 1], one.fitted, atol=2e-3)
    np.testing.assert_allclose(two.se(X.a)[:, 1], one.se(X.a), rtol=0.05)


@pytest.mark.filterwarnings("ignore::elm.FitWarning")
@pytest.mark.parametrize("name", ["penalty", "stepwise", "l1", CHAIN])
def test_the_labels_do_not_matter(name):
    other = np.array([3, 0, 2, 1])
    first, second = (fitted(y, X.a, search=name).fitted for y in (Y, other[CODES]))
    np.testing.assert_allclose(first, second[:, other], atol=1e-12)


@pytest.mark.parametrize("space", [spaces.Additive(), spaces.ANOVA()])
def test_greedy_statistics_are_the_dense_ones(space):
    likelihood = bound(space)
    design = likelihood.design
    small = likelihood.fit(design.start(np.random.default_rng(0)))
    offer = design.additions(small.basis)
    k = offer.count - 1 if offer.sizes is None else np.flatnonzero(offer.sizes == 1)[-1]
    large = offer.apply(k)
    x = np.vstack([np.c_[likelihood.sample.x[:, :-1], np.full(600, own)] for own in range(4)])
    start = np.linalg.lstsq(large.at(x).dense(), small.basis.at(x) @ small.beta)[0]
    step = likelihood.quadratic(large, start).minimise(elm.numerics.forms.NO_PENALTY)
    gain = small.deviance - step.objective
    assert likelihood.rao(small, offer)[k] == pytest.approx(gain, rel=1e-4)

    state, constraints = likelihood.fit(large), design.deletions(large).constraints
    rows = np.kron(constraints.dense()[:1], np.eye(3))
    values, covariance = rows @ state.beta, rows @ state.factor.inverse() @ rows.T
    wald = values @ np.linalg.solve(covariance, values)
    assert likelihood.wald(state, constraints)[0] == pytest.approx(wald)


def test_leaving_a_row_out_is_close_to_refitting():
    likelihood = bound(spaces.Linear())
    basis = likelihood.design.basis()

    def estimate(own):
        return elm.model.estimate.Estimate.of([own.component(own.fit(basis))])

    whole, rows = estimate(likelihood), range(0, 600, 60)
    seen, quick = (likelihood.predicted(whole, own)[rows] for own in (0, 1))
    refits = (estimate(likelihood.reweighted(1.0 * (np.arange(600) != row))) for row in rows)
    exact = [likelihood.predicted(own)[row] for own, row in zip(refits, rows, strict=True)]
    np.testing.assert_allclose(seen - quick, seen - exact, rtol=0.05)


def test_contrasts_are_orthonormal_and_add_to_zero():
    np.testing.assert_allclose(contrasts(5) @ contrasts(5).T, np.eye(5) - 0.2, atol=1e-15)


def test_text_picks_its_family_and_the_default_finds_the_truth(tmp_path):
    fit = elm.regression(X, pd.Series(Y, name="kind"))
    assert np.abs(fit.fitted - TRUTH).mean() < 0.04
    lower, upper = fit.band(X)
    assert np.mean((lower < TRUTH) & (upper > TRUTH)) > 0.88
    assert fit.effect("b", 1.5, predictor="y") > 0.5 > fit.effect("b", 1.5, predictor="w")
    assert sum(fit.importance.values()) == pytest.approx(1, abs=0.02)
    fit.save(tmp_path / "fit.json")
    again = elm.load(tmp_path / "fit.json")
    assert again.summary() == fit.summary()
    np.testing.assert_array_equal(again.band(X[:9]), fit.band(X[:9]))
    assert [text.get_text() for text in fit.plot().axes[0].get_legend().texts] == list("wxyz")


def test_two_words_pick_the_binomial_unless_a_family_is_named():
    y = np.where(Y == "x", "yes", "no")
    assert elm.regression(X.a, y, search="penalty").family == elm.families.Binomial()
    with pytest.raises(elm.InputError, match="y must be numbers"):
        elm.regression(X.a, y, family="gaussian")
    with pytest.raises(elm.InputError, match="values as text"):
        elm.regression(X.a, ["oops", *map(str, X.b[1:])])


def test_an_ordered_categorical_keeps_its_order_without_what_is_unseen():
    y = pd.Categorical(Y, ["z", "none", "y", "x", "w"], ordered=True)
    fit = fitted(y, space=spaces.Linear(), weights=Y != "x")
    assert fit.classes.tolist() == ["z", "y", "w"]


def test_counts_are_copies():
    counts = 1 + np.arange(600) % 2
    one = fitted(counts=counts, x=X.a, search="penalty")
    other = fitted(Y.repeat(counts), X.a.repeat(counts), counts=1, search="penalty")
    np.testing.assert_allclose(one.predict(X.a), other.predict(X.a), atol=1e-9)


@pytest.mark.parametrize("name", ["penalty", "stepwise"])
def test_a_class_seen_once_or_separated_warns(name):
    for y, warning in ((["q", *Y[1:]], "'q' has only 1 row"), (np.where(X.a > 0.8, "q", Y), "'q'")):
        with pytest.warns(elm.FitWarning) as caught:
            fit = fitted(y, X.a, search=name)
        assert any(warning in str(own.message) for own in caught)
        assert np.isfinite(fit.band(X.a)).all()
        np.testing.assert_allclose(fit.fitted.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"y": ["a"] * 600}, "1 class"),
        ({"y": X.b}, "600 classes"),
        ({"y": [None, *Y[1:]]}, "y has NaN"),
        ({"y": TRUTH}, "vector of labels"),
        ({"offset": X.b}, "offset"),
        ({"x": X.a, "space": spaces.BSpline(shape="increasing")}, "a shape"),
    ],
)
def test_bad_input(keywords, cause):
    with pytest.raises(elm.InputError, match=cause):
        fitted(**keywords)


def test_rows_that_tie_by_probability_are_not_copies():
    rng = np.random.default_rng(0)
    x = {"a": rng.integers(0, 25, 300), "b": rng.choice(["p", "q"], 300)}
    assert not fitted(rng.choice(["u", "v", "w"], 300), x, search="penalty").warnings


def test_a_group_that_lacks_a_class_warns():
    data = X.assign(g=np.where((X.a < 0.3) & (Y != "z"), "p", "q"), y=Y)
    with pytest.warns(elm.FitWarning, match="no 'z' where g is p"):
        elm.regression("y ~ b + g", data=data)


def test_an_ordinary_small_default_does_not_warn():
    x, noise = np.random.default_rng(1).normal(size=(2, 200))
    assert not fitted(np.digitize(x + noise, [-0.5, 0.5]), x).warnings
