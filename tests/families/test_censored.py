import numpy as np
import pytest
from scipy import integrate, stats

import elm
from elm.families import Censored
from elm.spaces import Linear

INF = np.inf
RNG = np.random.default_rng(0)
A, B = RNG.random((2, 150))
Z = RNG.normal(1 + 2 * A - B, 0.7)
EDGES = np.array([-INF, 1, 1.5, 2, 2.5, INF])
SEEN = (np.arange(150) % 3 > 0) & (Z > 1) & (Z < 2.5)
Y = np.where(SEEN[:, None], Z[:, None], EDGES[np.searchsorted(EDGES, Z)[:, None] + [-1, 0]])
TABLE = {"a": A, "b": B, "lower": Y[:, 0], "upper": Y[:, 1]}


def above(limit, values):
    return np.c_[np.where(values > limit, values, -INF), np.maximum(values, limit)]


@pytest.mark.parametrize("search", ["auto", "fixed", "penalty"])
def test_linear_terms_are_survregs(search):
    # survreg(Surv(lower, upper, type = "interval2") ~ a + b, dist = "gaussian"), with NA for INF
    coef, se = [0.98731241, 1.80446792, -0.68331136], [0.16347434, 0.22255393, 0.20847090]
    keywords = {"family": "censored", "search": search}
    named = elm.regression("cbind(lower, upper) ~ a + b", data=TABLE, **keywords)
    plane = elm.regression(np.c_[A, B], Y, space=Linear(), **keywords)
    assert named.coefficients.estimate.to_numpy() == pytest.approx(coef, abs=1e-6)
    assert named.coefficients.se.to_numpy() == pytest.approx(se, rel=1e-4)
    assert plane.coef == pytest.approx(coef, abs=1e-6)
    for fit in (named, plane):
        assert (fit.family.scale, fit.loglik) == pytest.approx((0.67789895, -162.232087), abs=1e-6)


def test_heavy_censoring_reaches_the_maximum():
    fit = elm.regression(A, y := above(np.sort(Z)[-6], Z), family="censored", space=Linear())
    z, seen = (y[:, 1] - fit.fitted) / fit.family.scale, y[:, 0] > -INF
    mean = np.where(seen, z, -stats.norm.pdf(z) / stats.norm.cdf(z))
    assert [mean.sum(), mean @ A, mean @ z - seen.sum()] == pytest.approx([0, 0, 0], abs=1e-5)


@pytest.mark.parametrize("lower", [-300, -40, -1, 0, 0.3, 9, 40, 300])
@pytest.mark.parametrize("width", [1e-11, 1e-5, 4e-4, 0.015, 0.03, 1, 5])
def test_an_interval_agrees_with_quadrature(lower, width):
    y, eta = np.array([[lower, lower + width]], float), np.zeros(1)
    near, width = np.clip(0, *y[0]), np.ptp(y)
    t = np.linspace(0, width, 40_001) + (lower - near)
    heights = np.exp(-t * (near + t / 2))
    mass, first, second = (integrate.simpson(heights * t**k, dx=width / 40_000) for k in range(3))
    score, information = Censored().derivatives(y, eta)
    assert Censored().loglik(y, eta) == pytest.approx(stats.norm.logpdf(near) + np.log(mass))
    assert score == pytest.approx(near + first / mass, rel=1e-6, abs=1e-9)
    assert information == pytest.approx(1 - second / mass + (first / mass) ** 2, abs=1e-4)


def test_open_ends_far_in_the_tails():
    z = np.array([-1e8, -50, -3, 0, 3, 50, 1e4, 1e8])
    for y, sign in ((np.c_[z, z + INF], 1), (np.c_[z - INF, -z], -1)):
        score, information = Censored().derivatives(y, 0 * z)
        assert Censored().loglik(y, 0 * z) == pytest.approx(stats.norm.logsf(z))
        assert sign * score[-2:] == pytest.approx(z[-2:])
        assert information[[0, 1, 3, 6, 7]] == pytest.approx([0, 0, 2 / np.pi, 1, 1], abs=1e-6)


