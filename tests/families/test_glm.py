"""Generalised linear models in a fixed space, against R and dense formulas."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.interpolate import BSpline as ScipySpline

import elm
from elm.families import Binomial, Gamma, Gaussian, Poisson, RowFamily
from elm.spaces import BSpline, TruncatedPower

# In R: i <- 1:40; x <- i/40; k <- pmax(x - .5, 0); y <- (i*7) %% 11 + i %/% 4 + 1
#       w <- 1 + i %% 3; w <- w/mean(w); o <- (i %% 4)/10
ROW = np.arange(1, 41)
X, Y = ROW / 40, (ROW * 7) % 11 + ROW // 4 + 1
WEIGHTS, OFFSET, TRIALS = 1 + ROW % 3, (ROW % 4) / 10, np.c_[Y, 22 - Y]
BROKEN_LINE = {"space": TruncatedPower(1, [0.5]), "search": "fixed"}
DESIGN = np.c_[np.ones(40), X, np.maximum(X - 0.5, 0)]

# The arguments of glm(y ~ x + k, ...): ours, then R's coef, sqrt(diag(vcov)) and logLik.
R_FITS = {
    "weights=w, offset=o": (
        {"y": Y, "weights": WEIGHTS, "offset": OFFSET},
        [4.5055681, 13.104522, -4.6849286], [1.3887455, 4.0232548, 7.0460015], -103.89237695,
    ),
    "gaussian('log')": (
        {"y": Y, "family": Gaussian("log")},
        [1.8780108, 0.94226262, -0.038579693], [0.18618127, 0.47408116, 0.69803652], -102.3393028,
    ),
    "poisson, offset=o": (
        {"y": Y, "family": "poisson", "offset": OFFSET},
        [1.7223454, 0.93830922, -0.024988668], [0.15836763, 0.42825628, 0.68337501], -107.84499211,
    ),
    "poisson('sqrt'), weights=w": (
        {"y": Y, "family": Poisson("sqrt"), "weights": WEIGHTS},
        [2.2390727, 2.2340748, -1.0774657], [0.21538036, 0.62396608, 1.0927635], -102.50100677,
    ),
    "quasipoisson": (
        {"y": Y, "family": Poisson(overdispersed=True)},
        [1.8815066, 0.93373624, -0.029156264], [0.16028559, 0.43318706, 0.69065937], None,
    ),
    "binomial, for cbind(y, 22 - y)": (
        {"y": TRIALS, "family": Binomial(tempered=False)},
        [-0.86266368, 1.453843, 0.81115627], [0.19722434, 0.56106099, 0.97575042], -107.39887011,
    ),
    "binomial('probit')": (
        {"y": TRIALS, "family": Binomial("probit", tempered=False)},
        [-0.53565596, 0.9011061, 0.50795659], [0.12065567, 0.34544396, 0.60047141], -107.38789435,
    ),
    "binomial('cloglog')": (
        {"y": TRIALS, "family": Binomial("cloglog", tempered=False)},
        [-1.0409153, 1.1723001, 0.32210556], [0.15972826, 0.4342424, 0.7004898], -107.3130297,
    ),
    "Gamma('log')": (  # R's logLik takes another estimate of the shape than its vcov does
        {"y": Y, "family": "gamma"},
        [1.8862393, 0.91953278, -0.0087732869], [0.14194898, 0.4100358, 0.7120421], None,
    ),
    "Gamma('inverse')": (
        {"y": Y, "family": Gamma("inverse")},
        [0.14941657, -0.11109759, 0.043069752], [0.018522804, 0.047110763, 0.069299226], None,
    ),
}  # fmt: skip


@pytest.mark.parametrize("call", R_FITS)
def test_a_fixed_fit_is_that_of_glm_in_r(call):
    arguments, coef, errors, loglik = R_FITS[call]
    fit = elm.regression(X, **arguments, **BROKEN_LINE)
    assert fit.coef == pytest.approx(coef, abs=1e-5)
    assert np.sqrt(np.diag(fit.covariance)) == pytest.approx(errors, rel=1e-4)
    assert fit.edf == 3
    assert fit.design_matrix(X) == pytest.approx(DESIGN)
    if loglik is not None:
        assert fit.loglik == pytest.approx(loglik, abs=1e-6)
        assert fit.bic == pytest.approx(-2 * loglik + 3 * np.log(40), abs=1e-5)


def test_a_poisson_spline_is_that_of_dense_reweighted_least_squares():
    rng = np.random.default_rng(0)
    x, offset = np.r_[0, rng.random(198), 1], rng.normal(0, 0.3, 200)
    y = rng.poisson(np.exp(1 + np.sin(6 * x) + offset))
    basis = ScipySpline.design_matrix(x, np.r_[[0] * 4, 0.3, 0.6, [1] * 4], 3).toarray()
    beta = np.ones(6)
    for _ in range(30):
        mean = np.exp(basis @ beta + offset)
        information = basis.T * mean @ basis
        beta += np.linalg.solve(information, basis.T @ (y - mean))
    space = BSpline(knots=[0.3, 0.6])
    fit = elm.regression(x, y, family="poisson", offset=offset, space=space, search="fixed")
    variances = np.diag(basis @ np.linalg.solve(information, basis.T))
    assert fit.se(x, scale="link") ** 2 == pytest.approx(variances, rel=1e-5)
    assert fit.fitted == pytest.approx(mean, rel=1e-6)
    assert fit.predict(x, offset=offset) == pytest.approx(mean, rel=1e-6)
    assert fit.residuals == pytest.approx(y - mean, abs=1e-5)


def test_the_gamma_likelihood_is_scipys():
    fit = elm.regression(X, Y, family="gamma", **BROKEN_LINE)
    shape = fit.family.shape
    assert 1 / shape == pytest.approx(np.sum((Y / fit.fitted - 1) ** 2) / 37, rel=1e-4)
    best = stats.gamma.fit(Y / fit.fitted, floc=0)[0]
    assert fit.loglik == pytest.approx(stats.gamma.logpdf(Y, best, scale=fit.fitted / best).sum())


def test_the_negative_binomial_maximises_scipys_likelihood():
    y = Y * (1 + ROW % 3)

    def loss(parameters):
        shape, mean = np.exp(parameters[3]), np.exp(DESIGN @ parameters[:3])
        return -stats.nbinom.logpmf(y, shape, shape / (shape + mean)).sum()

    best = optimize.minimize(loss, [2, 0, 0, 1], tol=1e-8)
    fit = elm.regression(X, y, family="negative-binomial", **BROKEN_LINE)
    assert np.r_[fit.coef, np.log(fit.family.shape)] == pytest.approx(best.x, abs=2e-3)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-4)


@pytest.mark.parametrize("search", ["stepwise", "adaptive"])
@pytest.mark.parametrize("family", ["gamma", "negative-binomial"])
def test_the_shape_is_recovered_under_a_search(family, search):
    rng = np.random.default_rng(1)
    x = rng.random(3000)
    mean = 8 * np.exp(np.sin(6 * x))
    y = rng.gamma(3, mean / 3)
    fit = elm.regression(
        x, y if family == "gamma" else rng.poisson(y), family=family, search=search
    )
    assert fit.family.shape == pytest.approx(3, rel=0.15)  # four standard errors
    assert np.mean(np.abs(fit.fitted / mean - 1)) < 0.06


class PlainPoisson(RowFamily):
    link = "log"

    def loglik(self, y, eta):
        return stats.poisson.logpmf(y, np.exp(eta))

    def derivatives(self, y, eta):
        return y - np.exp(eta), np.exp(eta)


def test_a_users_family_needs_two_methods():
    fit = elm.fit(PlainPoisson(), X, Y, offset=OFFSET, **BROKEN_LINE)
    _, coef, _, loglik = R_FITS["poisson, offset=o"]
    assert fit.coef == pytest.approx(coef, abs=1e-5)
    assert fit.loglik == pytest.approx(loglik)


@pytest.mark.parametrize("labels", [("no", "yes"), (False, True), (-1, 1), (1, 2)])
def test_the_later_of_two_labels_is_the_success(labels):
    success = (Y > 10).astype(int)
    fit = elm.regression(X, np.array(labels)[success], family="binomial", **BROKEN_LINE)
    plain = elm.regression(X, success, family="binomial", **BROKEN_LINE)
    assert fit.coef == pytest.approx(plain.coef)


def test_a_value_that_holds_most_of_the_variance_is_named():
    x, y = np.linspace(0, 1, 200), np.r_[np.random.default_rng(0).normal(size=199), 60]
    share = (y[-1] - y.mean()) ** 2 / (200 * y.var())
    with pytest.warns(elm.FitWarning, match=f"one value of y, 60, holds {share:.0%}"):
        elm.regression(x, y, search="penalty")
    assert not elm.regression(x, y, weights=1.0 * (y < 60), search="penalty").warnings
