"""Ordinary inputs that break spline and density packages. Any warning not asked for is an error."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import elm
from elm.search import Bagging
from elm.spaces import Additive, Factor

RNG = np.random.default_rng(0)
Z, T = RNG.normal(size=1000), np.linspace(-4, 4, 401)
X, NOISE, GRID = RNG.random(300), 0.2 * RNG.normal(size=300), np.linspace(0.02, 0.98, 50)
Y = np.sin(6 * X) + NOISE


@pytest.fixture(params=["stepwise", "adaptive", "auto"])
def search(request):
    return request.param


def from_normal(pdf):
    """The integrated squared error. It is about 0.001 for a good fit to 1,000 draws."""
    return np.trapezoid((pdf - stats.norm.pdf(T)) ** 2, T)


def from_sine(predicted):
    return np.mean((predicted - np.sin(6 * GRID)) ** 2)


def warned(text, call):
    """The fit, which must have given a warning with this text, among any others."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", elm.FitWarning)
        fit = call()
    assert any(text in str(warning.message) for warning in caught)
    assert any(text in warning for warning in fit.warnings)
    return fit


class TestDensities:
    @pytest.mark.parametrize("n", [3, 8])
    def test_a_few_draws_give_a_simple_fit(self, search, n):
        fit = elm.density(Z[:n], search=search)
        assert fit.edf < 4
        assert 0.5 < fit.std() / Z[:n].std() < 2.5

    def test_a_far_outlier_leaves_the_bulk_alone(self, search):
        assert from_normal(elm.density(np.r_[Z, 1e6], search=search).pdf(T)) < 0.005

    @pytest.mark.parametrize(
        ("truth", "n", "bounds"),
        [
            (stats.lognorm(3), 5000, None),
            (stats.pareto(2 / 3), 2000, (1, None)),
            (stats.cauchy(), 5000, None),
        ],
        ids=["lognormal", "pareto", "cauchy"],
    )
    def test_heavy_tails_are_followed(self, search, truth, n, bounds):
        x = np.sort(truth.rvs(n, random_state=0))
        fit = elm.density(x, bounds=bounds, search=search)
        assert stats.kstest(x, fit.cdf).pvalue > 0.01
        assert fit.sf(x[-20]) == pytest.approx(20 / n, rel=0.6)
        assert fit.pdf(truth.median()) == pytest.approx(truth.pdf(truth.median()), rel=0.15)

    def test_distant_clusters_are_fitted_as_if_alone(self, search):
        fit = elm.density(np.r_[Z, 1000 - Z], search=search)
        assert from_normal(2 * fit.pdf(T)) < 0.005
        assert from_normal(2 * fit.pdf(T + 1000)) < 0.005

    def test_a_huge_shift_changes_nothing(self, search):
        shifted = Z + 1.7e9
        fit, plain = (elm.density(x, search=search) for x in (shifted, shifted - 1.7e9))
        assert fit.pdf(T + 1.7e9) == pytest.approx(plain.pdf(T), abs=1e-4)

    @pytest.mark.parametrize("step", [1, 0.1])
    def test_rounding_is_noticed_and_gives_no_spikes(self, search, step):
        fit = elm.density(step * np.round(Z / step), search=search)
        assert f"multiples of {step:g}" in fit.summary()
        assert from_normal(fit.pdf(T)) < 0.005

    @pytest.mark.parametrize("bounds", [None, (0, None)])
    def test_an_atom_is_named_and_the_rest_is_fitted(self, search, bounds):
        x = np.r_[np.zeros(500), np.random.default_rng(1).exponential(size=500)]
        fit = elm.density(x, bounds=bounds, search=search)
        assert fit.atoms == {0: 0.5}
        grid = np.array([0.1, 1, 3])
        assert fit.cdf(grid) == pytest.approx((x[:, None] <= grid).mean(axis=0), abs=0.025)
        assert np.isfinite(fit.loglik)

    def test_values_clipped_at_both_bounds_are_two_atoms(self, search):
        fit = elm.density(Z.clip(-1, 1), bounds=(-1, 1), search=search)
        assert fit.atoms == pytest.approx({-1: np.mean(Z <= -1), 1: np.mean(Z >= 1)})
        assert fit.cdf([-0.9, 0, 0.9]) == pytest.approx(stats.norm.cdf([-0.9, 0, 0.9]), abs=0.05)

    @pytest.mark.parametrize("truth", [stats.expon(), stats.uniform()], ids=["expon", "uniform"])
    def test_an_undeclared_bound_is_suggested(self, search, truth):
        x = truth.rvs(1000, random_state=0)
        fit = elm.density(x, search=search)
        assert stats.kstest(x, fit.cdf).pvalue > 0.01
        assert "bounds" in fit.summary()

    def test_far_points_are_finite_in_logs(self, search):
        fit = elm.density(Z, search=search)
        assert np.isfinite([*fit.logpdf([-100, 100]), fit.logcdf(-100), fit.logsf(100)]).all()
        assert "bounds" not in fit.summary()

    @pytest.mark.parametrize(
        ("x", "bounds", "message"),
        [
            (np.ones(50), None, "all values of x are equal"),
            (np.arange(50) % 2, None, "only 2 distinct"),
            ([], None, "no rows"),
            (Z, (0, None), "leave out"),
            (Z, (9, -9), "low < high"),
            (list("abc"), None, "labels"),
        ],
    )
    def test_refusals_say_why(self, x, bounds, message):
        with pytest.raises(elm.InputError, match=message):
            elm.density(x, bounds=bounds)


