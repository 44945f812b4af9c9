"""Bands follow noise that is larger in some places than in others."""

import numpy as np
import pytest

import elm
from elm.families import Gaussian, Quantile
from elm.spaces import Linear

X = np.linspace(0, 1, 2000)
SD = 0.2 + 2 * X**2


def test_a_line_has_the_sandwich_covariance():
    y = X + SD * np.random.default_rng(0).normal(size=2000)
    fit = elm.regression(X, y, space=Linear(), search="penalty")
    design = np.c_[np.ones(2000), X]
    bread = np.linalg.inv(design.T @ design)
    sandwich = bread @ (design.T * SD**2 @ design) @ bread
    assert fit.covariance == pytest.approx(sandwich, rel=0.15)
    assert fit.draws([0.0, 1.0], 4000, rng=0).std(axis=0) == pytest.approx(fit.se([0, 1]), rel=0.05)
    plain = elm.regression(X, y, family=Gaussian(tempered=False), space=Linear(), search="penalty")
    assert plain.covariance == pytest.approx(plain.dispersion * bread)


@pytest.mark.parametrize(
    ("family", "search", "shift"),
    [
        ("gaussian", "auto", 0.0),
        ("gaussian", "adaptive", 0.0),
        ("student", "penalty", 0.0),
        (Quantile(0.75), "penalty", 0.6745),
    ],
)
def test_bands_cover_where_the_noise_is_large(family, search, shift):
    x, sd, hits = X[::5], SD[::5], []
    truth, noisy = np.sin(6 * x) + shift * sd, x > 0.7
    for seed in range(12):
        y = np.sin(6 * x) + sd * np.random.default_rng(seed).normal(size=400)
        lower, upper = elm.regression(x, y, family=family, search=search).band(x)
        hits.append(np.mean(((lower < truth) & (truth < upper))[noisy]))
    assert np.mean(hits) > 0.95 - 3 * np.std(hits) / np.sqrt(12)
    assert np.mean(hits) > 0.85


def test_the_default_reports_the_mean_variance_of_uneven_noise():
    y = np.sin(6 * X) + SD * np.random.default_rng(1).normal(size=2000)
    assert elm.regression(X, y).dispersion == pytest.approx(np.mean(SD**2), rel=0.12)
