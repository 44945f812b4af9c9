"""What must not change a fit: row order, units, a common weight, counts for copies, a file."""

from functools import cache

import numpy as np
import pytest

import elm
from elm.families import Quantile

GRID = np.linspace(0.1, 0.9, 9)
FAMILIES = {"quantile": Quantile(0.7)}
TASKS = [
    "gaussian",
    "poisson",
    "binomial",
    "gamma",
    "quantile",
    "heteroscedastic",
    "density",
    "hazard",
    "student",
    "censored",
    "tweedie",
    "beta",
]
PAIRINGS = [
    *((task, search) for task in TASKS for search in ("stepwise", "adaptive")),
    *((task, "auto") for task in ("gaussian", "density")),
    ("gaussian", "penalty"),
    ("gaussian", "l1"),
]
pytestmark = pytest.mark.parametrize(("task", "search"), PAIRINGS)


@cache
def rows(task):
    """Seeded x and y, with a few ties in x."""
    rng = np.random.default_rng(TASKS.index(task))
    x = rng.beta(1.5, 1.5, 200)
    x[:6] = x[6:12]
    signal = np.sin(6 * x)
    if task == "censored":
        y = rng.normal(signal, 0.4)
        return x, np.c_[np.where(y > -0.5, y, -np.inf), np.maximum(y, -0.5)]
    if task == "tweedie":
        return x, rng.gamma(rng.poisson(2 * np.exp(signal)))
    if task == "beta":
        return x, rng.beta(4 * np.exp(signal), 4)
    return x, {
        "poisson": rng.poisson(np.exp(1 + signal)),
        "binomial": rng.random(200) < 0.5 + 0.3 * signal,
        "gamma": rng.gamma(4, np.exp(signal)),
        "hazard": rng.random(200) < 0.8,
    }.get(task, signal + (0.2 + 0.2 * x) * rng.normal(size=200))


def fit_of(task, search, x, y, **keywords):
    if task == "density":
        return elm.density(x, search=search, **keywords)
    if task == "hazard":
        return elm.hazard(x, y, search=search, **keywords)
    return elm.regression(x, y, family=FAMILIES.get(task, task), search=search, **keywords)


def curves(fit, grid=GRID):
    """The fitted function and its band."""
    function = getattr(fit, "predict", None) or getattr(fit, "hazard", None) or fit.pdf
    return np.array([function(grid), *fit.band(grid)])


@cache
def plain(task, search):
    return fit_of(task, search, *rows(task))


def assert_same(fit, other, tolerance=1e-9):
    np.testing.assert_allclose(curves(fit), curves(other), rtol=tolerance, atol=tolerance)
    assert (fit.edf, fit.loglik, fit.n) == pytest.approx(
        (other.edf, other.loglik, other.n), rel=tolerance
    )


def test_row_order(task, search):
    order = np.random.default_rng(0).permutation(200)
    assert_same(
        fit_of(task, search, *(values[order] for values in rows(task))), plain(task, search)
    )


@pytest.mark.parametrize(("origin", "unit", "y_unit"), [(0, 1e-9, 1e12), (1.7e9, 86_400, 1e-4)])
def test_units(task, search, origin, unit, y_unit):
    (x, y), y_origin = rows(task), 0
    origin *= task != "hazard"
    if task in ("gaussian", "quantile", "heteroscedastic", "censored"):
        y_origin = 0.7
    elif task not in ("gamma", "tweedie"):
        y_unit = 1
    fit = fit_of(task, search, origin + unit * x, y_origin + y_unit * y)
    # A quantile's bandwidth is settled only to a tenth, so the path to it shows a little.
    tolerance = 2e-2 if task == "quantile" else 2e-3
    factor = 1 / unit if task in ("density", "hazard") else y_unit
    np.testing.assert_allclose(
        (curves(fit, origin + unit * GRID) - y_origin) / factor,
        curves(plain(task, search)),
        rtol=tolerance,
        atol=tolerance,
    )


def test_a_common_weight(task, search):
    assert_same(fit_of(task, search, *rows(task), weights=np.full(200, 37.0)), plain(task, search))


def test_scaled_weights(task, search):
    weights = np.random.default_rng(0).uniform(0.5, 2, 200)
    fit, scaled = (fit_of(task, search, *rows(task), weights=k * weights) for k in (1, 1e-7))
    assert_same(fit, scaled, 1e-4)


def test_counts_are_copies(task, search):
    counts = np.random.default_rng(0).choice(3, 200, p=[0.15, 0.7, 0.15])
    copies = (np.repeat(values, counts, axis=0) for values in rows(task))
    repeated = fit_of(task, search, *copies, counts=1)
    assert_same(fit_of(task, search, *rows(task), counts=counts), repeated, 1e-6)


def test_saving_and_loading(task, search, tmp_path):
    fit = plain(task, search)
    fit.save(tmp_path / "fit.json")
    loaded = elm.load(tmp_path / "fit.json")
    assert_same(loaded, fit, 1e-12)
    assert loaded.summary() == fit.summary()
