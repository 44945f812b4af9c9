"""Simplified fits stay near the whole, and their equations give what they predict."""

import re

import numpy as np
import pandas as pd
import pytest
from equations import assert_equations

import elm

RNG = np.random.default_rng(0)
X, NOISE = RNG.random(400), RNG.normal(0, 0.2, 400)
ODD = 'a "b"] --\'x'
TABLE = pd.DataFrame(
    {ODD: X, "class": RNG.choice(["it's", 'a "b"', "A"], 400), "z": RNG.integers(1, 40, 400)}
)
Y = np.sin(6 * X) * (TABLE["class"] == "A") + np.log(TABLE.z) + NOISE
FINE = np.linspace(X.min(), X.max(), 5000)


@pytest.fixture(scope="module")
def curve():
    return elm.regression({ODD: X}, np.sin(6 * X) + 2 * (X > 0.6) + NOISE)


def test_a_curve_with_a_jump(curve, tmp_path):
    small = curve.simplify()
    assert (np.abs(small.predict(FINE) - curve.predict(FINE)) < curve.se(FINE) / 2).all()
    assert len(small.knots) < 25 and small.simplify() is small
    assert np.median(small.se(X) / curve.se(X)) == pytest.approx(1, abs=0.15)
    np.testing.assert_allclose(
        small.to_scipy()(FINE), small.design_matrix(FINE) @ small.coef, atol=1e-7
    )
    assert (np.abs(curve.to_scipy()(FINE) - curve.predict(FINE)) < curve.se(FINE) / 20).all()
    small.save(tmp_path / "small.json", data=False)
    assert elm.load(tmp_path / "small.json").equation() == curve.equation()
    assert_equations(curve, pd.DataFrame({ODD: [-0.3, *X[:40], np.nan, 1.3]}))
    np.testing.assert_allclose(eval(curve.equation(), {ODD: X}), small.fitted, atol=1e-8)


def test_the_summary_names_the_features(curve):
    lines = dict(re.findall(r"^  (\S.*?)  +(.*)", curve.summary(), re.MULTILINE))
    assert float(lines["jumps"]) == pytest.approx(0.6, abs=0.01)
    assert float(lines["peaks"]) == pytest.approx(np.pi / 12, abs=0.03)
    assert float(lines["cross-validated error"].split(",")[0]) == pytest.approx(0.22, abs=0.04)
    assert float(lines["explained"].split("%")[0]) / 100 == pytest.approx(
        1 - curve.residuals.var() / (curve.fitted + curve.residuals).var(), abs=1e-3
    )
    assert "members" not in lines and "members" in curve.summary(details=True)


def test_names_are_escaped_in_html():
    rows = {"<b>x": X, "g": np.where(X > NOISE, "<i>", "&"), "y": Y}
    html = elm.regression("y ~ `<b>x` + g", data=rows).summary()._repr_html_()
    assert "&lt;b&gt;x" in html and "&lt;i&gt;" in html and "<i>" not in html


def test_a_density_and_a_hazard():
    values = np.exp(3 * NOISE)
    whole = elm.density(values, bounds=(0, None))
    lower, upper = whole.band(values, level=0.45)  # six tenths of a standard error
    assert ((lower < (pdf := whole.simplify().pdf(values))) & (pdf < upper)).all()
    whole = elm.hazard(values)
    np.testing.assert_allclose(whole.simplify().sf(values), whole.sf(values), atol=0.02)


@pytest.mark.filterwarnings("ignore:the chains")
def test_a_table():
    fit = elm.regression(
        TABLE, Y, space="anova", search=elm.search.RJMCMC(200, chains=1, keep=10), rng=0
    )
    distances = (fit.simplify().fitted - fit.fitted) / fit.se(TABLE)
    assert np.sqrt(np.mean(distances**2)) < 0.5
    assert_equations(fit, TABLE[:30])