class TestRegressions:
    @pytest.mark.parametrize("distinct", [2, 3, 5])
    def test_the_basis_shrinks_to_the_distinct_x(self, search, distinct):
        x = np.arange(300) % distinct
        fit = elm.regression(x, x**2 + NOISE, search=search)
        assert fit.edf < distinct + 1e-6
        assert fit.fitted == pytest.approx(x**2, abs=0.1)

    def test_a_far_x_leaves_the_bulk_alone(self, search):
        assert (
            from_sine(elm.regression(np.r_[X, 1e6], np.r_[Y, 0], search=search).predict(GRID))
            < 0.004
        )

    def test_a_gap_is_bridged_with_a_wider_band(self, search):
        x = X + 3 * (np.arange(300) % 2)
        fit = elm.regression(x, np.sin(6 * x) + NOISE, search=search)
        assert from_sine(fit.predict(GRID)) < 0.01
        assert fit.se(2) > 3 * fit.se(0.5)

    def test_piles_at_the_ends_give_no_duplicate_knots(self):
        x = np.clip(3 * X - 1, 0, 1)
        fit = elm.regression(x, np.sin(6 * x) + NOISE, search="stepwise")
        assert (np.diff(fit.knots) > 0).all()
        assert from_sine(fit.predict(GRID)) < 0.015

    @pytest.mark.parametrize(("level", "slope"), [(0, 0), (3.3, 0), (1, 2)])
    def test_an_exact_line_is_returned(self, search, level, slope):
        fit = elm.regression(X, level + slope * X, search=search)
        assert fit.band([0.5, 2]) == pytest.approx(
            np.tile(level + slope * np.r_[0.5, 2], (2, 1)), abs=1e-3
        )
        with pytest.warns(elm.FitWarning, match="far outside"):
            assert fit.predict(2) == pytest.approx(level + 2 * slope, abs=1e-7)
        assert np.isfinite(fit.loglik)

    def test_a_constant_column_is_dropped(self, search):
        fit = warned("constant", lambda: elm.regression(np.c_[X, 0 * X], Y, search=search))
        assert from_sine(fit.predict(np.c_[GRID, GRID])) < 0.004

    @pytest.mark.parametrize("search", ["stepwise", "adaptive", "auto", Bagging(bags=5)])
    def test_a_stretch_of_zeros_has_a_band_that_admits_small_means(self, search):
        y = np.random.default_rng(1).poisson(5 * (X > 0.5))
        fit = elm.regression(X, y, family="poisson", search=search)
        (lower, upper), mean = fit.band([0.1, 0.8]), fit.predict([0.1, 0.8])
        assert mean == pytest.approx([0, 5], abs=1)  # 2 standard errors of a mean of 20 counts
        assert (lower <= mean).all() and (mean <= upper).all()
        assert 1e-3 < upper[0] < 1

    def test_counts_that_are_all_zero(self, search):
        fit = warned(
            "all counts", lambda: elm.regression(X, 0 * X, family="poisson", search=search)
        )
        assert fit.predict(0.5) < 1e-3
        assert np.isfinite(fit.band(GRID)).all()

    def test_counts_in_the_millions(self, search):
        y = np.random.default_rng(1).poisson(5e6 * np.exp(np.sin(6 * X)))
        fit = elm.regression(X, y, family="poisson", search=search)
        assert from_sine(np.log(fit.predict(GRID) / 5e6)) < 2e-7

    @pytest.mark.parametrize(("cut", "text"), [(0.5, "separated"), (-1, "never varies")])
    def test_separation_is_reported(self, search, cut, text):
        fit = warned(text, lambda: elm.regression(X, cut < X, family="binomial", search=search))
        (lower, upper), probability = fit.band(GRID), fit.predict(GRID)
        assert (np.diff([0 * GRID, lower, probability, upper, 1 + 0 * GRID], axis=0) >= 0).all()
        assert fit.predict([0.1, 0.9]) == pytest.approx([float(cut < 0), 1], abs=0.01)

    def test_prediction_continues_linearly_and_the_band_widens(self, search):
        fit, beyond = elm.regression(X, Y, search=search), np.array([2.5, 3, 3.5])
        with pytest.warns(elm.FitWarning, match="far outside"):
            assert np.diff(fit.predict(beyond), 2) == pytest.approx(0, abs=1e-9)
        assert (np.diff(fit.se(np.r_[0.5, beyond])) > 0).all()

    @pytest.mark.parametrize("labels", [["b", "a", "c"], [700, -3, 10**9]])
    def test_any_labels_make_a_factor(self, search, labels):
        group = np.arange(300) % 3
        frame = pd.DataFrame({"x": X, "site": np.array(labels)[group]})
        space = Additive({"x": None, "site": Factor()})
        fit = elm.regression(frame, Y + group, space=space, search=search)
        assert np.diff(fit.effect("site", labels)) == pytest.approx(1, abs=0.12)
        unseen = labels[0] * 2
        with pytest.raises(elm.InputError, match=str(unseen)):
            fit.predict({"x": [0.5], "site": [unseen]})

    @pytest.mark.parametrize("search", ["stepwise", "adaptive", "penalty"])
    def test_more_terms_than_rows(self, search):
        x = np.random.default_rng(1).random((12, 15))
        fit = warned("every observation", lambda: elm.regression(x, Y[:12], search=search))
        assert np.isfinite(fit.predict(x / 2)).all()

    @pytest.mark.parametrize("correlation", [0.6, 0.9])
    def test_autocorrelated_noise_is_reported(self, search, correlation):
        y, x = signal.lfilter([1], [1, -correlation], Z), np.arange(1000)
        warned("autocorrelated", lambda: elm.regression(x, y, search=search))

    @pytest.mark.parametrize(
        ("changes", "message"),
        [
            ({"y": np.r_[np.nan, np.inf, Y[2:]]}, "y has NaN or infinity in 2 .*nan_policy"),
            ({"x": np.r_[np.nan, X[1:]]}, "x has NaN or infinity in 1 .*nan_policy"),
            ({"y": Y[1:]}, "lengths"),
            ({"weights": -X}, "weights must not be negative"),
            ({"family": "poisson"}, "never negative"),
            ({"family": "gamma"}, "positive"),
            ({"family": "binomial", "y": np.arange(300) % 3}, "two labels"),
            ({"family": "normal"}, "'gaussian'"),
            ({"x": np.ones(300)}, "equal|constant"),
            ({"y": ["a"] * 300}, "y has 1 class"),
        ],
    )
    def test_refusals_say_why(self, changes, message):
        with pytest.raises(elm.InputError, match=message):
            elm.regression(**{"x": X, "y": Y} | changes)
