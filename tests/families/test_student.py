import numpy as np
import pytest
from scipy import optimize, stats

import elm
from elm.spaces import Linear

RNG = np.random.default_rng(0)
X = RNG.random(600)


def test_a_line_is_that_of_maximum_likelihood():
    y = 1 + 2 * X + 0.3 * RNG.standard_t(3, 600)
    fit = elm.regression(X, y, family="student", space=Linear(), search="fixed")

    def loss(p):
        return -stats.t.logpdf(y, np.exp(p[2]), p[0] + p[1] * X, np.exp(p[3])).sum()

    best = optimize.minimize(loss, [1, 2, 1, -1])
    assert fit.coef == pytest.approx(best.x[:2], abs=2e-3)
    assert (fit.family.dof, fit.family.scale) == pytest.approx(np.exp(best.x[2:]), rel=0.04)
    assert fit.loglik == pytest.approx(-best.fun, abs=0.05)


@pytest.mark.parametrize("search", ["auto", "stepwise", "adaptive"])
def test_outliers_move_the_mean_but_not_the_student_fit(search):
    rng = np.random.default_rng(1)
    y = np.sin(6 * X) + rng.normal(0, 0.2, 600) + (rng.random(600) < 0.06) * rng.uniform(5, 25, 600)
    robust = elm.regression(X, y, family="student", search=search)
    assert np.sqrt(np.mean((robust.fitted - np.sin(6 * X)) ** 2)) < 0.06
    assert elm.regression(X, y, search=search).residuals.mean() == pytest.approx(0, abs=0.1)


def test_normal_noise_gives_the_gaussian_fit():
    y = np.sin(6 * X) + RNG.normal(0, 0.2, 600)
    robust, plain = (
        elm.regression(X, y, family=f, search="penalty") for f in ("student", "gaussian")
    )
    assert robust.family.dof > 10
    assert robust.fitted == pytest.approx(plain.fitted, abs=0.015)


@pytest.mark.filterwarnings("ignore:Newton")
def test_a_y_that_is_mostly_zero_is_fitted_as_zero():
    rng = np.random.default_rng(2)
    y = np.where(rng.random(600) < 0.75, 0, rng.choice([1, 2, 3, 7, 12], 600))
    assert elm.regression(np.round(8 * X), y, family="student").fitted == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("slope", [0, 2])
def test_an_exact_line_with_one_outlier(slope):
    y = 1 + slope * X + 100 * (np.arange(600) == 7)
    fit = elm.regression(X, y, family="student", search="penalty")
    assert fit.fitted == pytest.approx(1 + slope * X, abs=1e-3)


def test_given_degrees_of_freedom_are_kept():
    rng = np.random.default_rng(0)
    x, noise = rng.random(2000), rng.standard_t(2, 2000)
    fit = elm.regression(x, noise, family=elm.families.Student(8), search="penalty")
    assert fit.family.dof == 8
    assert fit.family.scale == pytest.approx(stats.t.fit(noise, fix_df=8)[2], rel=0.02)