def test_a_formula_with_a_link_and_an_offset():
    rows = TABLE.assign(y=np.random.default_rng(1).poisson(np.exp(Y)), t=1 + X)
    fit = elm.regression("y ~ log(z) + `class` + offset(log(t))", data=rows, family="poisson")
    np.testing.assert_allclose(fit.simplify().fitted, fit.fitted, rtol=1e-4)
    assert_equations(fit, rows[:30])


def test_missing_values_that_were_kept():
    gappy = TABLE.assign(z=TABLE.z.mask(NOISE > 0.2), **{"class": TABLE["class"].mask(X > 0.9)})
    fit = elm.regression(gappy, Y > 2.5, family="binomial", nan_policy="keep", search="penalty")
    assert_equations(fit, gappy[:60])


def test_what_cannot_be_written_is_refused(curve):
    days = np.datetime64("2020-01-01") + np.arange(400)
    with pytest.raises(elm.InputError, match="dates and durations"):
        elm.regression(days, Y, search="penalty").equation("sql")
    with pytest.raises(elm.InputError, match="language"):
        curve.equation("r")


@pytest.mark.parametrize("seed", range(6))
def test_a_simplified_density_falls_in_its_tails(seed):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, 1.5, 150) if seed % 2 else rng.normal(size=200)
    whole = elm.density(values)
    small = whole.simplify()
    np.testing.assert_allclose(small.cdf(values), whole.cdf(values), atol=0.02)
    np.testing.assert_allclose(small.to_scipy()(values), small.logpdf(values), atol=1e-6)


def test_a_curve_goes_on_as_the_whole_does():
    x = np.linspace(0, 1, 200)
    whole = elm.regression(x, -3 * x + 8 * np.maximum(x - 0.93, 0) + NOISE[:200] / 4)
    beyond = np.array([-0.45, 1.45])
    np.testing.assert_allclose(whole.simplify().predict(beyond), whole.predict(beyond), atol=0.15)
    np.testing.assert_allclose(whole.to_scipy()(beyond), whole.predict(beyond), atol=0.15)


def test_a_periodic_curve_repeats():
    rows = pd.DataFrame({"h": 24 * X, "y": np.sin(2 * np.pi * X) + NOISE})
    whole, later = elm.regression("y ~ s(h, period=(0, 24))", data=rows), rows[:40] - 48
    assert (abs(whole.simplify().predict(later) - whole.predict(later)) < whole.se(later) / 2).all()
    np.testing.assert_allclose(whole.to_scipy()(later.h), whole.predict(later), atol=0.002)
    assert_equations(whole, later)


def test_a_linear_model_stays_straight_beyond_the_data():
    rows = pd.DataFrame({"u": X, "z": TABLE.z, "flag": X > NOISE + 0.4, "y": Y})
    whole = elm.regression("y ~ u * z + flag", data=rows)
    beyond = rows[:20].assign(u=3 * rows.u - 1, z=rows.z + 30)
    np.testing.assert_allclose(whole.simplify().predict(beyond), whole.predict(beyond), atol=1e-5)
    for fit in whole, elm.regression("y ~ u + C(flag)", data=rows):
        assert 'CAST("flag" AS INTEGER)' in fit.equation("sql")
    assert_equations(whole, beyond)


def test_equal_rows_each_count():
    gappy = pd.DataFrame({"a": np.where(np.arange(400) % 7, X, np.nan)})
    whole = elm.regression(gappy, np.sin(5 * X) + 5 * NOISE, nan_policy="keep", search="penalty")
    assert np.sqrt(np.mean(((whole.simplify().fitted - whole.fitted) / whole.se(gappy)) ** 2)) < 0.5


def test_a_surface_and_one_without_its_rows(tmp_path):
    plane = np.column_stack([X, TABLE.z])
    whole = elm.regression(plane, Y, space="triogram", search="stepwise")
    assert np.sqrt(np.mean(((whole.simplify().fitted - whole.fitted) / whole.se(plane)) ** 2)) < 0.5
    whole.save(tmp_path / "fit.json", data=False)
    with pytest.warns(elm.FitWarning, match="simplify it before saving"):
        elm.load(tmp_path / "fit.json").simplify()
