"""A model that the data cannot determine is fitted, with a warning that names the term."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import elm
from elm.families import Gaussian

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"x": RNG.random(300), "t": np.arange(300.0), "id": np.arange(300), "n": RNG.poisson(2, 300)}
)
DATA["g"], DATA["h"] = RNG.choice(list("abc"), 300), RNG.choice(list("uv"), 300)
DATA["y"] = DATA.x + RNG.normal(0, 0.3, 300)


def fitted(formula, data=DATA, **settings):
    return elm.regression(formula, data=data, **{"search": "penalty"} | settings)


@pytest.mark.filterwarnings("ignore::elm.FitWarning")
@pytest.mark.parametrize("family", ["gaussian", "student", "heteroscedastic"])
def test_a_random_effect_for_each_row_is_the_noise(family):
    fit = fitted("y ~ x + re(id)", family=family)
    assert any("the term re(id) has a group for each row" in text for text in fit.warnings)


def test_a_random_effect_for_each_count_is_overdispersion():
    assert not fitted("n ~ x + re(id)", family="poisson").warnings


@pytest.mark.filterwarnings("ignore::elm.FitWarning")
@pytest.mark.parametrize(
    ("formula", "family", "words"),
    [
        ("n * (g != 'c') ~ s(x) + g", "poisson", "term g, y is never above 0 where g is c,"),
        ("n * (g != 'a') ~ g", "negative-binomial", "term g, y is never above 0 where g is a,"),
        (
            "n * (g != 'a' | h == 'u') ~ g*h",
            "tweedie",
            "g:h, y is never above 0 where g is a and h is v",
        ),
        ("n > 1 | g == 'b' ~ x + g", "binomial", "term g, y is never below 1 where g is b,"),
        ("n > 1 & x < 0.7 ~ I(x > 0.7)", "binomial", "never above 0 where I(x > 0.7) is 1,"),
    ],
)
@pytest.mark.parametrize("search", ["penalty", "auto"])
def test_a_level_with_no_events_is_named(formula, family, words, search):
    assert any(words in text for text in fitted(formula, family=family, search=search).warnings)


def test_a_group_with_no_events_is_shrunk_and_needs_no_warning():
    assert not fitted("n * (g != 'c') ~ re(g)", family="poisson").warnings


def test_an_event_outside_the_surveyed_rows_counts():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(200_000), "z": rng.random(200_000)})
    data["g"] = rng.choice(list("abc"), len(data))
    data["n"] = rng.poisson(3, len(data)) * (data.g == "a")
    data.loc[data.index[data.g == "b"][5000], "n"] = 1
    with pytest.warns(elm.FitWarning, match="never above 0 where g is c, so"):
        fitted("n ~ x + z + g", dd.from_pandas(data, npartitions=3), family="poisson")


def test_a_time_that_was_guessed_among_several_columns_is_named():
    ar1 = Gaussian(correlation="ar1")
    with pytest.warns(elm.FitWarning, match="correlated along 'x'"):
        fitted("y ~ s(x) + s(t)", family=ar1)
    with pytest.warns(elm.FitWarning, match="correlated along 'x'"):
        elm.regression(DATA[["x", "t"]], DATA.y, family=ar1, space="additive")
    assert not fitted("y ~ s(t) + g + log(t + 1)", family=ar1).warnings
    assert not fitted("y ~ s(x) + s(t)", family=Gaussian(correlation="ar1", order="t")).warnings


def test_a_categorical_response_is_not_taken_for_a_number_in_silence():
    data = DATA.assign(y=pd.Categorical(DATA.n.clip(0, 3), ordered=True))
    with pytest.warns(elm.FitWarning, match="fitted as numbers"):
        fitted("y ~ x", data)
    assert not fitted("y ~ x", data, family="gaussian").warnings
    with pytest.warns(elm.FitWarning, match="does not use their order"):
        fitted("y ~ x", data.assign(y=pd.Categorical(DATA.g, ordered=True)))
