"""The contract of a family, as checks."""

from __future__ import annotations

import copy
from typing import TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from elm.api import fit
from elm.families import Distributional, Family, RowFamily
from elm.families._core.adapter import Adapter
from elm.families._core.vector import VectorFamily
from elm.fits import RegressionFit
from elm.inputs import Data, Sample, read_columns
from elm.inputs.columns import Table
from elm.likelihoods.base import Likelihood
from elm.numerics import Array, differences
from elm.spaces._core.sites import Purpose
from elm.spaces.automatic import Automatic
from elm.testing.common import check_fit, checking, close, require

_APPROXIMATION = 1.5  # the factor by which the total information may differ from the curvature


def check_family(family: Family | Distributional, x: Table, y: ArrayLike | None = None) -> None:
    """Check a family against its contract, on data that it could have given.

    The score must be the derivative of the log-likelihood. The information must not be negative,
    and must add up to about the curvature. Each row must stand alone, `refresh` must heed its
    weights and leave the family as it was, and `draw` must agree with the score. Then the family is
    fitted under a knot search and a penalty, and the fits are saved and loaded.

    Parameters
    ----------
    family : family
    x, y : array_like
        As for `elm.fit`. A few hundred rows are enough; let them hold every kind of observation,
        such as censored and uncensored ones.

    Raises
    ------
    AssertionError
        With what is wrong.

    Examples
    --------
    >>> from elm.families import Poisson
    >>> x = np.linspace(0, 1, 200)
    >>> check_family(Poisson(), x, np.random.default_rng(0).poisson(np.exp(2 * x)))
    """
    if isinstance(family, Distributional):
        _check_distributional(family, x, y)
        return
    with checking("family", family, Family):
        points, columns = read_columns(x)
        data = Data.checked(columns, points, family.response(y), "raise", family.allows_infinite_y)
        if isinstance(family, VectorFamily):
            assert data.y is not None
            family.check(data.y)
            _check_predictors(family, data.sample())
        elif isinstance(family, RowFamily):
            assert data.y is not None
            family.check(data.y)
            _check_start(family, data.y)
        prepared = family.prepare(data)
        if _has_one_predictor(prepared.family):
            assert data.y is not None
            _check_rows(prepared.family, data.y, prepared.family.start(data.y))
        _check_likelihood(prepared.family.likelihood(Automatic(), prepared.sample, Purpose()))
        for search in ("stepwise", "penalty"):
            result = fit(family, x, y, search=search)
            check_fit(result, points)
        if _has_one_predictor(family) and isinstance(result, RegressionFit):
            assert data.y is not None
            eta = result.predict(x, scale="link")
            _check_rows(result._family, data.y, eta)
            _check_curvature(result._family, data.y, eta)
            _check_draws(result._family, data.y, eta, result.dispersion)


def _check_distributional(family: Distributional, x: Table, y: ArrayLike | None) -> None:
    """Its optional methods must agree with its likelihood, at the parameters that it fits."""
    with checking("family", family, Distributional):
        for search in ("stepwise", "penalty"):
            result = fit(family, x, cast(ArrayLike, y), search=search)
            check_fit(result, read_columns(x)[0])
        adapter, values, eta = (
            cast(Adapter, result._family),
            cast(Array, result._data.y),
            result._eta_at_data,
        )
        score = differences.score_and_information(lambda trial: adapter.loglik(values, trial), eta)[
            0
        ]
        require(
            close(adapter.derivatives(values, eta)[0], score, 1e-3),
            "the score is not the derivative of loglik",
        )
        if (law := adapter.law(eta)) is not None and not hasattr(family, "law"):
            step = 0.5 if adapter.model.is_discrete else 1e-5 * np.std(values)
            rise = (law.cdf(values + step) - law.cdf(values - step)) / (2 * step)
            require(
                close(rise, np.exp(adapter.loglik(values, eta)), 1e-3),
                "cdf does not rise by exp(loglik)",
            )
            require(
                close(law.cdf(values) + law.sf(values), np.ones(len(values)), 1e-9),
                "sf is not 1 − cdf",
            )


