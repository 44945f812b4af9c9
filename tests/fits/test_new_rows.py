"""Rows at prediction: their levels, and derivatives in the columns that the user has."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import elm
from elm.inputs.derivatives import differentiated
from elm.inputs.expressions import FUNCTIONS, Expression

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"x": RNG.uniform(1, 5, 300), "z": RNG.uniform(1, 2, 300), "site": RNG.choice(list("abc"), 300)}
)
DATA["y"] = RNG.poisson(DATA.z * np.exp(np.sin(DATA.x) + 2))
DATA["day"] = pd.Timestamp("2021-03-01") + pd.to_timedelta(7 * RNG.integers(3, size=300), "D")


def fitted(formula, data=DATA, **settings):
    return elm.regression(formula, data=data, search="penalty", **settings)


@pytest.mark.parametrize("right", ["site", "site:x", "s(x, by=site)", "site:x + re(site)"])
@pytest.mark.parametrize("lost", ["a", "c"])
@pytest.mark.parametrize("how", ["missing", "weightless"])
def test_a_level_that_no_fitted_row_has_is_refused_by_its_label(right, lost, how):
    is_lost = DATA.site == lost
    if how == "missing":
        fit = fitted(f"y ~ {right}", DATA.assign(y=DATA.y.mask(is_lost)), nan_policy="omit")
    else:
        fit = fitted(f"y ~ {right}", weights=1.0 - is_lost)
        assert (np.isnan(fit.fitted) == is_lost).all()
    assert_allclose(
        fit.predict(DATA[~is_lost]), fitted(f"y ~ {right}", DATA[~is_lost]).fitted, 1e-3
    )
    assert str(fit.summary())
    for label in lost, "new":
        with pytest.raises(elm.InputError, match=f"'site' has the level '{label}'"):
            fit.predict({"site": [label], "x": [2]})


def test_a_lost_level_of_a_random_effect_is_a_new_group():
    data = DATA.assign(y=(DATA.y + 9 * (DATA.site == "a")).mask(DATA.site == "c"))
    fit = fitted("y ~ x + re(site)", data, nan_policy="omit")
    lost, new = fit.predict({"site": ["c", "new"], "x": [2, 2]})
    assert lost == new


def test_a_combination_of_levels_that_no_row_has_is_refused(tmp_path):
    data = DATA.assign(half=np.where((DATA.z > 1.5) & (DATA.site != "c"), "high", "low"))
    with pytest.warns(elm.FitWarning, match="do not determine|site:half is partly collinear"):
        fit = fitted("y ~ site * half", data)
    fit.save(tmp_path / "fit.json", data=False)
    for each in fit, elm.load(tmp_path / "fit.json"):
        assert_allclose(each.predict(data), data.groupby(["site", "half"]).y.transform("mean"))
        with pytest.raises(elm.InputError, match="no row where site is c and half is high"):
            each.band({"site": "c", "half": "high"})


@pytest.mark.parametrize(
    ("column", "label"),
    [
        (DATA.day, "2021-03-08"),
        (DATA.day.dt.tz_localize("Asia/Tokyo"), "2021-03-08"),
        (DATA.day.dt.to_period("D"), "2021-03-08"),
        (DATA.day - DATA.day.min(), "7 days"),
        (pd.cut(DATA.day.dt.day, [0, 7, 14, 21]), "(7, 14]"),
        (10**13 + DATA.day.dt.day.astype(int), "10000000000008"),
    ],
)
def test_levels_keep_their_labels(column, label):
    data = DATA.assign(when=column)
    fit = fitted("y ~ C(when)", data)
    assert fit.coefficients.index[1] == f"C(when)[{label}]"
    assert_allclose(fit.predict(data), data.groupby("day").y.transform("mean"))
    assert fit.predict({"when": label}) == pytest.approx(data.y[DATA.day.dt.day == 8].mean())
    with pytest.raises(elm.InputError) as refusal:
        fitted("y ~ C(when)", data[DATA.day.dt.day != 8]).predict(data)
    assert f"level '{label}'" in str(refusal.value)


def test_intervals_keep_their_labels_beside_a_missing_value():
    data = DATA.assign(band=pd.cut(DATA.x, [2, 3, 4, 5]))
    for right in "band", "re(band)":
        fit, rows = fitted(f"y ~ {right}", data, nan_policy="omit"), data.dropna()
        assert_allclose(fit.predict(rows), fit.fitted)
        assert_allclose(fit.predict(rows.assign(band=pd.cut(rows.x, [2.0, 3, 4, 5]))), fit.fitted)


@pytest.mark.parametrize("right", ["s(x) + z", "s(log(x))", "s(x)"])
def test_a_series_is_a_row_with_an_offset(right):
    fit = fitted(f"y ~ {right} + offset(log(z))", family="poisson")
    assert fit.predict(DATA.iloc[3]) == pytest.approx(fit.fitted[3])
    assert_allclose(fit.band(DATA.iloc[3]), np.ravel(fit.band(DATA.iloc[[3]])))


def test_a_row_that_lacks_the_column_is_not_taken_for_points():
    with pytest.raises(elm.InputError, match="x lacks 'z'"):
        fitted("y ~ z").predict(DATA[["x", "y"]].iloc[0])


@pytest.mark.parametrize(
    "text", [*(f"{name}(x * z / 3)" for name in FUNCTIONS), "z^x - (-x)^3", "-z / x % 0.7", "x > z"]
)
def test_the_derivative_of_an_expression_is_its_finite_difference(text):
    expression, x, z = Expression.parse(text), np.array([0.4, 1.7]), np.array([1.1, 2.3])
    ahead, behind = (expression.evaluate({"x": x + step, "z": z}) for step in (1e-6, -1e-6))
    slope = differentiated(expression, "x").evaluate({"x": x, "z": z})
    assert_allclose(slope * np.ones(2), (ahead - behind) / 2e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("right", "order", "scale"),
    [
        ("s(log(x)) + I(x * z) + site", 1, "response"),
        ("x + s(z) + offset(log(x * z))", 1, "response"),
        ("s(log(x)) + I(x^2 / z) + C(site)", 2, "link"),
        ("poly(sqrt(x), 4) + z + offset(log(z))", 3, "link"),
    ],
)
def test_a_derivative_is_in_the_columns_of_the_data(right, order, scale):
    fit, rows = fitted(f"y ~ {right}", family="poisson"), DATA[DATA.x.between(2, 4)][:8]
    wanted = fit.predict(rows, derivative=order, scale=scale)
    for k, name in enumerate(["x", "z"]):
        lower = (
            fit.predict(rows.assign(**{name: rows[name] + step}), derivative=order - 1, scale=scale)
            for step in (1e-6, -1e-6)
        )
        ahead, behind = (values if order == 1 else values[:, k] for values in lower)
        assert_allclose(wanted[:, k], (ahead - behind) / 2e-6, rtol=1e-4, atol=1e-5)


def test_the_error_of_a_derivative_follows_the_chain_rule():
    fit = fitted("y ~ log(x)")
    assert_allclose(fit.se([2, 4], derivative=1), fit.coefficients.se["log(x)"] / np.array([2, 4]))
    with pytest.raises(elm.InputError, match="one term has two columns"):
        fitted("y ~ x:log(x)").predict(2, derivative=2)
