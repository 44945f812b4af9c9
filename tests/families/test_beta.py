import numpy as np
import pytest
from scipy import special, stats

import elm
from elm.families import Beta
from elm.spaces import Linear

RNG = np.random.default_rng(0)
A, B = RNG.random((2, 150))
MEAN = special.expit(2 * A - B - 1)
Y = RNG.beta(8 * MEAN, 8 * (1 - MEAN))


@pytest.mark.parametrize("precision", [0.2, 8.0, 1e5])
def test_the_likelihood_and_information_are_scipys(precision):
    family, eta = Beta(precision=precision), special.logit(MEAN)
    a, b = precision * MEAN, precision * (1 - MEAN)
    assert family.loglik(Y, eta) == pytest.approx(stats.beta.logpdf(Y, a, b))
    variance = special.polygamma(1, a) + special.polygamma(1, b)  # of logit y
    assert family.derivatives(Y, eta)[1] == pytest.approx((a * (1 - MEAN)) ** 2 * variance)


@pytest.mark.parametrize("search", ["auto", "fixed"])
def test_linear_terms_are_mgcvs(search):
    # gam(y ~ a + b, family = betar(), method = "REML")
    coef, se = [-0.9425820, 2.0850447, -1.0642672], [0.1394588, 0.1801372, 0.1788120]
    fit = elm.regression("y ~ a + b", data={"a": A, "b": B, "y": Y}, family="beta", search=search)
    assert fit.coefficients.estimate.to_numpy() == pytest.approx(coef, abs=0.002)
    assert fit.coefficients.se.to_numpy() == pytest.approx(se, rel=0.01)
    assert fit.family.precision == pytest.approx(9.887288, rel=0.01)


def test_a_few_rows_at_the_ends_do_not_dominate(tmp_path):
    y = np.r_[0, 0, 1, Y[3:]]
    clean, fit = (elm.regression(np.c_[A, B], own, family="beta", space=Linear()) for own in (Y, y))
    assert np.abs(fit.fitted - clean.fitted).max() < 0.04
    assert fit.family.precision > 0.6 * clean.family.precision
    assert fit.residuals == pytest.approx(y - fit.fitted)
    assert "2 at 0, fitted as" in fit.summary()
    assert "at the ends" not in clean.summary()
    fit.save(tmp_path / "fit.json")
    assert elm.load(tmp_path / "fit.json").loglik == fit.loglik


def test_many_rows_at_the_ends_are_warned_of():
    with pytest.warns(elm.FitWarning, match="exactly 0 or 1 in 20%"):
        elm.regression(A, np.r_[np.zeros(30), Y[30:]], family="beta", space=Linear())


def test_the_default_mirrors():
    mean = special.expit(np.sin(6 * A))
    y = np.r_[0, np.random.default_rng(1).beta(20 * mean, 20 * (1 - mean))[1:]]
    fit, mirrored = (elm.regression(A, own, family="beta") for own in (y, 1 - y))
    assert np.abs(fit.fitted - mean).mean() < 0.03
    assert fit.fitted == pytest.approx(1 - mirrored.fitted, abs=0.02)


@pytest.mark.parametrize(("y", "cause"), [(100 * Y, "from 0 to 1"), (Y > 0.5, "binomial")])
def test_what_is_no_proportion_is_refused(y, cause):
    with pytest.raises(elm.InputError, match=cause):
        elm.regression(A, y, family="beta")
