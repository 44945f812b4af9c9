"""The smallest model that stays near an estimate, in units of that estimate's standard errors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elm.families.gaussian import Gaussian
from elm.inputs import Data
from elm.likelihoods.base import Quadratic, State
from elm.model.curve import Curve
from elm.model.estimate import Component, Estimate
from elm.model.modes import search_grid
from elm.numerics import Array
from elm.numerics.forms import NO_PENALTY
from elm.numerics.splines import FREE
from elm.search._core.greedy import with_best_addition, with_best_deletion
from elm.search._core.search import MOVES_KNOTS
from elm.spaces._core.basis import Basis
from elm.spaces._core.design import AdaptableDesign
from elm.spaces._core.frame import Axis, Frame
from elm.spaces.anova.space import StraightANOVA
from elm.spaces.spline.basis import SplineBasis

_MOST_KNOTS, _MOST_PRODUCTS = 1000, 250
_MOST_ROWS = 3000  # of a table, at which the two are compared
_DRAWS = 1000  # that carry the uncertainty over
_REWEIGHTINGS = 6


def simplest_curve(curve: Curve, tolerance: float) -> tuple[Estimate, float]:
    """A cubic spline or a broken line over the range of `curve.x`, and its largest distance."""
    places = _places(curve)
    curve = replace(curve, x=places[:, None])
    eta, errors = _target(curve)
    frame = Frame((Axis.spanning(0, places[0], places[-1]),))
    points, found = frame(curve.x), []
    for degree in (3, 1):
        line = SplineBasis(frame, np.array([0.0, 1.0]), degree, FREE, 2)
        found.append(_spline_within(line, points, eta, errors, tolerance))
    basis, beta, distance = min(found, key=lambda own: (max(own[2], tolerance), own[0].size))
    return _as_estimate(curve, basis, beta, errors), distance


def _places(curve: Curve) -> Array:
    """A grid that follows the rows and the knots, and so any jump."""
    knots = [own.basis.knots for own in curve.estimate.components]
    pooled = np.unique([knot for own in knots if isinstance(own, np.ndarray) for knot in own])
    grid = search_grid(curve.x[:, 0])
    grid = np.union1d(grid, pooled[:: 1 + len(pooled) // 2000].clip(grid[0], grid[-1]))
    grid = np.union1d(grid, (grid[1:] + grid[:-1]) / 2)
    return np.asarray(grid[np.r_[np.diff(grid) > 1e-12 * np.ptp(grid), True]])


def _target(curve: Curve) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        eta, variances = curve.link_moments()
    least = 1e-9 * (np.ptp(eta) + np.abs(eta).max()) + 1e-150
    return eta, np.clip(np.sqrt(np.nan_to_num(variances, nan=np.inf)), least, 1e9 * least + 1)


def _spline_within(
    basis: SplineBasis, points: Array, eta: Array, errors: Array, tolerance: float
) -> tuple[SplineBasis, Array, float]:
    """Split the worst interval until the spline is near enough, then drop the knots that it can."""
    x = points[:, 0]
    beta, misses = _nearest(basis, points, eta, errors, tolerance)
    while misses.max() > tolerance and len(basis.breaks) < _MOST_KNOTS:
        interval = np.searchsorted(basis.breaks[1:-1], x, "right")
        can_split = (np.bincount(interval)[interval] > basis.degree) & ~np.isin(x, basis.breaks)
        if not can_split.any():
            break
        own = np.flatnonzero(can_split & (interval == interval[np.argmax(misses * can_split)]))
        weights = np.cumsum(misses[own] ** 2)
        knot = x[own[np.searchsorted(weights, weights[-1] / 2)]]
        basis = basis.with_breaks(np.union1d(basis.breaks, knot))
        beta, misses = _nearest(basis, points, eta, errors, tolerance)
    for knot in basis.breaks[1:-1]:
        smaller = basis.with_breaks(basis.breaks[basis.breaks != knot])
        if (trial := _nearest(smaller, points, eta, errors, tolerance))[1].max() <= tolerance:
            basis, (beta, misses) = smaller, trial
    return basis, beta, float(misses.max())


def _nearest(
    basis: Basis, points: Array, eta: Array, errors: Array, tolerance: float
) -> tuple[Array, Array]:
    """β and each point's distance. Lawson's reweighting lowers the largest, if that may do."""
    rows, weights = basis.rows(points), errors**-2.0
    for _ in range(_REWEIGHTINGS):
        squares = Quadratic(
            basis, rows.gram(weights, basis.width), rows.project(weights * eta), 0.0
        )
        beta = squares.minimise(NO_PENALTY).beta
        misses = np.abs(rows @ beta - eta) / errors
        if not tolerance < misses.max() < 2 * tolerance:
            break
        weights = weights * (misses / tolerance + 0.05)
    return beta, misses


def simplest_sum(curve: Curve, data: Data, tolerance: float) -> tuple[Estimate, float]:
    """Products of hinges, and their root mean square distance over the rows."""
    rows = np.flatnonzero(data.mass)
    x = data.x[rows[:: 1 + len(rows) // _MOST_ROWS]]
    notable = [rows[_notable(data, k)] for k in range(len(data.columns))]
    curve = replace(curve, x=np.unique(np.vstack([x, *(data.x[own] for own in notable)]), axis=0))
    eta, errors = _target(curve)
    sample = Data(data.columns, curve.x, eta).sample()  # in the same order, which is sorted
    likelihood = Gaussian(sd=1.0).likelihood(
        StraightANOVA(), replace(sample, mass=errors**-2.0), MOVES_KNOTS
    )
    design, most = likelihood.design, tolerance**2 * len(eta)
    assert isinstance(design, AdaptableDesign)
    state: State = likelihood.fit(design.start())
    while state.deviance > most and len(state.beta) < _MOST_PRODUCTS:
        if (larger := with_best_addition(design, likelihood, state)) is None:
            break
        state = larger
    most = max(most, state.deviance)
    while (smaller := with_best_deletion(design, likelihood, state)) and smaller.deviance <= most:
        state = smaller
    beta = likelihood.final_beta(state.basis, state.beta)
    return _as_estimate(curve, state.basis, beta, errors), float(np.sqrt(state.deviance / len(eta)))


def _notable(data: Data, column: int) -> Array:
    """A row with each level of a column, or with each of its ends."""
    firsts = np.unique(data.x[data.mass > 0, column], return_index=True)[1]
    own = data.columns[column]
    return firsts if own.levels or own.is_group else firsts[[0, -1]]


def _as_estimate(curve: Curve, basis: Basis, beta: Array, errors: Array) -> Estimate:
    """With the uncertainty of the projections of the curve's own draws."""
    draws = Curve(curve.estimate, curve.x).draws(_DRAWS, np.random.default_rng(0))
    matrix, deviations = (
        basis.at(curve.x).dense() / errors[:, None],
        (draws - draws.mean(axis=0)) / errors,
    )
    root = np.linalg.lstsq(matrix, deviations.T)[0] / np.sqrt(_DRAWS)
    whole = curve.estimate
    directions, sizes, _ = np.linalg.svd(root, full_matrices=False)
    model = Component(basis, beta, basis.size, whole.dispersion, spread=directions * sizes)
    return Estimate.of([model], warnings=whole.warnings, overdispersion=whole.overdispersion)
