"""The default between and beyond the data."""

import numpy as np
import pandas as pd
import pytest

import elm
from elm.model.beyond import extrapolated, span_of
from elm.spaces import BSpline, Tensor

RNG = np.random.default_rng(0)
X = np.linspace(0, 1, 200)
quietly = pytest.mark.filterwarnings("ignore:.*far outside")


def continued(function, at, derivative=0):
    fit = elm.regression(X, function(X), space=BSpline(knots=1), search="fixed")
    (model,) = fit._estimate.components
    span = span_of(X[:, None], model.basis)
    return extrapolated(model.basis, model.beta, span, np.c_[at], derivative)


def test_a_step_beyond_rises_by_the_lesser_of_the_tangent_and_the_chord():
    assert continued(np.square, [1.25, 2, 4]) == pytest.approx([2 - 0.75**2, 2, 4])
    assert continued(lambda x: x * (3 - x), [1.25, 4]) == pytest.approx([2.25, 5])
    assert continued(lambda x: (x - 0.9) ** 2, [1.5, 4]) == pytest.approx([0.01, 0.01])


@pytest.mark.parametrize("column", [0, 1])
def test_derivatives_beyond_a_surface_are_those_of_its_values(column):
    x = RNG.random((300, 2))
    y = x[:, 0] ** 2 * (1 + x[:, 1]) + np.sin(3 * x[:, 1])
    (model,) = elm.regression(x, y, space=Tensor(), search="fixed")._estimate.components
    at, step = RNG.uniform(-2, 3, (200, 2)), 1e-6 * np.eye(2)[column]
    arguments = model.basis, model.beta, span_of(x, model.basis)
    difference = (extrapolated(*arguments, at + step) - extrapolated(*arguments, at - step)) / 2e-6
    assert extrapolated(*arguments, at, 1, column) == pytest.approx(difference, abs=1e-5)


@quietly
def test_one_odd_row_at_the_end_does_not_set_the_slope_beyond_it():
    y = np.r_[RNG.normal(0, 0.05, 197), 0.5, 1, 2]
    fit = elm.regression(X, y)
    assert abs(fit.predict(2.0)) < 5
    assert (np.diff(fit.se([0.5, 1.2, 2, 4])) > 0).all()


@pytest.mark.filterwarnings("ignore:.*(copies|correlated)")
def test_nothing_wild_lies_between_clumps():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        sites = np.sort(np.r_[rng.random(25), rng.random(15) / 1000 + 0.5])
        x, y = sites.repeat(20), rng.random(40).repeat(20)
        fitted = elm.regression(x, y, counts=1).predict(np.linspace(0, 1, 2000))
        assert fitted.min() > -1.5 and fitted.max() < 2.5


@pytest.mark.parametrize("seed", range(12, 20))
def test_no_draw_in_a_gap_swamps_a_mean_under_the_log_link(seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 1.3, 50)
    y = rng.poisson(50 * x * rng.lognormal(0, 0.8, 50))
    fit = elm.regression(x, y, family="poisson")
    assert fit.predict(np.linspace(x.min(), x.max(), 2000)).max() < 3 * y.max()


def test_a_far_point_leaves_a_line_straight():
    x = np.r_[RNG.exponential(size=100), 400]
    with pytest.warns(elm.FitWarning, match="one value of y"):
        fit = elm.regression(x, 2 * x + RNG.normal(size=101))
    assert fit.predict([50, 200]) == pytest.approx([100, 400], rel=0.25)


def test_predict_warns_once_with_each_far_column_and_its_range():
    frame = pd.DataFrame({"dose": X, "day": pd.date_range("2020-01-01", periods=200)[::-1]})
    frame["age"] = RNG.uniform(20, 60, 200)
    frame["day"] = RNG.permutation(frame["day"])
    fit = elm.regression(frame, X + RNG.normal(size=200), search="penalty")
    fit.predict(frame.assign(dose=X * 1.4))
    with pytest.warns(elm.FitWarning) as caught:
        fit.predict(frame.assign(dose=100 * X, day=pd.Timestamp("2030-01-01")))
    (message,) = (str(warning.message) for warning in caught)
    assert "'dose' is far outside the data's range, 0 to 1," in message
    assert "2020-01-01 to 2020-07-18" in message
    assert "age" not in message
    assert caught[0].filename == __file__


def test_a_periodic_curve_goes_round_without_a_warning():
    y = np.sin(2 * np.pi * X) + RNG.normal(0, 0.1, 200)
    fit = elm.regression(X, y, space=BSpline(periodic=True, domain=(0, 1)))
    assert fit.predict(X + 7) == pytest.approx(fit.fitted)


@pytest.mark.filterwarnings("ignore::elm.FitWarning")
@pytest.mark.parametrize("seed", [0, 2, 7])
def test_counts_do_not_overflow_beyond_a_run_of_zeros_that_ends_in_one(seed):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.random(40))
    counts = np.r_[rng.poisson(np.exp(2 - 6 * x))[:24], np.zeros(15), 1]
    fit, beyond = elm.regression(x, counts, family="poisson"), x[-1] + np.array([0.01, 0.05, 0.2])
    assert (fit.predict(beyond) < 2 * counts.max()).all()
    difference = (fit.predict(beyond + 1e-7) - fit.predict(beyond - 1e-7)) / 2e-7
    assert fit.predict(beyond, derivative=1) == pytest.approx(difference, rel=1e-3, abs=1e-5)