def test_a_flexible_fit_keeps_its_scale():
    x, scales = np.linspace(0, 1, 60), []
    space = elm.spaces.BSpline(knots=14)
    for seed in range(20):
        y = above(-0.6, np.random.default_rng(seed).normal(0.3 * np.sin(6 * x), 0.5))
        fit = elm.regression(x, y, family="censored", space=space, search="fixed")
        scales.append(fit.family.scale)
    assert np.mean(scales) == pytest.approx(0.5, abs=0.04)  # maximum likelihood gives 0.42


def test_the_default_is_equivariant_and_predicts_beyond_the_limit(tmp_path):
    y = above(-0.5, np.random.default_rng(1).normal(np.sin(6 * A), 0.3))
    fit, scaled = (elm.regression(A, own, family="censored") for own in (y, 1e9 * (y + 3)))
    assert np.array(scaled.band(A)) / 1e9 - 3 == pytest.approx(np.array(fit.band(A)), abs=1e-4)
    assert fit.predict(0.78) < -0.7
    assert np.ptp(fit.band(0.3, kind="prediction")) == pytest.approx(2 * 1.96 * 0.3, rel=0.2)
    fit.save(tmp_path / "fit.json")
    assert elm.load(tmp_path / "fit.json").summary() == fit.summary()


def test_residuals():
    fit = elm.regression(np.c_[A, B], Y, family="censored", space=Linear())
    family, mean, rng = fit.family, fit.fitted, np.random.default_rng(1)
    limits = (Y[~SEEN].T - mean[~SEEN]) / family.scale
    expected = stats.truncnorm.mean(*limits, mean[~SEEN], family.scale)
    assert family.completed(Y, mean)[~SEEN] == pytest.approx(expected)
    assert fit.residuals[SEEN] == pytest.approx((Z - mean)[SEEN])
    assert stats.kstest(family.quantile_residuals(fit._data, mean, 1.0, rng), "norm").pvalue > 0.05


def test_a_huge_limit_is_as_good_as_an_open_one():
    fit, same = (
        elm.regression(A, y, family="censored", search="penalty") for y in (Y, Y.clip(-1e30, 1e30))
    )
    assert same.fitted == pytest.approx(fit.fitted, abs=1e-4)


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (Z, "two columns"),
        (Y[:, ::-1], "lower limit and then an upper"),
        (np.c_[Y[:, 1], Y[:, 1]], "open downwards"),
        (np.c_[Z, Z + INF], "on the right in every row"),
        (np.c_[Z - INF, Z], "on the left in every row"),
        (np.c_[Z - INF, Z + INF], "both ends in every row"),
        (np.where(np.c_[Z > 1], [1, INF], [-INF, 1]), "probit"),
    ],
)
def test_limits_with_no_estimate_are_refused(y, cause):
    with pytest.raises(elm.InputError, match=cause):
        elm.regression(A, y, family="censored")


def test_rows_open_at_both_ends_say_nothing():
    keywords = {"family": "censored", "space": Linear()}
    with pytest.warns(elm.FitWarning, match="both ends in 9 rows"):
        fit = elm.regression(A, np.r_[[[-INF, INF]] * 9, Y[9:]], **keywords)
    assert fit.coef == pytest.approx(elm.regression(A[9:], Y[9:], **keywords).coef)


@pytest.mark.parametrize(
    ("terms", "y", "warning"),
    [
        ("a + g", np.where(np.c_[B > 0.8], [-INF, 1], Y), "where g is high, every row"),
        ("g * h", np.where(np.c_[(A > 0.5) & (B > 0.8)], [-INF, 1], Y), "in places every row"),
        ("a", np.c_[A - 0.1, A + 0.1], "scale tends to zero"),
        ("a", np.where(np.c_[B > 0.5], np.c_[B, B + INF], np.c_[B - INF, B]), "next to nothing"),
    ],
)
def test_a_diverging_estimate_is_finite_and_warned_of(terms, y, warning):
    table = {
        "a": A,
        "g": np.where(B > 0.8, "high", "low"),
        "h": A > 0.5,
        "l": y[:, 0],
        "u": y[:, 1],
    }
    with pytest.warns(elm.FitWarning, match=warning):
        fit = elm.regression(f"cbind(l, u) ~ {terms}", data=table, family="censored")
    assert np.isfinite([fit.fitted, *fit.band(table)]).all()
