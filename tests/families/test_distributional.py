"""Families that are written as distributions, against R and against the built-in ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import elm
from elm.families import (
    Binomial,
    Distributional,
    Hurdle,
    Link,
    Ordinal,
    RowFamily,
    Scipy,
    ZeroInflated,
)

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"x": RNG.random(600), "z": RNG.normal(size=600), "g": RNG.choice(list("ab"), 600)}
)
DATA["n"] = RNG.poisson(RNG.gamma(3, np.exp(0.5 + DATA.x) / 3)) * (RNG.logistic(1 - DATA.z) > 0)
DATA["grade"] = np.digitize(RNG.logistic(2 * DATA.x - (DATA.g == "b")), [-1, 0.5, 2]) + 1
DATA["amount"] = RNG.gamma(2, np.exp(DATA.x)) * (DATA.n > 0)
DATA["y"] = np.sin(5 * DATA.x) + RNG.normal(0, 0.3, 600)
POINTS = DATA[:4]


@pytest.mark.parametrize(
    ("family", "estimates", "errors", "zero", "loglik"),
    [  # pscl's zeroinfl or hurdle(n ~ x + g | z, dist = "poisson" or "negbin")
        (
            ZeroInflated("poisson"),
            [0.59055, 0.92781, 0.09102],
            [0.08079, 0.11142, 0.06067],
            [-0.66524, 0.10682],
            -1145.932,
        ),
        (
            ZeroInflated("negative-binomial"),
            [0.43262, 1.03318, 0.05602],
            [0.11169, 0.16123, 0.09038],
            [-1.21913, 0.22195],
            -1095.041,
        ),
        (
            Hurdle("poisson"),
            [0.61180, 0.89816, 0.09566],
            [0.08239, 0.11340, 0.06150],
            [-0.45316, 0.08898],
            -1149.555,
        ),
        (
            Hurdle("negative-binomial"),
            [0.42092, 1.03564, 0.07355],
            [0.12737, 0.17971, 0.09817],
            [-0.45316, 0.08898],
            -1100.514,
        ),
    ],
)
def test_counts_with_zeros_are_those_of_r(family, estimates, errors, zero, loglik):
    fit = elm.regression(["n ~ x + g", "zero ~ z"], data=DATA, family=family)
    assert_allclose(
        fit.coefficients[["estimate", "se"]].T, [estimates, errors], rtol=2e-3, atol=1e-4
    )
    at_zero = {"x": POINTS[:1].assign(z=0), "predictor": "zero", "scale": "link"}
    assert_allclose(np.ravel([fit.predict(**at_zero), fit.se(**at_zero)]), zero, rtol=2e-3)
    assert fit.loglik == pytest.approx(loglik, abs=2e-3)
    assert abs(fit.residuals.mean()) < 0.05


@pytest.mark.parametrize(
    ("link", "estimates", "errors", "cutpoints", "loglik"),
    [  # MASS::polr(factor(grade) ~ x + g, method = "logistic" or "probit")
        (
            "logit",
            [2.24717, -1.27804],
            [0.18110, 0.27493, 0.15684],
            [-1.00326, 0.58133, 2.08736],
            -761.299,
        ),
        (
            "probit",
            [1.29517, -0.72826],
            [0.10742, 0.15909, 0.09060],
            [-0.59852, 0.33838, 1.22888],
            -763.235,
        ),
    ],
)
def test_ordered_classes_are_those_of_r(link, estimates, errors, cutpoints, loglik):
    fit = elm.regression("grade ~ x + g", data=DATA, family=Ordinal(link))
    assert_allclose(fit.coefficients.estimate, [-cutpoints[0], *estimates], rtol=1e-3)
    assert_allclose(fit.coefficients.se, errors, rtol=1e-3)
    assert_allclose(list(fit.constants.values()), np.subtract(cutpoints[1:], cutpoints[0]), 1e-3)
    assert fit.aic == pytest.approx(10 - 2 * loglik, abs=4e-3)
    assert np.log(fit.fitted[range(600), DATA.grade - 1]).sum() == pytest.approx(loglik, abs=2e-3)
    assert_allclose(
        fit.distribution(POINTS).pmf(fit.classes[:, None]).T, fit.predict(POINTS), atol=4e-3
    )
    assert_allclose(fit.draws(POINTS, 4000, rng=0).std(axis=0), fit.se(POINTS), rtol=0.06)


def test_a_parameter_at_the_end_of_its_range_leaves_the_distribution_sound():
    data = DATA.assign(n=np.random.default_rng(4).binomial(4, 0.2 + 0.2 * DATA.x))
    with pytest.warns(elm.FitWarning) as caught:
        fit = elm.regression(["n ~ x"], data=data, family=ZeroInflated())
    assert any("bound 'zero' on one side only" in str(warning.message) for warning in caught)
    wanted = elm.regression("n ~ x", data=data, family="poisson")
    assert_allclose(fit.distribution(POINTS).pmf(0), wanted.distribution(POINTS).pmf(0), atol=0.01)
    assert np.quantile(fit.draws(POINTS, 1000, predictor="zero", rng=0), 0.95) < 0.01


def test_counts_that_vary_too_much_for_their_family_warn():
    with pytest.warns(elm.FitWarning, match="times as much as this family allows"):
        elm.regression("floor(9 * amount) ~ x", data=DATA, family=Hurdle("poisson"))


def test_words_need_an_order():
    words = np.array(["low", "mid", "high", "top"])
    data = DATA.assign(grade=words[DATA.grade - 1])
    with pytest.raises(elm.InputError, match="words with no order"):
        elm.regression("grade ~ x", data=data, family="ordinal")
    data["grade"] = pd.Categorical(data.grade, words, ordered=True)
    fit = elm.regression("grade ~ x", data=data, family="ordinal")
    assert_allclose(fit.fitted, elm.regression("grade ~ x", data=DATA, family="ordinal").fitted)
    assert fit.distribution(0.5).cdf("mid") == pytest.approx(fit.predict(0.5)[:2].sum(), abs=1e-3)


def test_a_hurdle_is_its_two_parts():
    fit = elm.regression(["amount ~ x", "zero ~ z"], data=DATA, family=Hurdle("gamma"))
    zero = elm.regression("amount == 0 ~ z", data=DATA, family="binomial")
    amount = elm.regression("amount ~ x", data=DATA[DATA.amount > 0], family="gamma")
    assert_allclose(fit.fitted, (1 - zero.fitted) * amount.predict(DATA), rtol=1e-4)
    assert fit.loglik == pytest.approx(zero.loglik + amount.loglik, abs=1e-3)


@dataclass(frozen=True)
class Normal(Distributional):
    constants = {"sd": "log"}  # noqa: RUF012

    def loglik(self, y, mean, sd):
        return stats.norm.logpdf(y, mean, sd)


@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
def test_a_likelihood_alone_gives_least_squares_in_any_units(unit):
    data = DATA.assign(y=unit * (DATA.y + 100))
    fit, wanted = (
        elm.regression("y ~ x + g", data=data, family=f)
        for f in (Normal(), elm.families.Gaussian(tempered=False))
    )
    assert_allclose(fit.fitted, wanted.fitted)
    assert_allclose(fit.coefficients.se, wanted.coefficients.se * np.sqrt(597 / 600), rtol=1e-3)
    assert_allclose(
        fit.band(POINTS, kind="prediction"),
        wanted.band(POINTS, kind="prediction"),
        atol=0.02 * unit,
    )
    sd = fit.constants["sd"]
    assert_allclose(fit.se(POINTS, predictor="sd"), sd / np.sqrt(1200), rtol=1e-3)


def test_a_constant_allows_for_the_degrees_of_freedom_of_a_smooth():
    fit, wanted = (
        elm.regression(DATA.x[:60], DATA.y[:60], family=f, search="penalty")
        for f in (Normal(), "gaussian")
    )
    assert fit.constants["sd"] ** 2 == pytest.approx(
        np.sum(fit.residuals**2) / (60 - fit.edf), rel=0.03
    )
    assert_allclose(fit.fitted, wanted.fitted, atol=0.06)


@dataclass(frozen=True)
class PlainPoisson(RowFamily):
    link = "log"

    def loglik(self, y, eta):
        return stats.poisson.logpmf(y, np.exp(eta))


def test_a_row_family_needs_no_derivatives_and_no_draws():
    counts = np.random.default_rng(1).poisson(np.exp(1 + np.sin(5 * DATA.x)))
    fit, wanted = (
        elm.regression(DATA.x, counts, family=f, search="penalty")
        for f in (PlainPoisson(), "poisson")
    )
    assert_allclose(fit.band(POINTS.x), wanted.band(POINTS.x), rtol=1e-3)
    assert_allclose(fit.distribution(POINTS.x).cdf(3), wanted.distribution(POINTS.x).cdf(3), 1e-3)


@dataclass(frozen=True)
class Logit(Link):
    def eta(self, mean):
        return np.log(mean / (1 - mean))

    def mean(self, eta):
        return 1 / (1 + np.exp(-eta))


def test_a_link_of_ones_own(tmp_path):
    fit, wanted = (
        elm.regression("n > 0 ~ z", data=DATA, family=Binomial(link)) for link in (Logit(), "logit")
    )
    assert_allclose(fit.coefficients, wanted.coefficients, rtol=1e-5)
    assert wanted.family.link == "logit"
    fit.save(tmp_path / "fit.json")
    assert_allclose(elm.load(tmp_path / "fit.json", classes=[Logit]).band(0.5), fit.band(0.5))
    with pytest.raises(elm.InputError, match="no spelling for the link Logit"):
        fit.equation()


@pytest.mark.parametrize(
    ("name", "shapes", "varying"),
    [
        ("genextreme", (-0.15,), ("loc", "scale")),
        ("skewnorm", (4,), ("loc",)),
        ("t", (4,), ("loc",)),
        ("weibull_min", (1.7,), ("scale",)),
        ("nbinom", (3,), ("p",)),
    ],
)
def test_a_distribution_of_scipy_scores_nearly_as_the_truth_does(name, shapes, varying):
    x, distribution = np.random.default_rng(2).random(3000), getattr(stats, name)
    functions = {"loc": 50 + 3 * np.sin(6 * x), "scale": np.exp(np.sin(4 * x)), "p": 0.3 + 0.4 * x}
    truth = distribution(*shapes, **{key: functions[key] for key in varying})
    y = truth.rvs(random_state=3)
    family = Scipy(distribution, varying=varying)
    fit = elm.regression(x[:2000], y[:2000], family=family, search="penalty")
    held_out, logs = (
        fit.distribution(x[2000:]),
        (truth.logpmf if name == "nbinom" else truth.logpdf)(y),
    )
    assert abs(np.mean(logs[2000:] - held_out.log_score(y[2000:]))) < 0.02
    assert stats.kstest(held_out.zscore(y[2000:], rng=0), "norm").pvalue > 0.001
    assert np.std(fit.fitted / truth.mean()[:2000]) < 0.06


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Scipy(stats.norm(0, 1)), "without its parameters"),
        (lambda: Scipy("norm", varying="mean"), "no parameter 'mean', only loc, scale"),
        (lambda: ZeroInflated("gamma"), "takes 'poisson' or 'negative-binomial'"),
        (lambda: elm.regression("y ~ x", data=DATA, family=Scipy("gamma")), "no probability to"),
        (lambda: elm.regression("n ~ x", data=DATA, family=Scipy("binom")), "n is a whole number"),
        (lambda: elm.regression("amount ~ x", data=DATA, family=Hurdle()), "whole numbers"),
        (lambda: elm.regression(["n ~ x", "zi ~ z"], data=DATA, family=Hurdle()), "are 'zero'"),
        (lambda: elm.regression(["y ~ x", "sd ~ z"], data=DATA), "it has no other"),
    ],
)
def test_what_makes_no_sense_is_refused(make, cause):
    with pytest.raises(elm.InputError, match=cause):
        make()


@pytest.mark.filterwarnings("ignore:.*chains")
@pytest.mark.parametrize(
    ("formulas", "family"),
    [
        (["n ~ s(x)", "zero ~ 1"], ZeroInflated()),
        ("grade ~ s(x)", "ordinal"),
        (["y ~ s(x)", "scale ~ g"], Scipy("logistic", ("loc", "scale"))),
        (["y ~ s(x)", "log variance ~ z"], "heteroscedastic"),
    ],
)
def test_the_default_fit_can_be_shown_and_saved(formulas, family, tmp_path):
    fit = elm.regression(formulas, data=DATA[:200], family=family)
    assert fit.plot().axes
    assert fit.check().axes
    lower, upper = fit.band(POINTS, kind="simultaneous")
    assert ((lower < fit.predict(POINTS)) & (fit.predict(POINTS) < upper)).all()
    for data in True, False:
        fit.save(tmp_path / "fit.json", data=data)
        again = elm.load(tmp_path / "fit.json")
        assert again.summary() == fit.summary()
        assert_allclose(again.draws(POINTS, 3, rng=0), fit.draws(POINTS, 3, rng=0))
        assert_allclose(again.distribution(POINTS).cdf(1), fit.distribution(POINTS).cdf(1))


def test_a_cdf_that_disagrees_with_the_likelihood_is_found():
    class Wrong(Normal):
        def cdf(self, y, mean, sd):
            return stats.logistic.cdf(y, mean, sd)

    with pytest.raises(AssertionError, match="cdf does not rise"):
        elm.testing.check_family(Wrong(), DATA.x[:150], DATA.y[:150])
    elm.testing.check_family(Ordinal(), DATA.x[:150], DATA.grade[:150])


def test_methods_are_compared_by_their_log_score():
    x, y, settings = DATA.x[:200], DATA.y[:200], {"methods": ["penalty"], "folds": 4}
    built_in = elm.compare(x, y, loss="log score", **settings).table.loss[0]
    assert built_in == pytest.approx(stats.norm(0, 0.3).entropy(), abs=0.15)
    assert elm.compare(x, y, family=Normal(), **settings).table.loss[0] == pytest.approx(
        built_in, abs=0.02
    )
