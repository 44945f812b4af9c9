"""What is asked of a saved fit, through public names only, and how the answers are compared."""

import dataclasses
import warnings
from functools import partial

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import elm

PROPERTIES = """n edf loglik aic bic overdispersion dispersion coef covariance knots fitted
    residuals terms importance coefficients variance_components hazard_ratios classes trace
    diagnostics"""
WITHOUT_ARGUMENTS = "anova local_penalty modes support var entropy"
AT_POINTS = "predict se sd sd_band pdf logpdf cdf sf hazard cumulative_hazard psd band"
MOST_VALUES = 6  # of a long array


def questions(fit, points):
    """A function for each answer. Those that end in ~ are simulated, and may vary a little."""
    x, covariates = points["x"], {k: v for k, v in points.items() if k == "covariates"}

    def call(method, *arguments, **keywords):
        return lambda: getattr(fit, method)(*arguments, **covariates, **keywords)

    asked = {name: partial(getattr, fit, name) for name in PROPERTIES.split()}
    asked |= {name: lambda name=name: getattr(fit, name)() for name in WITHOUT_ARGUMENTS.split()}
    asked |= {name: call(name, x) for name in AT_POINTS.split() if hasattr(fit, name)}
    asked |= {
        "class": lambda: type(fit).__name__,
        "columns": lambda: [column.name for column in fit.columns],
        "family": lambda: type(fit.family).__name__,
        "parameters": lambda: parameters(fit.family),
        "warnings": lambda: len(fit.warnings),
        "atoms": lambda: fit.atoms(**covariates) if covariates else fit.atoms,
        "mean": call("mean"),
        "median": call("median"),
        "ppf": call("ppf", 0.3),
        "knot counts": lambda: fit.knot_posterior().counts,
        "effect bands": lambda: {term: fit.effect_band(term, x) for term in fit.terms},
        "simultaneous band ~": call("band", x, kind="simultaneous"),
    }
    if not covariates:
        asked["design_matrix"] = call("design_matrix", x)
    if isinstance(fit, elm.fits.RegressionFit):
        asked["link"] = call("predict", x, scale="link")
        asked["slope"] = call("predict", x, derivative=1)
        asked["prediction band ~"] = call("band", x, 0.8, "prediction")
        for name in list(getattr(fit.family, "predictors", ()))[1:]:
            asked[f"predict {name}"] = call("predict", x, predictor=name)
            asked[f"band {name}"] = call("band", x, predictor=name)
    if hasattr(fit, "hazard"):
        asked["survival band ~"] = call("band", x, of="sf")
    return asked


def parameters(family):
    settings = {field.name: getattr(family, field.name) for field in dataclasses.fields(family)}
    return {name: value for name, value in settings.items() if np.isscalar(value)}


def plain(value):
    """As JSON: a table by its columns and labels, and a long array by a few of its elements."""
    if isinstance(value, pd.DataFrame):
        if isinstance(value.index, pd.RangeIndex):
            return {str(name): plain(column.to_numpy()) for name, column in value.items()}
        return plain(value.to_dict())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    array = np.asarray(value)
    some = array.ravel()[:: 1 if array.size <= 2 * MOST_VALUES else array.size // MOST_VALUES + 1]
    if array.dtype.kind in "biuf":
        items = [float(f"{item:.9g}") for item in some.astype(float)]
    else:
        items = [str(item) for item in some]
    return [list(array.shape), items] if array.ndim else items[0]


def answers(fit, points, names=None):
    """The answers of these names, or all that this kind of fit has."""
    asked, results = questions(fit, points), {}
    with warnings.catch_warnings(action="ignore", category=elm.FitWarning):
        for name in names or asked:
            try:
                results[name] = plain(asked[name]())
            except (AttributeError, elm.InputError):
                if names:
                    raise
    return results


def assert_same(actual, expected, where):
    """A table or a mapping may have gained entries, but has lost and changed none."""
    if isinstance(expected, dict):
        for key, item in expected.items():
            assert key in actual, f"{where}: {key} is gone"
            assert_same(actual[key], item, f"{where}: {key}")
        return
    if isinstance(expected, list):
        assert actual[0] == expected[0], f"{where} has another shape"
        actual, expected = actual[1], expected[1]
    if np.asarray(expected).dtype.kind == "U":
        assert actual == expected, where
        return
    finite = np.ravel(expected)[np.isfinite(np.ravel(expected))]
    atol = 1e-9 * np.abs(finite).max(initial=1e-3)
    if where.endswith("~") and finite.size:
        atol += 0.2 * np.ptp(finite)
    assert_allclose(actual, expected, rtol=1e-6, atol=atol, err_msg=where)
