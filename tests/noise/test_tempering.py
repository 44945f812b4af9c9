"""The likelihood is divided by how much its score really varies, and by nothing else."""

from dataclasses import replace

import numpy as np
import pytest

import elm
from elm.families import Binomial, Gaussian, LogDensity, Poisson
from elm.spaces import Linear

RNG = np.random.default_rng(0)
X = RNG.random(400)
MEAN = 20 * np.exp(X)
OVERDISPERSED = RNG.poisson(RNG.gamma(MEAN / 9, 9))  # the variance is 10 times the mean
WAVE = np.sin(6 * X)
Y = WAVE + RNG.normal(0, 0.5, 400)
SEARCHES = ["auto", "stepwise", "penalty", "adaptive", "l1"]


def covered(fit, truth, where=slice(None)):
    lower, upper = fit.band(X[where])
    return np.mean((lower < truth[where]) & (truth[where] < upper))


@pytest.mark.parametrize("search", SEARCHES)
def test_overdispersed_counts_are_not_chased(search):
    fit = elm.regression(X, OVERDISPERSED, family="poisson", search=search)
    assert fit.overdispersion == pytest.approx(10, rel=0.25)
    assert fit.dispersion == pytest.approx(1)
    assert fit.edf < 8
    assert covered(fit, MEAN) > 0.8
    assert "overdispersion" in fit.summary()


def test_a_fixed_fit_has_the_errors_of_quasi_likelihood():
    tempered, quasi = (
        elm.regression(X, OVERDISPERSED, family=family, space=Linear())
        for family in (Poisson(), Poisson(overdispersed=True))
    )
    assert tempered.se(X) == pytest.approx(quasi.se(X), rel=0.03)
    assert quasi.overdispersion == 1
    assert quasi.dispersion == pytest.approx(tempered.overdispersion, rel=0.05)


def test_a_given_lam_keeps_its_meaning():
    search = elm.search.GlobalPenalty(lam=50.0)
    tempered = elm.regression(X, OVERDISPERSED, family="poisson", search=search)
    with pytest.warns(elm.FitWarning, match="negative-binomial"):
        plain = elm.regression(X, OVERDISPERSED, family=Poisson(tempered=False), search=search)
    assert plain.overdispersion == 1
    assert tempered.fitted == pytest.approx(plain.fitted)
    assert tempered.se(X) == pytest.approx(plain.se(X) * np.sqrt(tempered.overdispersion))


def test_huge_counts_that_a_fit_could_interpolate_are_still_smoothed():
    x = np.linspace(0, 1, 30)
    y = np.round(1e7 * np.exp(x + np.random.default_rng(1).normal(0, 0.1, 30)))
    assert elm.regression(x, y, family="poisson", search="penalty").edf < 6


def test_overdispersed_proportions():
    rng = np.random.default_rng(1)
    successes = rng.binomial(50, rng.beta(9 * (0.3 + 0.4 * X), 9 * (0.7 - 0.4 * X)))
    fit = elm.regression(X, np.c_[successes, 50 - successes], family="binomial", search="adaptive")
    assert fit.overdispersion == pytest.approx(1 + 49 / 10, rel=0.2)
    assert fit.edf < 6


def test_rates_weighted_by_exposure_fit_as_the_counts_do():
    rng = np.random.default_rng(1)
    exposure = rng.uniform(200, 2000, 400)
    counts = rng.poisson(0.02 * exposure * np.exp(WAVE))
    settings = {"family": "poisson", "search": "penalty"}
    rates = elm.regression(X, counts / exposure, weights=exposure, **settings)
    direct = elm.regression(X, counts, offset=np.log(exposure), **settings)
    assert rates.overdispersion == pytest.approx(1 / exposure.mean(), rel=0.2)
    assert rates.predict(X) == pytest.approx(direct.predict(X), rel=0.01)
    assert rates.se(X) == pytest.approx(direct.se(X), rel=0.15)