def _has_one_predictor(family: Family) -> TypeGuard[RowFamily]:
    return isinstance(family, RowFamily) and not isinstance(family, VectorFamily)


def _check_predictors(family: VectorFamily, sample: Sample) -> None:
    """With the others held at their start, each must be a sound family of its own."""
    shape, eta = (len(sample.x), len(family.predictors)), family.start(sample.y)
    require(np.shape(eta) == shape, f"start must have shape {shape}, not {np.shape(eta)}")
    shapes = tuple(map(np.shape, family.derivatives(sample.y, eta)))
    require(
        shapes in ((shape, shape), (shape, (*shape, shape[1]))),
        f"derivatives must give a score of shape {shape}, and an information of that shape or of "
        f"{(*shape, shape[1])}, not {shapes}",
    )
    for index in range(shape[1]):
        single, rows = VectorFamily.conditional(family, index, sample, [None] * shape[1])
        _check_rows(cast(RowFamily, single), rows.y, eta[:, index])


def _per_row(name: str, values: Array, y: Array) -> Array:
    require(
        isinstance(values, np.ndarray) and values.shape == (len(y),),
        f"{name} must be an array with a value for each of the {len(y)} rows, but its shape is "
        f"{np.shape(values)}",
    )
    row = np.argmin(np.isfinite(values))
    require(np.isfinite(values[row]), f"{name} is {values[row]} in row {row}, where y = {y[row]}")
    return values


def _check_start(family: RowFamily, y: Array) -> None:
    """What `prepare` relies on."""
    eta = _per_row("start", family.start(y), y)
    kept = y.copy(), eta.copy()
    _per_row("loglik at the start", family.loglik(y, eta), y)
    pair = family.derivatives(y, eta)
    require(len(pair) == 2, "derivatives must return two arrays: the score and the information")
    require(
        np.array_equal(y, kept[0]) and np.array_equal(eta, kept[1]),
        "loglik or derivatives changes its arguments; work on a copy",
    )
    if family.has_parameters:
        _check_refresh(family, y, eta)


def _check_refresh(family: RowFamily, y: Array, eta: Array) -> None:
    duplicate, before = copy.deepcopy(family), family.loglik(y, eta)
    counts = np.where(before < np.median(before), 3, 1)  # more of the rows that fit worst
    weighted = duplicate.refresh(y, eta, counts.astype(float), 1.0)
    require(isinstance(weighted, type(family)), f"refresh must return a family, not {weighted!r}")
    require(
        np.array_equal(duplicate.loglik(y, eta), before),
        "refresh changes the family itself; return a copy, as dataclasses.replace does",
    )
    rows = np.repeat(np.arange(len(y)), counts)
    repeated = duplicate.refresh(y[rows], eta[rows], np.ones(len(rows)), 1.0)
    require(
        close(weighted.loglik(y, eta), repeated.loglik(y, eta), 1e-3),
        "refresh must treat a weight of 3 like three copies of the row, but gave "
        f"{weighted!r} for weights and {repeated!r} for copies",
    )


def _steps(family: RowFamily, y: Array, eta: Array) -> Array:
    """Steps in eta that are small beside the scale on which the log-likelihood bends."""
    information = np.abs(family.derivatives(y, eta)[1])
    return np.asarray(1e-5 / np.sqrt(np.maximum(information, information.mean()) + 1e-12))


