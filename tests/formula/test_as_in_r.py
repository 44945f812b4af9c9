"""What a user of R types means what it means there, or is refused by name."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import elm
from elm.formula import Formula
from elm.inputs.expressions import Expression

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "x": RNG.uniform(1, 5, 400),
        "z": RNG.random(400),
        "g": RNG.choice(list("abc"), 400),
        "school": RNG.integers(1, 9, 400),
        "room": RNG.integers(1, 5, 400),
        "w": RNG.integers(1, 9, 400),
        "start": RNG.random(400),
        "status": RNG.choice(["dead", "alive"], 400, p=[0.7, 0.3]),
    }
)
ROOMS = RNG.normal(size=9)[DATA.school] + RNG.normal(size=(9, 5))[DATA.school, DATA.room]
DATA["y"] = np.sin(DATA.x) + DATA.x * (DATA.g == "b") + ROOMS + RNG.normal(0, 0.3, 400)
DATA["t"] = DATA.start + RNG.exponential(np.exp(-DATA.z))
DATA["died"] = DATA.status == "dead"


def fitted(formula, data=DATA, **settings):
    return elm.regression(formula, data=data, search="penalty", **settings)


@pytest.mark.parametrize(
    ("right", "terms"),  # attr(terms(y ~ right, keep.order = TRUE), "term.labels")
    [
        ("a/b/c", "a a:b a:b:c"),
        ("(a + b)/c", "a b a:b:c"),
        ("a + b %in% a", "a a:b"),
        ("a*b %in% c", "a b:c a:b:c"),
        ("a %in% (b + c)", "a:b:c"),
        ("(a + b + c)^20 - a:b", "a a:c a:b:c b b:c c"),
        ("a:b*c", "a:b c a:b:c"),
        ("1 + a + `b`:a - a:b", "a"),
        (". - b", "a c"),
        (".^2", "a a:b a:c b b:c c"),
    ],
)
def test_terms_expand_as_in_r(right, terms):
    expanded = Formula.parse(f"y ~ {right}", ["a", "y", "b", "c"]).terms
    assert set(map(frozenset, expanded)) == {frozenset(t.split(":")) for t in terms.split()}


def test_a_dot_leaves_out_the_response_the_weights_and_what_is_smoothed():
    data = DATA[["y", "x", "g", "school", "w"]].assign(**{"my z": DATA.z})
    fit = fitted("exp(y) ~ s(x) + . + re(school)", data, weights="w")
    assert list(fit.terms) == ["s(x)", "g", "`my z`", "re(school)"]


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("y ~ x + x^2", r"x\^2 is not the interactions"),
        ("y ~ x*x", "x . x is no interaction"),
        ("y ~ 1/x", "1 / x is no interaction"),
        ("y ~ 2*x", "at '2'"),
        ("y ~ x - z", "'- z' removes no"),
        ("y ~ x > 2", "at '>'"),
        ("y ~ x %o% z", "at '%o%'"),
        ("y ~ x z", "at 'z'"),
        ("y ~ x + y", "y is the response"),
        ("y ~ log(x, base=2)", r"log\(x, base=2\) cannot be evaluated"),
        ("y ~ ns(x, 3)", r"use s\(\)"),
        ("y ~ s(x, by=z, by=w)", "given by twice"),
        ("y ~ s(x, by=g, shared='no')", "shared must be True or False"),
        ("y ~ poly(x, 2, simple=True)", "not simple"),
        ("y ~ poly(x, z, degree=2)", "degree must be written out"),
        ("y ~ factor(g, levels=c('b', 'a'))", "not levels"),
        ("y ~ x + offset(z, w)", "not an offset"),
        ("y ~ x:offset(z)", "not an offset"),
        ("cbind(w, room, deparse.level=0) ~ x", "not deparse.level"),
        ("y ~ re(school + room)", "arithmetic on the names of groups"),
        ("y ~ re(school * room)", "arithmetic on the names of groups"),
        ("y ~ re(school/2)", "arithmetic on the names of groups"),
        ("y ~ s(x, by=school/room, shared=TRUE)", "arithmetic on the names of groups"),
        ("y ~ I(x + z %in% c(1, 2))", "cannot be evaluated"),
        ("y ~ I(g > 'a')", "needs numbers"),
        ("y ~ I(g == 'B')", "'g' is never 'B'; it holds 'a', 'b', 'c'"),
        ("y ~ I(" + "+".join(["x"] * 330) + ")", "250 operations inside one another"),
        ("y ~ " + "(" * 60 + "x" + ")" * 60, "50 brackets"),
        ("y ~ (" + "+".join(f"x{k}" for k in range(40)) + ")^40", "more than 500 terms"),
        ("y ~ C(x):C(z)", "an interaction takes at most 5,000"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(formula, cause):
    with pytest.raises(elm.InputError, match=cause):
        fitted(formula)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("g == 'a'", [1, 0, np.nan]),
        ('g %in% c("b", "it\'s")', [0, 1, np.nan]),
        ("x > 1 & x < 3 | !flag", [0, 1, 1]),
        ("flag == TRUE", [1, 1, 0]),
        ("`in` %in% c(1, 3)", [1, 0, 1]),
        ("day >= '2021-03-02'", [0, 1, 1]),
    ],
)
def test_conditions_are_one_or_zero_and_keep_their_meaning_as_text(text, wanted):
    table = {"g": ["a", "b", None], "x": [1, 2, 3], "in": [1, 2, 3], "flag": [True, True, False]}
    table["day"] = pd.date_range("2021-03-01", periods=3)
    assert_allclose(Expression.parse(text).evaluate(table), wanted)
    assert_allclose(Expression.parse(str(Expression.parse(text))).evaluate(table), wanted)


def test_poly_has_the_coefficients_of_r():
    cars = {
        "speed": [4, 4, 7, 7, 8, 9, 10, 10, 10, 11],
        "dist": [2, 10, 4, 22, 16, 10, 18, 26, 34, 17],
    }
    fit = fitted("dist ~ poly(speed, 2)", cars)  # lm(dist ~ poly(speed, 2), cars[1:10, ])
    assert list(fit.coefficients.index) == ["Intercept", "poly(speed, 2)[1]", "poly(speed, 2)[2]"]
    assert_allclose(fit.coefficients.estimate, [15.9, 19.10918, 0.1194352], rtol=1e-5)
    powers = np.polyfit(cars["speed"], cars["dist"], 2)
    raw = fitted("dist ~ poly(speed, degree=2, raw=TRUE)", cars)
    assert_allclose(raw.coefficients.estimate, powers[::-1])
    for each in fit, raw:
        assert_allclose(each.predict([2, 13]), np.polyval(powers, [2, 13]))
        assert_allclose(each.predict(5, derivative=1), np.polyval(np.polyder(powers), 5))


@pytest.mark.parametrize("right", ["s(x) + g + g:x", "s(x) + g/x", "s(x) + g + x %in% g"])
def test_slopes_by_level_are_differences_beside_a_smooth(right):
    fit = fitted(f"I(y - rooms) ~ {right}", DATA.assign(rooms=ROOMS))
    slopes = fit.coefficients[-2:]
    assert (abs(slopes.estimate - [1, 0]) < 3 * slopes.se).all()


def test_nested_groups_are_the_groups_and_their_combinations():
    by_hand = DATA.assign(both=DATA.school * 10 + DATA.room)
    wanted = fitted("y ~ g*x + re(school) + re(both)", by_hand)
    fit = fitted("y ~ g*x + re(school/room)")
    assert list(fit.variance_components) == ["re(school)", "re(school:room)", "residual"]
    assert_allclose(fit.fitted, wanted.fitted, atol=1e-4)
    new = by_hand[:5].assign(room=[1.0, 2, 3, 4, 9]).eval("both = school * 10 + room")
    assert_allclose(fit.predict(new), wanted.predict(new), atol=1e-4)


def test_combinations_with_the_same_text_stay_apart():
    table = {"a": ["p:q", "p"], "b": ["r", "q:r"]}
    assert len(set(Expression.parse("interaction(a, b)").evaluate(table))) == 2


@pytest.mark.parametrize(
    ("left", "entry"),
    [
        ("Surv(t, event=died)", None),
        ("Surv(event=died, time=t)", None),
        ("Surv(t, status == 'dead', type='right')", None),
        ("Surv(time=start, time2=t, event=status != 'alive')", DATA.start),
        ("Surv(start, t, event=died)", DATA.start),
    ],
)
def test_the_arguments_of_surv_are_matched_as_in_r(left, entry):
    wanted = elm.hazard(DATA.t, DATA.died, entry=entry, search="penalty")
    fit = elm.hazard(f"{left} ~ 1", data=DATA, search="penalty")
    assert_allclose(fit.sf([1, 2]), wanted.sf([1, 2]))


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("Surv(t, status=died) ~ z", "not status"),
        ("Surv(time=start, time2=t) ~ z", "a hazard takes Surv"),
        ("Surv(start, t, type='interval2') ~ z", "no other type"),
        ("Surv(start, t, died, z) ~ z", "a hazard takes Surv"),
        ("Surv(t / 365, died) ~ t", "computed from the time"),
        ("Surv(start, start + t, died) ~ log(t)", "computed from the time"),
    ],
)
def test_a_surv_that_is_not_understood_is_refused(formula, cause):
    with pytest.raises(elm.InputError, match=cause):
        elm.hazard(formula, data=DATA)


def test_the_age_at_entry_may_be_transformed_on_the_scale_of_age():
    data = DATA.assign(end=DATA.x + DATA.t)
    sums, ends = (
        elm.hazard(f"Surv(x, {end}, died) ~ log(x)", data=data) for end in ("x + t", "end")
    )
    assert_allclose(sums.coefficients.estimate, ends.coefficients.estimate)


@pytest.mark.parametrize("keyword", ["weights", "counts", "offset"])
def test_a_column_may_be_given_by_its_name(keyword):
    named, plain = (fitted("y ~ x", **{keyword: column}) for column in ("w", DATA.w))
    assert_allclose(named.coefficients, plain.coefficients)
    assert not np.allclose(named.coefficients, fitted("y ~ x").coefficients)
    with pytest.raises(elm.InputError, match="needs a formula"):
        elm.regression(DATA.x, DATA.y, **{keyword: "w"})


def test_hazards_and_densities_take_counts_by_name():
    assert elm.hazard("Surv(t, died) ~ z", data=DATA, counts="w").n == DATA.w.sum()
    assert elm.density("y ~ 1", data=DATA, counts="w", search="penalty").n == DATA.w.sum()


def test_the_weights_of_proportions_are_trials():
    data = DATA.assign(k=np.random.default_rng(1).binomial(DATA.w, DATA.z))
    fit = fitted("k / w ~ z", data, family="binomial", weights="w")
    wanted = fitted("cbind(k, w - k) ~ z", data, family="binomial")
    assert_allclose(fit.coefficients, wanted.coefficients)
    assert fit.loglik == pytest.approx(wanted.loglik)
    with pytest.raises(elm.InputError, match="must be whole"):
        fitted("k / w ~ z", data, family="binomial", weights=data.w / 7)


def test_an_effect_is_found_by_its_column():
    fit = fitted("y ~ s(log(x), knots=6) + z + g:z")
    assert_allclose(fit.effect("x", [2, 3]), fit.effect("s(log(x), knots=6)", [2, 3]))
    assert_allclose(fit.effect_band("x", [2]), fit.effect_band("s(log(x), knots=6)", [2]))
    with pytest.raises(elm.InputError, match=r"'x' is in s\(x\) and in g:x"):
        fitted("y ~ s(x) + g:x").effect("x", [2])


def test_a_product_with_the_time_has_a_baseline_beside_it():
    """coxph(Surv(time, status) ~ karno + tt(karno), veteran, tt = function(x, t, ...) x * t)"""
    trial = elm.datasets.load("veteran").eval("status = status + 1")
    for right in "karno + karno:time", "karno * time":
        row = elm.hazard(f"Surv(time, status) ~ {right}", data=trial).coefficients.loc["karno:time"]
        assert row.estimate == pytest.approx(0.000103, abs=0.5 * row.se)


def test_a_polynomial_in_a_hazard_is_orthonormal_over_the_subjects():
    """coxph(Surv(time, status) ~ poly(karno, 2), veteran)"""
    fit = elm.hazard("Surv(time, status) ~ poly(karno, 2)", data=elm.datasets.load("veteran"))
    assert_allclose(fit.coefficients.estimate[-2:], [-7.80108, 0.966925], rtol=1e-3)


def test_a_polynomial_is_drawn_as_a_curve():
    panel = fitted("y ~ poly(w, 2) + g").plot().axes[0]
    (curve,) = (line for line in panel.lines if line.get_gid() == "fit")
    assert len(curve.get_xdata()) > 5 * DATA.w.nunique()


def test_plain_powers_of_a_year_keep_their_digits():
    years = DATA.assign(x=DATA.x + 2000)
    fit, wanted = fitted("y ~ poly(x, 3, raw=TRUE)", years), np.polyfit(DATA.x, DATA.y, 3)
    assert_allclose(fit.fitted, np.polyval(wanted, DATA.x))
    assert fit.coefficients.estimate.iloc[-1] == pytest.approx(wanted[0])


def test_whole_weights_of_single_trials_are_not_taken_as_relative_in_silence():
    with pytest.warns(elm.FitWarning, match="pass them as counts="):
        fitted("died ~ z", family="binomial", weights="w")
    assert not fitted("died ~ z", family="binomial", weights="w", counts=1).warnings


def test_an_offset_is_named_at_a_prediction_as_at_the_fit():
    fit = fitted("y ~ x", offset="z")
    assert_allclose(fit.predict(DATA, offset="z"), fit.fitted)
