"""Formulas: what they mean, what they refuse, and that they never run code."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import elm
from elm.inputs.expressions import Expression
from elm.spaces import Additive, BSpline, By, Factor, Interaction, Linear, Random, Tensor

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.random((400, 5)), columns=list("xzuva")).assign(
    g=RNG.choice(["p", "q"], 400),
    b=RNG.choice(list("lmn"), 400),
    id=RNG.integers(25, size=400),
    t=RNG.uniform(1, 3, 400),
)
BY_LEVEL = np.where(DATA.g == "p", DATA.z**2, np.cos(5 * DATA.z))
DATA["y"] = np.sin(6 * DATA.x) + BY_LEVEL + RNG.normal(0, 0.2, 400)
DATA["k"] = RNG.poisson(DATA.t * np.exp(DATA.x))


def fitted(formula, data=DATA, **settings):
    return elm.regression(formula, data=data, **{"search": "penalty"} | settings)


def test_each_term_has_a_plain_spelling():
    fit = fitted("y ~ s(x) + s(z, by=g) + te(u, v) + a * b + re(id) + offset(log(t))")
    terms = [("x", None), ("z", By(BSpline(), "g")), (("u", "v"), Tensor()), ("a", Linear())]
    terms += [("b", Factor()), (("a", "b"), Interaction()), ("id", Random())]
    x, offset = DATA[[*"xzguvab", "id"]], np.log(DATA.t)
    plain = elm.regression(x, DATA.y, space=Additive(terms), search="penalty", offset=offset)
    assert_allclose(fit.predict(DATA), plain.fitted, atol=1e-6)
    assert list(fit.terms) == ["s(x)", "s(z, by=g)", "te(u, v)", "a", "b", "a:b", "re(id)", "g"]
    assert fit.plot().axes


M, N, Q = DATA.b == "m", DATA.b == "n", DATA.g == "q"


@pytest.mark.parametrize(
    ("right", "columns"),
    [
        ("a*b", {"a": DATA.a, "b[m]": M, "b[n]": N, "a:b[m]": DATA.a * M, "a:b[n]": DATA.a * N}),
        ("a:g", {"a:g[p]": DATA.a * ~Q, "a:g[q]": DATA.a * Q}),
        ("g*b - g:b + t:a", {"g[q]": Q, "b[m]": M, "b[n]": N, "t:a": DATA.t * DATA.a}),
        ("log(t) + I((a+1)^2)", {"log(t)": np.log(DATA.t), "I((a + 1) ** 2)": (DATA.a + 1) ** 2}),
        ("C(floor(t))", {"C(floor(t))[2]": DATA.t >= 2}),
    ],
)
def test_parametric_terms_are_ordinary_least_squares(right, columns):
    fit = fitted(f"y ~ {right}", search="auto")
    matrix = np.column_stack([np.ones(400), *columns.values()])
    beta, squares, *_ = np.linalg.lstsq(matrix, DATA.y)
    se = np.sqrt(np.linalg.inv(matrix.T @ matrix).diagonal() * squares / (400 - len(beta)))
    assert list(fit.coefficients.index) == ["Intercept", *columns]
    assert_allclose(fit.coefficients[["estimate", "se"]], np.column_stack([beta, se]), rtol=1e-6)
    assert_allclose(fit.predict(DATA[:9]), matrix[:9] @ beta)


@pytest.mark.parametrize("search", ["auto", "penalty", "adaptive", "stepwise"])
def test_each_level_has_its_own_centred_curve(search):
    fit = fitted("y ~ s(x) + g + s(z, by=g)", search=search)
    curves = {"p": DATA.z**2, "q": np.cos(5 * DATA.z)}
    for level, curve in curves.items():
        assert np.std(fit.effect("s(z, by=g)", DATA.assign(g=level)) - curve) < 0.05
    gap, row = curves["q"].mean() - curves["p"].mean(), fit.coefficients.loc["g[q]"]
    assert row.estimate == pytest.approx(gap, abs=3 * row.se)
    assert np.diff(fit.effect("g", ["p", "q"])) == pytest.approx(row.estimate, abs=0.02)
    assert np.ptp(fit.fitted - sum(fit.effect(term, DATA) for term in fit.terms)) < 1e-8


def test_a_coefficient_may_vary():
    data = DATA.assign(y=np.sin(6 * DATA.x) * DATA.t + RNG.normal(0, 0.1, 400))
    fit = fitted("y ~ s(x, by=t)", data)
    assert np.std(fit.effect("s(x, by=t)", DATA.assign(t=1)) - np.sin(6 * DATA.x)) < 0.03


def test_a_period_wraps_around():
    fit = fitted("y ~ s(x, period=1, knots=8, degree=2)")
    assert fit.predict({"x": 0.2}) == pytest.approx(fit.predict({"x": 3.2}))


def test_a_saved_formula_computes_its_columns_and_its_offset(tmp_path):
    data = DATA.rename(columns={"t": "net.area", "x": "my x"})
    fit = fitted("k ~ s(sqrt(`my x`)) + offset(log(net.area))", data, family="poisson")
    fit.save(tmp_path / "fit.json")
    loaded = elm.load(tmp_path / "fit.json")
    assert_allclose(loaded.predict(data), fit.fitted)
    rates = loaded.predict({"my x": [0.5, 0.5], "net.area": [1, 4]})
    assert rates == pytest.approx(np.exp(0.5) * np.array([1, 4]), rel=0.15)
    with pytest.raises(elm.InputError, match=r"no column 'net\.area'"):
        loaded.predict({"my x": [0.5]})


@pytest.mark.parametrize(
    "text",
    [
        "open('f', 'w')",
        "__import__('os').getcwd()",
        "x.__class__()",
        "[x][0]",
        "(lambda: x)()",
        "x if x else x",
        "'a'",
    ],
)
def test_nothing_but_arithmetic_is_evaluated(text):
    with pytest.raises(elm.InputError, match=r"cannot be evaluated|does not parse"):
        Expression.parse(text).evaluate({"x": np.ones(3)})


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("y ~ s(x", "does not parse"),
        ("y ~ x +* z", "does not parse"),
        ("s(x)", "must have the form"),
        ("y ~ s(ID)", "did you mean 'id'"),
        ("y ~ s(x) + z + s( x )", r"s\(x\) is given twice"),
        ("y ~ s(g, shape='convex')", r"term s\(g, shape='convex'\): 'g' holds labels"),
        ("y ~ s(x, k=5)", "use knots="),
        ("y ~ s(x):g", "cannot be multiplied"),
        ("y ~ x + (1|id)", r"re\(id\)"),
        ("y ~ C(id, 3)", "takes just one column"),
        ("y ~ s(u) + s(u, v)", r"term s\(u, v\) is collinear"),
        ("y ~ x - 1", "intercept"),
        ("y ~ s(x, by=rare)", r"term s\(x, by=rare\): the level 'one'"),
    ],
)
def test_a_bad_formula_names_its_fault(formula, cause):
    with pytest.raises(elm.InputError, match=cause):
        fitted(formula, DATA.assign(rare=["one"] + ["rest"] * 399))


def test_collinear_terms_are_named():
    with pytest.warns(elm.FitWarning) as caught:
        fit = fitted("y ~ s(x) + a + I(2 * a)")
    assert any("term I(2 * a) is collinear" in str(own.message) for own in caught)
    assert_allclose(fit.fitted, fitted("y ~ s(x) + a").fitted, atol=0.01)


def test_a_slope_that_a_smooth_already_holds_is_dropped():
    with pytest.warns(elm.FitWarning, match="term t is collinear with the others, and was dropped"):
        fit = fitted("y ~ t + s(x, by=t)")
    assert_allclose(fit.predict(DATA), fitted("y ~ s(x, by=t)").fitted)
    assert np.std(fitted("y ~ s(x) + te(x, u)").fitted - fitted("y ~ s(x)").fitted) < 0.05


def test_a_column_that_is_zero_in_nearly_all_of_many_rows_is_kept():
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 20_000)
    rare = np.isin(np.arange(len(x)), [101, 7002, 15_003]).astype(float)
    table = {"x": x, "rare": rare, "y": x + 5 * rare + rng.normal(0, 0.1, len(x))}
    fit = elm.regression("y ~ s(x) + rare", data=table, search="penalty")
    assert fit.coefficients.estimate["rare"] == pytest.approx(5, abs=0.2)
