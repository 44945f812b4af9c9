"""The library among other people's code."""

import math
import pickle
import warnings
from types import SimpleNamespace

import joblib
import matplotlib.pyplot as plt
import numba
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import elm
from elm.search import Bagging

RNG = np.random.default_rng(0)
X = RNG.random(200)
Y = np.sin(6 * X) + RNG.normal(0, 0.3, 200)
FITS = {
    "curve": lambda: elm.regression(X, Y),
    "probit": lambda: elm.regression(
        X, Y > 0, family=elm.families.Binomial("probit"), search="penalty"
    ),
    "noise": lambda: elm.regression(X, Y, family="heteroscedastic", search="penalty"),
    "density": lambda: elm.density(Y),
    "hazard": lambda: elm.hazard(X, search="penalty"),
    "spectrum": lambda: elm.spectrum(Y, search="penalty"),
}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def test_a_function_with_no_source_file_still_compiles():
    scope = {}
    exec("def f(x): return x + 1", scope)
    assert numba.njit(scope["f"])(1) == 2


@pytest.mark.filterwarnings("ignore:.*far outside")
@pytest.mark.parametrize("name", FITS)
def test_a_used_fit_pickles_and_leaks_no_numerical_warning(name):
    fit, wild = FITS[name](), np.array([np.nan, -np.inf, np.inf, -1e300, 1e300, 0, 0.2])
    fit.summary(), fit.plot()
    for method in ("predict", "se", "band", "sd", "pdf", "logcdf", "sf", "hazard", "psd", "ppf"):
        if hasattr(fit, method) and (method != "sd" or name == "noise"):
            getattr(fit, method)(wild)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fit)).band(0.2), fit.band(0.2))


@pytest.mark.parametrize("count", [1, 3])
def test_a_plot_goes_into_the_axes_that_are_given(count):
    figure, axes = plt.subplots(1, count, squeeze=False)
    elm.regression(np.c_[X, RNG.random((200, 2))], Y, search="penalty").plot(axes)
    assert len(figure.axes) == 3
    assert all(ax in figure.axes and ax.lines for ax in axes.flat)


def test_japanese_names_are_drawn_in_silence():
    figure = elm.regression(
        pd.Series(X, name="気温"), pd.Series(Y, name="売上"), search="penalty"
    ).plot()
    with warnings.catch_warnings(action="error"):
        figure.canvas.draw()
    assert figure.axes[0].get_xlabel() == "気温"


def test_joblibs_configuration_is_honoured():
    expected = elm.regression(X, Y, search=Bagging(bags=3)).fitted
    with joblib.parallel_config("multiprocessing", n_jobs=2):
        assert (elm.regression(X, Y, search=Bagging(bags=3), n_jobs=None).fitted == expected).all()


def test_a_linear_programme_that_fails_is_reported(monkeypatch):
    failure = SimpleNamespace(success=False, message="out of time")
    monkeypatch.setattr(optimize, "linprog", lambda *_, **__: failure)
    with pytest.warns(elm.FitWarning, match="out of time"):
        elm.regression(X, Y, family="quantile", search="fixed")


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"lb": 0.5},
        {"func": math.cos, "ub": 0},
        {"lb": -1, "ub": 0.3, "conditional": True},
        {"lb": 3, "conditional": True},
    ],
)
def test_expect_takes_scipys_arguments(keywords):
    fit = elm.density(Y, search="stepwise")

    class Same(stats.rv_continuous):
        def _pdf(self, x):
            return fit.pdf(x)

        def _cdf(self, x):
            return fit.cdf(x)

        def _ppf(self, q):
            return fit.ppf(q)

    assert fit.expect(**keywords) == pytest.approx(Same().expect(**keywords), rel=1e-3)


def test_a_term_given_twice_is_refused():
    with pytest.raises(elm.InputError, match="twice"):
        elm.regression({"a": X, "b": Y}, Y, space=elm.spaces.Additive({"a": None, 0: None}))


def test_equal_weights_change_no_comparison_and_others_weigh_the_losses():
    plain, equal, uneven = (
        elm.compare(
            X, Y + 3 * (X > 0.5) * np.sin(999 * X), methods="penalty", folds=3, weights=w
        ).table.loss[0]
        for w in (None, np.full(200, 7), np.where(X > 0.5, 1e-4, 1))
    )
    assert equal == pytest.approx(plain)
    assert uneven < 0.2 < 1 < plain
