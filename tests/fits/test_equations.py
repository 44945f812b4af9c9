"""Equations of parametric terms and random effects are exact, in every language."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest
from equations import POSTGRES, assert_equations, in_excel, in_postgresql, in_python, in_sqlite
from numpy.testing import assert_allclose

import elm

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "x": RNG.uniform(1, 5, 400),
        "flag": RNG.random(400) < 0.5,
        "g": RNG.choice(["a", "A", "it's", 'b "c"', "a*", "x:y"], 400),
        "id": RNG.integers(-3, 20, 400),
        "day": pd.Timestamp("2021-03-01") + pd.to_timedelta(RNG.integers(5, size=400), "D"),
    }
)
DATA["y"] = (
    DATA.x * DATA.flag + np.sin(DATA.id * DATA.x / 9) + DATA.g.str.len() + RNG.normal(size=400)
)
DATA["text"] = DATA.x.round(3).astype(str)


def fitted(right, data=DATA, **settings):
    return elm.regression(f"y ~ {right}", data=data, **{"search": "penalty"} | settings)


@pytest.mark.parametrize(
    "right",
    [
        "poly(x, 4)",
        "C(flag) * poly(x, 2, raw=TRUE)",
        "I(x * flag) + I(flag > 0.5) + offset(flag / 2)",
        "I(g %in% c('a', 'A') & !flag) + I(g != 'x:y' | id == 3) + I(id % 3)",
        "log2(x) + expm1(-x) + tanh(x) + ceil(x) + log1p(abs(id))",
        "text + g",
        "x + re(g/id) + re(id, by=x)",
    ],
)
def test_an_equation_is_the_fit_itself(right):
    fit, rows = fitted(right), DATA[:40].assign(x=lambda rows: rows.x * 1.15)
    assert_allclose(fit.simplify().predict(rows), fit.predict(rows))
    assert_allclose(fit.simplify().se(rows), fit.se(rows))
    assert_equations(fit, rows)


@pytest.mark.parametrize("search", ["penalty", "auto"])
def test_groups_beside_a_smooth_keep_their_effects_and_their_errors(search, tmp_path):
    fit = fitted("s(x) + g + re(id)", search=search)
    rows = DATA[:60].assign(id=lambda rows: rows.id.mask(rows.flag, 99))
    fit.simplify().save(tmp_path / "fit.json")
    small = elm.load(tmp_path / "fit.json")
    assert np.sqrt(np.mean(((small.predict(rows) - fit.predict(rows)) / fit.se(rows)) ** 2)) < 0.5
    assert_allclose(small.se(rows), fit.se(rows), rtol=0.15)
    assert_allclose(small.design_matrix(rows) @ small.coef, small.predict(rows))
    assert list(small.knots) == ["x"]
    assert {"x", "g", "id"} <= small.terms.keys()
    assert small.plot().axes
    assert_equations(fit, rows)


def test_thousands_of_groups_are_a_lookup_for_numbers_and_for_arrays():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(9000), "id": rng.integers(3000, size=9000)})
    data["y"] = data.x + np.sin(data.id) + rng.normal(0, 0.3, 9000)
    fit, rows = fitted("x + re(id)", data), data[:20]
    assert_allclose(in_python(text := fit.equation(), rows), fit.fitted[:20])
    assert_allclose(eval(text, dict(data)), fit.fitted)
    assert_allclose(eval(text, {"x": data.x.to_numpy(), "id": data.id.to_numpy()}), fit.fitted)
    assert_allclose(in_sqlite(fit.equation("sql"), rows), fit.fitted[:20])
    with pytest.raises(elm.InputError, match="Excel takes 8,192"):
        fit.equation("excel")


@pytest.mark.skipif(not POSTGRES, reason="ELM_TEST_POSTGRES names no server")
def test_postgresql_multiplies_booleans_and_divides_integers():
    fit = fitted("I(x * flag) + I(id / (flag + 2)) + re(g)")
    assert_allclose(in_postgresql(fit.equation("sql"), DATA), fit.fitted)


def test_random_curves_are_written_for_each_group():
    fit = fitted("x + s(x, by=flag, shared=True)")
    assert_allclose(in_python(fit.equation(), DATA[:20]), fit.fitted[:20])


def test_a_factor_alone_is_a_lookup():
    fit = elm.regression(DATA.g, DATA.y, search="penalty")
    assert_allclose(in_python(fit.equation(), DATA), DATA.groupby("g").y.transform("mean"))


def test_categories_of_numbers_match_as_pandas_writes_them():
    data = DATA.assign(id=DATA.id.astype("category"), half=(DATA.id % 3 / 2).astype("category"))
    fit = fitted("half + re(id)", data)
    assert_allclose(
        in_sqlite(fit.equation("sql"), data.astype({"id": str, "half": str})), fit.fitted
    )


def test_labels_that_are_objects_are_compared_as_text():
    data = DATA.assign(
        pair=[(k % 2, "a") for k in DATA.id],
        mixed=DATA.g.astype(object).mask(DATA.flag, 3).replace("a", "3"),
    )
    fit = fitted("pair + mixed", data)
    assert_allclose(in_python(fit.equation(), data), fit.fitted)


@pytest.mark.parametrize("right", ["C(day)", "x + re(day)", "x + re(g:day)", "band", "C(hour)"])
@pytest.mark.parametrize("language", ["python", "sql", "excel"])
def test_levels_that_are_dates_durations_or_intervals_are_refused(right, language):
    hours = [datetime.time(k % 3) for k in DATA.id]
    data = DATA.assign(band=pd.cut(DATA.x, 3), hour=hours, y=DATA.y + DATA.day.dt.day)
    with pytest.raises(elm.InputError, match="no one spelling"):
        fitted(right, data).equation(language)


def test_only_excel_does_arithmetic_on_dates():
    data = DATA.assign(paid=DATA.day + pd.to_timedelta(DATA.id + 3, "D"))
    fit = fitted("I(paid - day) + I(day > '2021-03-02')", data)
    assert_allclose(in_excel(fit.equation("excel"), data), fit.fitted)
    for language in "python", "sql":
        with pytest.raises(elm.InputError, match="dates and durations"):
            fit.equation(language)


def test_the_missing_values_of_nullable_columns_that_were_kept():
    data = DATA.drop(columns="day").convert_dtypes()
    for name in "x", "flag", "g":
        data[name] = data[name].mask(RNG.random(400) < 0.1)
    fit = fitted("log(x) + flag + g", data, nan_policy="keep")
    assert_equations(fit, data[:80])
    assert eval(fit.equation(), vars(math) | dict.fromkeys(data, pd.NA)) == pytest.approx(
        fit.predict(dict.fromkeys(data, pd.NA))
    )
