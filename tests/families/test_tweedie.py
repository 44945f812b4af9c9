import numpy as np
import pytest
from scipy import optimize, special, stats

import elm
from elm.families import Tweedie
from elm.spaces import Linear

RNG = np.random.default_rng(0)
A, B = RNG.random((2, 150))
ROOT = np.sqrt(np.exp(2 * A - B))
Y = RNG.gamma(RNG.poisson(ROOT), ROOT)


def compound(y, mean, power, dispersion):
    """The log-density, as a Poisson mixture of gamma distributions."""
    rate, shape = mean ** (2 - power) / (2 - power) / dispersion, (2 - power) / (power - 1)
    parts = np.arange(1, 30_000)[:, None]
    terms = stats.gamma.logpdf(y, parts * shape, scale=mean / rate / shape)
    return special.logsumexp(terms + stats.poisson.logpmf(parts, rate), axis=0), -rate


@pytest.mark.parametrize("power", [1.01, 1.1, 1.5, 1.9, 1.99])
@pytest.mark.parametrize("dispersion", [0.01, 0.3, 20])
def test_the_density_is_the_compound_poisson_one(power, dispersion):
    y = np.geomspace(1e-4, 60, 12)
    positive, zero = compound(y, 2.0, power, dispersion)
    found = Tweedie(power, scale=dispersion).loglik(np.r_[y, 0], np.full(13, np.log(2)))
    assert found == pytest.approx(np.r_[positive, zero], abs=1e-6)


@pytest.mark.parametrize("search", ["auto", "fixed"])
def test_linear_terms_are_mgcvs(search):
    # gam(y ~ a + b, family = tw(), method = "REML")
    coef, se = [-0.0505974, 2.3714334, -1.3722772], [0.2773691, 0.3371743, 0.3216565]
    fit = elm.regression(
        "y ~ a + b", data={"a": A, "b": B, "y": Y}, family="tweedie", search=search
    )
    assert fit.coefficients.estimate.to_numpy() == pytest.approx(coef, abs=0.003)
    assert fit.coefficients.se.to_numpy() == pytest.approx(se, rel=0.02)
    assert (fit.family.power, fit.family.dispersion) == pytest.approx((1.46546, 1.90384), rel=0.02)


def test_the_parameters_maximise_the_likelihood_of_many_rows():
    eta = np.linspace(3, 7, 3000)
    y = Tweedie(1.25, scale=90.0).draw(eta, 90.0, np.random.default_rng(1))
    found = Tweedie().refresh(y, eta, np.ones(3000), 0.0)
    best = optimize.minimize(
        lambda p: -Tweedie(p[0], scale=np.exp(p[1])).loglik(y, eta).sum(),
        [1.25, np.log(90)],
        method="Nelder-Mead",
    ).x
    assert (found.power, np.log(found.dispersion)) == pytest.approx(best, abs=2e-3)
    assert found.power == pytest.approx(1.25, abs=0.02)


def test_a_given_power_is_kept(tmp_path):
    fit = elm.regression(A, Y, family=Tweedie(1.2), space=Linear())
    score = (Y - fit.fitted) * fit.fitted**-0.2
    assert [score.sum(), score @ A] == pytest.approx([0, 0], abs=1e-3)
    fit.save(tmp_path / "fit.json")
    assert elm.load(tmp_path / "fit.json").family.power == 1.2


def test_the_default_with_an_offset():
    rng = np.random.default_rng(2)
    x, exposure = rng.random(400), rng.uniform(0.2, 3, 400)
    root = np.sqrt(exposure * np.exp(np.sin(6 * x)))
    y = 1000 * rng.gamma(rng.poisson(root), root)
    fit = elm.regression(x, y, family="tweedie", offset=np.log(exposure))
    assert np.abs(np.log(fit.predict(x) / 1000) - np.sin(6 * x)).mean() < 0.2
    lower, upper = fit.band(x, kind="prediction", offset=np.log(exposure))
    assert np.mean((lower <= y) & (y <= upper)) == pytest.approx(0.975, abs=0.02)  # zeros are in


def test_bands_allow_for_uneven_noise_at_the_fitted_dispersion():
    x = np.linspace(0, 1, 2000)
    mean, dispersion = np.exp(5 * x), (0.1 + 0.4 * x**2) ** 2
    parts = 2 * np.sqrt(mean) / dispersion
    rng = np.random.default_rng(3)
    y = rng.gamma(rng.poisson(parts), mean / parts)
    fit = elm.regression(x, y, family=Tweedie(1.5), space=Linear(), search="penalty")
    design = np.c_[np.ones(2000), x]
    bread = np.linalg.inv(design.T * np.sqrt(mean) @ design)
    sandwich = bread @ (design.T * (np.sqrt(mean) * dispersion) @ design) @ bread
    assert fit.covariance == pytest.approx(sandwich, rel=0.2)


@pytest.mark.parametrize(("y", "cause"), [(Y - 1, "zero or positive"), (0 * Y, "in every row")])
def test_bad_amounts_are_refused(y, cause):
    with pytest.raises(elm.InputError, match=cause):
        elm.regression(A, y, family="tweedie")


@pytest.mark.parametrize("power", [1, 2, "1.5"])
def test_a_power_out_of_range_is_refused(power):
    with pytest.raises(elm.InputError, match="power must be"):
        Tweedie(power)
