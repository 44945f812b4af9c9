from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import elm
from elm.families import Gaussian, Heteroscedastic
from elm.search import AdaptivePenalty, BayesianPenalty, bayesian_penalty
from elm.search._core import posterior
from elm.search.bayesian_penalty import LEVEL_MEAN, LEVEL_SPREAD
from elm.spaces import BSpline


@pytest.fixture
def calibration(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    return import_module("benchmarks.calibration")


@pytest.mark.parametrize(("adaptive", "known"), [(True, True), (False, False)])
def test_ranks_of_the_truth_are_uniform(calibration, adaptive, known):
    search = BayesianPenalty(600 if adaptive else 150, chains=1, adaptive=adaptive, keep=80)
    model = calibration.Model(search, Gaussian(sd=calibration.NOISE if known else None))
    assert np.abs(calibration.departures(model, 40)).max() < calibration.LIMIT


def test_calibration_notices_a_wrong_posterior(calibration):
    search = BayesianPenalty(100, chains=1, adaptive=False, keep=80)
    model = calibration.Model(search, Gaussian(sd=calibration.NOISE / 2))
    assert np.abs(calibration.departures(model, 40)).max() > calibration.LIMIT


@pytest.mark.parametrize("corrected", [True, False], ids=["whole", "correction dropped"])
def test_poisson_posterior_is_the_integrated_one(bind, worst_z, monkeypatch, corrected):
    """Two steps with four rows each, and so few events that Laplace's approximation is poor."""
    if not corrected:
        for module in (posterior, bayesian_penalty):
            monkeypatch.setattr(module, "log_correction", lambda *args: 0.0)
    x, y = np.arange(8.0), np.array([0, 0, 0, 0, 1, 0, 2, 1.0])
    steps = 8000 if corrected else 3000
    search = BayesianPenalty(steps, 300, chains=1, adaptive=False, keep=3000)
    likelihood = bind("poisson", x, y, BSpline(0, segments=2, penalty_order=1), search.purpose)
    basis = likelihood.design.basis()
    log_penalty = AdaptivePenalty(1).adapt(likelihood, basis, may_fall_back=False).log_penalty

    # Under a flat prior the total rate is gamma, whatever the rise between the steps and its λ.
    gammas = stats.norm.ppf((np.arange(600) + 0.5) / 600, LEVEL_MEAN, LEVEL_SPREAD)
    log_lams = np.array([log_penalty.log_lam(np.array([gamma])) for gamma in gammas])
    rises = np.exp(-log_lams / 2) * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    probabilities = np.exp(-4 * np.logaddexp(0, -rises))
    expected = [0.15, 0.5, 0.85, np.average(rises > 0.5, weights=probabilities)]

    estimate = search.run(likelihood, np.random.default_rng(0))
    betas = np.array([component.beta for component in estimate.components])
    shares = stats.gamma.cdf(4 * np.exp(betas).sum(axis=1), 4)
    draws = np.column_stack([shares[:, None] < expected[:3], np.diff(betas) > 0.5])
    assert (worst_z(draws, expected) < 4) == corrected


@pytest.mark.parametrize("corrected", [True, False], ids=["whole", "correction dropped"])
def test_posterior_with_varying_noise_is_the_integrated_one(worst_z, monkeypatch, corrected):
    """The mean and the log variance each have two steps, so a grid can hold the posterior."""
    blocks, block = [], bayesian_penalty.Block
    monkeypatch.setattr(
        bayesian_penalty, "Block", lambda *args: blocks.append(block(*args)) or blocks[-1]
    )
    if not corrected:
        for module in (posterior, bayesian_penalty):
            monkeypatch.setattr(module, "log_correction", lambda *args: 0.0)
    x, sizes = np.r_[np.linspace(0, 0.4, 26), np.linspace(0.6, 1, 5)], np.array([26, 5])
    y = np.r_[np.random.default_rng(0).normal(0, 0.5, 26), -2, 0, 1, 2, 4]
    steps = BSpline(0, knots=[0.5], penalty_order=1)
    family = Heteroscedastic(steps, tempered=False)
    search = BayesianPenalty(4000, 300, chains=1, adaptive=False, keep=3000)
    fit = elm.regression(x, y, family=family, space=steps, search=search, rng=0)

    gammas = stats.norm.ppf((np.arange(100) + 0.5) / 100, LEVEL_MEAN, LEVEL_SPREAD)
    mean_lam, variance_lam = (
        np.exp([each.log_penalty.log_lam(np.array([gamma]))[0] for gamma in gammas])
        for each in blocks
    )
    # Axes: the first log variance; its rise, at quantiles of its prior; λ of the mean.
    rises = np.outer(np.sqrt(2 / variance_lam), stats.norm.ppf((np.arange(40) + 0.5) / 40)).ravel()
    rises = np.sort(rises[np.abs(rises) < 12])[1::3, None]
    first = np.linspace(-3, 2, 60)[:, None, None]
    second, groups = first + rises, (y[:26], y[26:])
    logs = (
        -sum(
            (len(group) - 1) * v + len(group) * group.var() * np.exp(-v)
            for group, v in zip(groups, (first, second), strict=True)
        )
        / 2
    )
    noise, gap = np.exp(first) / sizes[0] + np.exp(second) / sizes[1], y[26:].mean() - y[:26].mean()
    probabilities = np.exp(logs + stats.norm.logpdf(gap, 0, np.sqrt(noise + 1 / mean_lam)))
    features = np.broadcast_arrays(first, second, second**2, gap / (1 + noise * mean_lam))
    expected = [np.average(feature, weights=probabilities) for feature in features]

    means, variances = (
        np.array([component.beta for component in estimate.components])
        for estimate in (fit._estimate, *fit._further)
    )
    draws = np.column_stack([variances, variances[:, 1] ** 2, np.diff(means)])
    assert (worst_z(draws, expected) < 4) == corrected


def test_varying_noise_is_found_in_any_units():
    x = np.linspace(0, 1, 400)
    noise = 0.05 * np.exp(2.5 * x)
    y = np.sin(6 * x) + np.random.default_rng(0).normal(0, noise)
    settings = {"family": "heteroscedastic", "search": BayesianPenalty(400, chains=1)}
    plain = elm.regression(x, y, **settings)
    scaled = elm.regression(1e6 * x, y / 1e6, **settings)
    assert np.sqrt(np.mean(np.log(plain.sd(x) / noise) ** 2)) < 0.15
    np.testing.assert_allclose(1e6 * scaled.sd(1e6 * x), plain.sd(x), rtol=0.08)
    assert np.max(np.abs(1e6 * scaled.fitted - plain.fitted) / plain.se(x)) < 0.6
