"""Tests of terms, and checks of residuals."""

import numpy as np
import pytest
from scipy import stats

import elm


def test_a_factors_test_is_the_analysis_of_variance():
    rng = np.random.default_rng(0)
    g = rng.choice(list("abc"), 60)
    y = rng.normal(0.4 * (g == "a"))
    row = elm.regression("y ~ g", data={"y": y, "g": g}).anova().loc["g"]
    expected = stats.f_oneway(*(y[g == level] for level in "abc"))
    assert list(row) == pytest.approx([2, expected.statistic, expected.pvalue])


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_idle_terms_are_rejected_at_about_the_level_and_real_ones_always(family):
    rng, rejected = np.random.default_rng(0), []
    for _ in range(200):
        data = {"x": rng.random(200), "z": rng.random(200), "id": rng.integers(10, size=200)}
        eta = 2 * np.sin(6 * data["x"])
        data["y"] = rng.normal(eta) if family == "gaussian" else rng.logistic(eta) > 0
        fit = elm.regression("y ~ s(x) + s(z) + re(id)", data=data, family=family, search="penalty")
        rejected.append(fit.anova().p_value < 0.1)
    real, *idle = np.mean(rejected, axis=0)
    assert real == 1 and idle == pytest.approx([0.1, 0.1], abs=3 * np.sqrt(0.09 / 200))


def test_the_default_says_which_model_its_tables_come_from():
    rng = np.random.default_rng(0)
    data = {"x": rng.random(100), "z": rng.random(100)}
    data["y"] = rng.normal(np.sin(6 * data["x"]) + data["z"], 0.3)
    default, single = (
        elm.regression("y ~ s(x) + z", data=data, search=s) for s in ("auto", "penalty")
    )
    np.testing.assert_allclose(default.anova(), single.anova())
    np.testing.assert_allclose(default.coefficients, single.coefficients)
    assert default.summary().count("of the member 'global penalty' alone") == 2
    with pytest.raises(elm.InputError, match="use a formula"):
        elm.regression(data["x"], data["y"], search="penalty").anova()


@pytest.mark.filterwarnings("ignore:the deviance is")
@pytest.mark.parametrize(
    ("family", "is_right"),
    [("negative-binomial", True), (elm.families.Poisson(tempered=False), False)],
)
def test_quantile_residuals_of_counts_are_normal_if_the_family_is_right(family, is_right):
    rng = np.random.default_rng(0)
    x = rng.random(800)
    y = rng.poisson(rng.gamma(1.5, np.exp(1.5 * x)))
    panel = elm.regression("y ~ x", data={"x": x, "y": y}, family=family).check().axes[0]
    (points,) = panel.findobj(lambda artist: artist.get_gid() == "data")
    residuals = points.get_offsets()[:, 1] if hasattr(points, "get_offsets") else points.get_ydata()
    assert (stats.kstest(np.array(residuals), "norm").pvalue > 0.05) == is_right


@pytest.mark.filterwarnings("ignore:the fit uses nearly all", "ignore:neighbouring")
def test_check_warns_only_of_a_basis_that_is_too_small():
    x = np.random.default_rng(0).random(300)
    data = {"x": x, "y": np.random.default_rng(1).normal(np.sin(15 * x), 0.2)}
    assert elm.regression("y ~ s(x)", data=data, search="penalty").check().axes
    with pytest.warns(elm.FitWarning, match=r"s\(x, knots=3\) uses"):
        elm.regression("y ~ s(x, knots=3)", data=data, search="penalty").check()