def test_data_that_obey_their_family_are_left_alone():
    rng = np.random.default_rng(2)
    precisions = rng.lognormal(0, 1, 400)
    fits = []
    for _ in range(10):
        successes = rng.binomial(8, 0.5 + 0.3 * WAVE)
        for family, y, weights in [
            ("poisson", rng.poisson(np.exp(WAVE + rng.uniform(-3, 4))), None),
            ("binomial", np.c_[successes, 8 - successes], None),
            ("gaussian", WAVE + rng.normal(0, precisions**-0.5), precisions),
        ]:
            fits.append(elm.regression(X, y, family=family, weights=weights, search="penalty"))
    assert sum(fit.overdispersion != 1 for fit in fits) <= 1


@pytest.mark.parametrize("task", ["density", "hazard", "gaussian", "binomial"])
def test_sampling_weights_count_as_kish_says(task):
    weights = np.random.default_rng(3).lognormal(0, 1, 400)
    settings = {"weights": weights, "search": "penalty"}
    if task in ("density", "hazard"):
        fit = getattr(elm, task)(np.exp(Y), **settings)
    else:
        fit = elm.regression(X, Y if task == "gaussian" else Y > 0, family=task, **settings)
    assert fit.overdispersion == pytest.approx(np.mean(weights**2) / weights.mean() ** 2, rel=0.3)


@pytest.mark.parametrize(
    ("family", "y"),
    [
        ("gaussian", Y),
        ("heteroscedastic", Y),
        ("binomial", Y > 0),
        ("poisson", RNG.poisson(np.exp(WAVE))),
    ],
)
def test_rows_repeated_by_a_join_give_the_fit_of_the_originals(family, y):
    plain = elm.regression(X, y, family=family, search="penalty")
    with pytest.warns(elm.FitWarning, match="2,000 rows hold only 400"):
        joined = elm.regression(np.tile(X, 5), np.tile(y, 5), family=family, search="penalty")
    assert joined.overdispersion == pytest.approx(5)
    assert np.array(joined.band(X)) == pytest.approx(np.array(plain.band(X)), abs=0.01)
    if family == "gaussian":
        assert joined.dispersion == pytest.approx(plain.dispersion, rel=1e-3)


@pytest.mark.parametrize("task", ["gaussian", "binomial", "density", "hazard"])
def test_a_bootstrap_sample_is_discounted(task):
    drawn = np.random.default_rng(4).integers(400, size=400)
    with pytest.warns(elm.FitWarning, match="bootstrap"):
        if task == "density":
            fit = elm.density(Y[drawn], search="penalty")
        elif task == "hazard":
            fit = elm.hazard(X[drawn], Y[drawn] > -0.5, search="penalty")
        else:
            y = Y if task == "gaussian" else Y > 0
            fit = elm.regression(X[drawn], y[drawn], family=task, search="penalty")
    assert 1.5 < fit.overdispersion < 2.3


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (np.r_[X, X[:20]], np.r_[Y, Y[:20]]),
        (np.round(20 * X), np.round(Y, 1)),
        (np.round(4 * X), np.round(100 * np.round(4 * X) + 8 * (Y - WAVE))),
        (np.round(25 * X), np.round(5 * np.round(25 * X) + 0.6 * (Y - WAVE))),
        (np.round(50 * X), Y > 0),
        (np.where(X < 0.4, 0, X), np.where(X < 0.4, 0, Y)),
    ],
    ids=["a few copies", "rounding", "doses far apart", "steep", "two outcomes", "one common row"],
)
def test_ties_that_rounding_and_probability_explain_are_independent(x, y):
    assert elm.regression(x, y, search="penalty").overdispersion == 1


def test_counts_and_an_untempered_family_vouch_for_copies():
    x, y = np.tile(X, 3), np.tile(Y, 3)
    counted = elm.regression(X, Y, counts=3, search="penalty")
    untempered = elm.regression(x, y, family=Gaussian(tempered=False), search="penalty")
    assert counted.overdispersion == untempered.overdispersion == 1
    assert counted.predict(X) == pytest.approx(untempered.predict(X))
    assert elm.fit(LogDensity(tempered=False), y, search="penalty").overdispersion == 1


def test_a_family_shows_tempered_only_when_it_is_off():
    assert repr(Binomial()) == "Binomial(link='logit')"
    assert repr(replace(Binomial(), tempered=False)) == "Binomial(link='logit', tempered=False)"
