"""Families with several linear predictors."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import elm
from elm.families import Heteroscedastic, VectorFamily
from elm.search import RJMCMC, Bagging, BayesianPenalty
from elm.spaces import Linear

RNG = np.random.default_rng(0)
X = RNG.random(800)


@elm.register
@dataclass(frozen=True)
class ShapeRate(VectorFamily):
    """The gamma distribution in two parameters that are far from orthogonal."""

    straight: bool = False

    @property
    def predictors(self):
        return {"shape": "log", "rate": "log"}

    def spaces(self, space):
        return (space, space) if self.straight else super().spaces(space)

    def start(self, y):
        return np.tile(np.log([y.mean() ** 2 / y.var(), y.mean() / y.var()]), (len(y), 1))

    def loglik(self, y, eta):
        return stats.gamma.logpdf(y, np.exp(eta[:, 0]), scale=np.exp(-eta[:, 1]))

    def derivatives(self, y, eta):
        a, rate = np.exp(eta.T)
        score = np.c_[a * (np.log(rate * y) - special.digamma(a)), a - rate * y]
        return score, np.array([[a**2 * special.polygamma(1, a), -a], [-a, a]]).T

    def draw(self, eta, dispersion, rng):
        return rng.gamma(np.exp(eta[..., 0]), np.exp(-eta[..., 1]))


Y = RNG.gamma(np.exp(X), np.exp(X - 1))


def test_a_fixed_fit_has_the_joint_maximum_and_its_errors():
    family, basis = ShapeRate(straight=True), np.c_[np.ones(800), X]
    fit = elm.regression(X, Y, family=family, space=Linear(), search="fixed")
    best = optimize.minimize(
        lambda b: -family.loglik(Y, basis @ b.reshape(2, 2)).sum(), np.zeros(4)
    )
    eta = basis @ best.x.reshape(2, 2)
    joint = np.einsum("ia,ib,ikl->akbl", basis, basis, family.derivatives(Y, eta)[1])
    covariance = np.linalg.inv(joint.reshape(4, 4)).reshape(2, 2, 2, 2)
    assert fit.loglik == pytest.approx(-best.fun, abs=0.02)
    for k, name in enumerate(family.predictors):
        se = np.sqrt(np.einsum("ia,ab,ib->i", basis, covariance[:, k, :, k], basis))
        assert_allclose(fit.predict(X, predictor=name, scale="link"), eta[:, k], atol=0.01)
        assert_allclose(fit.se(X, predictor=name, scale="link"), se, rtol=0.02)


@pytest.mark.parametrize(
    "search",
    [
        "auto",
        "stepwise",
        "adaptive",
        RJMCMC(300, chains=1),
        Bagging(bags=4),
        BayesianPenalty(100, chains=1),
    ],
)
@pytest.mark.filterwarnings("ignore:.*the chains")
def test_every_kind_of_search_keeps_both_functions(search, tmp_path):
    elm.regression(X, Y, family=ShapeRate(), search=search).save(tmp_path / "fit.json")
    fit, at = elm.load(tmp_path / "fit.json"), np.array([0.2, 0.8])
    assert_allclose(fit.predict(at), np.exp(at), rtol=0.3)
    assert_allclose(fit.predict(at, predictor="rate"), np.exp(1 - at), rtol=0.3)
    lower, upper = fit.band(X, 0.8, "prediction")
    assert np.mean((lower < Y) & (upper > Y)) == pytest.approx(0.8, abs=0.05)
    assert "rate" in fit.summary()


@pytest.mark.parametrize("search", ["penalty", "stepwise"])
@pytest.mark.parametrize("shape", [10, 100])
def test_predictors_that_are_nearly_confounded_reach_their_maximum(search, shape):
    y = np.random.default_rng(1).gamma(shape, np.exp(X) / shape)
    fit = elm.regression(X, y, family=ShapeRate(), search=search)
    assert fit.predict(0.5) == pytest.approx(shape, rel=0.2)


def test_the_contract_check_notices_a_wrong_second_score():
    class Wrong(ShapeRate):
        def derivatives(self, y, eta):
            score, information = super().derivatives(y, eta)
            return score * [1, 2], information

    elm.testing.check_family(ShapeRate(), X, Y)
    with pytest.raises(AssertionError, match="not the derivative"):
        elm.testing.check_family(Wrong(), X, Y)


def test_an_unknown_predictor_is_refused_with_the_known_ones():
    fit = elm.regression(X, Y, family=Heteroscedastic(), search="penalty")
    assert_allclose(np.exp(fit.predict(X, predictor="log variance") / 2), fit.sd(X))
    with pytest.raises(elm.InputError, match="'mean', 'log variance'"):
        fit.predict(X, predictor="sd")
