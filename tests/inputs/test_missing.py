import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import elm
from elm.spaces import ANOVA

RNG = np.random.default_rng(0)
WHOLE = pd.DataFrame({"a": RNG.random(400), "b": RNG.random(400), "g": RNG.choice(list("pq"), 400)})
X = WHOLE.assign(a=WHOLE.a.mask(RNG.random(400) < 0.3), g=WHOLE.g.mask(RNG.random(400) < 0.2))
TRUTH = X.a.fillna(3) + X.b + X.g.map({"p": 0, "q": 1}).fillna(-2)
Y = TRUTH + RNG.normal(0, 0.2, 400)


@pytest.mark.parametrize(
    "settings", [{}, {"search": "penalty"}, {"space": "anova", "search": "stepwise"}]
)
def test_being_missing_is_information(settings, tmp_path):
    elm.regression(X, Y, nan_policy="keep", **settings).save(tmp_path / "fit.json")
    fit = elm.load(tmp_path / "fit.json")
    assert fit.n == 400 and [column.name for column in fit.columns] == list(X)
    assert_allclose(fit.predict(X), fit.fitted)
    assert np.std(fit.fitted - TRUTH) < 0.06
    rise = np.diff(fit.effect("a (missing)", ["no", "yes"]))
    assert rise == pytest.approx(3 - X.a.median(), abs=0.1)
    assert np.diff(fit.effect("a", [0.1, 0.9])) == pytest.approx(0.8, abs=0.15)
    assert fit.plot().axes


def test_a_gap_where_the_data_had_none_is_the_median_or_the_commonest_level():
    fit = elm.regression(WHOLE, Y, nan_policy="keep", search="penalty")
    usual = {"a": 0.5, "b": WHOLE.b.quantile(0.5, "lower"), "g": WHOLE.g.mode()[0]}
    assert fit.predict({"a": 0.5, "b": np.nan, "g": None}) == fit.predict(usual)


def test_a_curve_keeps_its_rows_and_a_missing_response_is_omitted():
    y = (X.a.fillna(3) + RNG.normal(0, 0.1, 400)).mask(np.arange(400) < 7)
    fit = elm.regression(X.a, y, nan_policy="keep", search="penalty")
    assert "7 rows with missing values omitted" in fit.summary()
    assert_allclose(fit.predict([0.2, np.nan]), [0.2, 3], atol=0.05)


def test_a_density_cannot_keep_them():
    with pytest.raises(elm.InputError, match="predictors of a regression"):
        elm.density(X.a, nan_policy="keep")


def test_forbidding_a_column_forbids_its_gaps_too():
    y = Y + 5 * X.a.isna() * X.b
    free, limited = (
        elm.regression(X, y, nan_policy="keep", space=space, search="stepwise").interactions
        for space in (ANOVA(), ANOVA(forbid=["a"]))
    )
    assert free.has_edge("b", "a (missing)") and not limited.degree["a (missing)"]
