"""The functional ANOVA of a fit, and the default for tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import elm
from elm.search import RJMCMC

RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {"a": RNG.integers(12, size=300) / 11, "b": RNG.integers(8, size=300) ** 2 / 49}
).assign(g=RNG.choice(list("pqr"), 300), idle=RNG.integers(4, size=300) * 1.0)
TRUTH = 4 * X.a * X.b + np.sin(5 * X.a) + (X.g == "q")
Y = TRUTH + RNG.normal(0, 0.2, 300)


@pytest.fixture(scope="module")
def default():
    return elm.regression(X, Y)


def partial_dependence(fit, x, **fixed):
    """The mean of the fit over every combination of the other columns' values."""
    shares = [x[name].value_counts(normalize=True) for name in x]
    grid = pd.MultiIndex.from_product([own.index for own in shares]).to_frame(index=False)
    probabilities = np.prod(
        [own[grid[name]].values for name, own in zip(x, shares, strict=True)], 0
    )
    return probabilities @ fit.predict(grid.assign(**fixed))


@pytest.mark.filterwarnings("ignore:the chains")
@pytest.mark.parametrize(
    ("columns", "settings"),
    [
        (list(X), {}),
        (list(X), {"space": "anova", "search": "stepwise"}),
        (["a", "b"], {"space": "tensor", "search": "penalty"}),
        (["a", "b"], {"space": "triogram", "search": RJMCMC(200, chains=1, keep=5)}),
    ],
)
def test_effects_are_those_of_averaging_the_predictions(columns, settings):
    x = X[columns]
    fit = elm.regression(x, Y, **settings)
    whole = partial_dependence(fit, x)
    a, b = partial_dependence(fit, x, a=0.3) - whole, partial_dependence(fit, x, b=0.8) - whole
    both = partial_dependence(fit, x, a=0.3, b=0.8) - whole
    assert_allclose([fit.effect("a", 0.3), fit.effect("b", 0.8)], [a, b], atol=1e-8)
    assert fit.effect("a, b", [0.3, 0.8]) == pytest.approx(both - a - b, abs=1e-8)
    assert fit.effect("b, a", [0.8, 0.3]) == pytest.approx(both - a - b, abs=1e-8)


def test_the_band_of_a_main_effect_is_that_of_its_linear_combination():
    fit = elm.regression(X[["a", "b"]], Y, space="anova", search="stepwise")
    rows = [fit.design_matrix(X[["b"]].assign(a=a)).mean(axis=0) for a in (0.3, *X.a)]
    contrast = rows[0] - np.mean(rows[1:], axis=0)
    lower, upper = fit.effect_band("a", 0.3, level=0.6827)
    assert (upper - lower) / 2 == pytest.approx(np.sqrt(contrast @ fit.covariance @ contrast), 0.01)


def test_the_default_finds_the_terms_and_their_shares(default):
    a, b = X.a - X.a.mean(), X.b - X.b.mean()
    parts = {"a": 4 * a * X.b.mean() + np.sin(5 * X.a), "b": 4 * b * X.a.mean(), "g": X.g == "q"}
    variances = {
        name: np.var(own) for name, own in (parts | {"a, b": 4 * a * b, "idle": 0}).items()
    }
    shares = {name: own / sum(variances.values()) for name, own in variances.items()}
    assert default.importance == pytest.approx(shares, abs=0.03)
    assert list(default.importance.values()) == sorted(default.importance.values(), reverse=True)
    assert list(default.terms) == [*X, "a, b"]
    assert list(default.interactions) == list(X)
    assert list(default.interactions.edges(data="weight")) == [
        ("a", "b", default.importance["a, b"])
    ]
    assert np.std(default.fitted - TRUTH) < 0.06


def test_the_plot_and_the_summary_show_what_matters_largest_first(default):
    order = [name for name in default.importance if name != "idle"]
    panels = [ax.get_xlabel() for ax in default.plot().axes if ax.get_xlabel()]
    assert panels == [name[0] for name in order]
    lines = [line.split("  ")[1] for line in default.summary().splitlines() if "  term " in line]
    assert lines == [f"term {name}" for name in order]


def test_an_interaction_of_three_columns_is_not_given_to_the_terms():
    x = np.random.default_rng(1).integers(2, size=(400, 3)) * 2.0 - 1
    y = np.random.default_rng(2).normal(x[:, 0] + x.prod(axis=1), 0.2)
    assert sum(elm.regression(x, y).importance.values()) == pytest.approx(0.5, abs=0.06)


def test_a_saved_default_keeps_its_terms(default, tmp_path):
    default.save(tmp_path / "fit.json")
    loaded = elm.load(tmp_path / "fit.json")
    assert loaded.importance == default.importance
    assert_allclose(loaded.effect_band("g", ["p", "q"]), default.effect_band("g", ["p", "q"]))


def test_the_knots_of_a_column_are_pooled_over_all_kinds_of_model(default):
    posterior = default.knot_posterior("a")
    assert sum(posterior.counts.values()) == pytest.approx(1)
    assert 0 <= posterior.places.min() < posterior.places.max() <= 1


def test_an_unknown_term_is_refused(default):
    with pytest.raises(elm.InputError, match="term"):
        default.effect("a, z", [0, 0])


def test_the_default_does_not_warn_of_a_column_that_is_the_sum_of_others():
    x = np.random.default_rng(1).random((200, 3))
    y = np.random.default_rng(2).random(200) < x[:, 0]
    fit = elm.regression(np.column_stack([x, x[:, 0] + x[:, 1]]), y, family="binomial")
    assert not fit.warnings and np.std(fit.fitted - x[:, 0]) < 0.08


def test_the_levels_of_a_wide_factor_are_shrunk():
    rng = np.random.default_rng(1)
    x = pd.DataFrame({"a": rng.random(400), "g": pd.Categorical(rng.integers(200, size=400))})
    truth = 2 * x.a + rng.normal(0, 0.5, 200)[x.g.astype(int)]
    y = rng.normal(truth, 0.7)
    shrunk, plain = (elm.regression(x, y, search=search).fitted for search in ("auto", "penalty"))
    assert np.var(shrunk - truth) < 0.65 * np.var(plain - truth)


def test_a_rare_level_has_its_share_in_a_long_table():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = pd.DataFrame({"g": ["s"] * 8 + ["n"] * 4992, "a": rng.random(5000)})
        y = x.a + 10 * (x.g == "s") + rng.normal(0, 0.1, 5000)
        fit = elm.regression(x, y, space="anova", search="stepwise")
        assert fit.importance["g"] == pytest.approx(0.16 / (0.16 + 1 / 12), abs=0.05)


def test_a_column_of_two_numbers_is_still_a_number():
    x = X.assign(g=1.0 * (X.g == "q"))
    fit = elm.regression(x, Y)
    assert fit.effect("g", 0.5) == pytest.approx(fit.effect("g", [0, 1]).mean())
    assert "g" in [ax.get_xlabel() for ax in fit.plot().axes]


def test_a_column_named_like_a_pair_does_not_hide_it():
    fit = elm.regression(X.rename(columns={"idle": "a, b"}), Y, space="anova", search="stepwise")
    assert list(fit.interactions.edges) == [("a", "b")]
    assert fit.importance["a, b"] < 0.001 < fit.importance["a, b (pair)"]


def test_additive_members_that_miss_an_interaction_do_not_widen_its_band(default):
    lower, upper = default.effect_band("a, b", [1, 1])
    assert lower < 4 * (1 - X.a.mean()) * (1 - X.b.mean()) < upper < lower + 0.6