def _check_rows(family: RowFamily, y: Array, eta: Array) -> None:
    loglik = _per_row("loglik", family.loglik(y, eta), y)
    score, information = family.derivatives(y, eta)
    _per_row("the score", score, y)
    row = np.argmin(_per_row("the information", information, y))
    require(
        information[row] >= 0 and information.any(),
        f"the information is {information[row]:.4g} in row {row}, where y = {y[row]} and "
        f"eta = {eta[row]:.4g}; it is minus the second derivative, or that derivative's "
        "expectation, and must be positive in some rows and negative in none",
    )
    step = _steps(family, y, eta)
    slope = (family.loglik(y, eta + step) - family.loglik(y, eta - step)) / (2 * step)
    excess = np.abs(score - slope) - 1e-4 * (np.abs(slope) + np.abs(slope).mean())
    row = np.argmax(excess)
    require(
        excess[row] <= 0,
        f"the score is not the derivative of loglik in {np.count_nonzero(~(excess <= 0))} of "
        f"{len(y)} rows: in row {row}, where y = {y[row]} and eta = {eta[row]:.4g}, it is "
        f"{score[row]:.6g} and a finite difference gives {slope[row]:.6g}",
    )
    half = np.argsort(loglik)[: len(y) // 2]
    require(
        close(family.loglik(y[half], eta[half]), loglik[half]),
        "a row's loglik depends on the other rows; estimate what they share in refresh",
    )
    kernel, moved = family.unnormalised_loglik(y, eta), eta + 1e3 * step
    require(
        close(
            family.unnormalised_loglik(y, moved) - kernel, family.loglik(y, moved) - loglik, 1e-5
        ),
        "unnormalised_loglik and loglik must differ only by terms that are free of eta",
    )
    require(
        not family.has_saturated_model
        or (kernel <= family.saturated(y) + 1e-9 * (1 + np.abs(kernel))).all(),
        "saturated must be the greatest value of each row's unnormalised_loglik, which exceeds it",
    )


def _check_curvature(family: RowFamily, y: Array, eta: Array) -> None:
    step = _steps(family, y, eta)
    fall = family.derivatives(y, eta - step)[0] - family.derivatives(y, eta + step)[0]
    curvature, information = np.sum(fall / (2 * step)), family.derivatives(y, eta)[1].sum()
    require(
        curvature / _APPROXIMATION < information < curvature * _APPROXIMATION,
        f"at a fit the information adds up to {information:.4g}, but minus the second derivative "
        f"of loglik to {curvature:.4g}; bands and the choice of smoothness would be wrong",
    )


def _check_draws(family: RowFamily, y: Array, eta: Array, dispersion: float) -> None:
    if type(family).draw is RowFamily.draw:
        return
    etas = np.tile(eta, (1 + 20_000 // len(eta), 1))
    drawn = family.draw(etas, dispersion, np.random.default_rng(0))
    require(
        np.shape(drawn) == etas.shape,
        f"draw must return one value for each element of eta, of shape {etas.shape}, not "
        f"{np.shape(drawn)}",
    )
    if y.ndim == 1:
        score = family.derivatives(drawn.ravel().astype(float), etas.ravel())[0]
        z = score.sum() / np.sqrt(score @ score)
        require(
            abs(z) < 5,
            "draw does not agree with loglik: the score of its draws should average zero, and is "
            f"{z:.1f} standard errors away",
        )


def _check_likelihood(likelihood: Likelihood) -> None:
    """What searches see: a maximum, and a quadratic that touches the deviance."""
    basis = likelihood.design.basis(0.1)
    state = likelihood.fit(basis)
    require(
        np.isfinite(state.objective) and state.converged,
        f"Newton's method finds no maximum in a small {basis.describe()}; loglik should be concave "
        "in eta, and the information near its curvature",
    )
    scale = likelihood.scale(state.objective, 0)
    require(
        abs(likelihood.deviance(basis, state.beta) - state.objective) < 0.01 * scale,
        "the likelihood's fit and deviance disagree at the same coefficients",
    )
    # A third of a standard error away, where the slope is not zero.
    noise = np.random.default_rng(0).standard_normal((basis.size, 1))
    direction = state.factor.colour(noise)[:, 0] * np.sqrt(scale) / 3
    beta = state.beta + direction
    _, information, projection, *_ = likelihood.quadratic(basis, beta)
    slope = 2 * direction @ (basis.matrix_form.product(information, beta) - projection)
    above, below = (likelihood.deviance(basis, beta + t * direction) for t in (1e-3, -1e-3))
    require(
        slope > 0 and close(slope, (above - below) / 2e-3, 1e-3),
        f"beside its maximum the deviance has the slope {(above - below) / 2e-3:.6g}, but the "
        f"likelihood's quadratic has {slope:.6g}",
    )
