"""The smallest spline that stays near an estimate, in units of that estimate's standard errors."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from elm.likelihoods.base import Quadratic
from elm.model.curve import Curve
from elm.model.estimate import Component, Estimate
from elm.model.modes import search_grid
from elm.numerics import Array
from elm.numerics.forms import NO_PENALTY
from elm.numerics.splines import FREE, PERIODIC
from elm.spaces._core import hooks
from elm.spaces._core.basis import Basis
from elm.spaces._core.frame import Axis, Frame
from elm.spaces.spline.basis import SplineBasis

_MOST_KNOTS = 1000
DRAWS = 1000  # that carry the uncertainty over
_REWEIGHTINGS = 6


def simplest_curve(curve: Curve, tolerance: float) -> tuple[Estimate, float]:
    """A cubic spline or a broken line, and its largest distance over the range of `curve.x`."""
    if period := _period(curve.estimate.components[0].basis):
        low, high = period
        curve = replace(
            curve, x=np.r_[low, low + (curve.x[:, 0] - low) % (high - low), high][:, None]
        )
    places = _places(curve)
    curve = replace(curve, x=places[:, None])
    eta, errors = target(curve)
    frame = Frame((Axis.spanning(0, places[0], places[-1]),))
    points, splines = frame(curve.x), []
    for degree in (3, 1):
        ends, count = (PERIODIC, degree + 2) if period else (FREE, 2)
        start = SplineBasis(frame, np.linspace(0, 1, count), degree, ends, 2)
        splines.append(_spline_within(start, points, eta, errors, tolerance))
    basis, beta, distance = min(splines, key=lambda each: (max(each[2], tolerance), each[0].size))
    model = as_model(curve, basis, beta, errors)
    return as_estimate(curve, model if period else _steered(model, basis, curve)), distance


def _period(basis: Basis) -> tuple[float, float] | None:
    first, *others = hooks.summands(basis)
    if others or not isinstance(first, SplineBasis) or first.ends != PERIODIC:
        return None
    return first.knots[0], first.knots[-1]


def _steered(model: Component, basis: SplineBasis, whole: Curve) -> Component:
    """The spline with a short piece at each end, which turns it the way that the whole goes on.

    Its own slope there rests on little, and may even give a density a rising tail.
    """
    breaks, ends = basis.breaks, np.array([[0.0], [1.0]])
    bends = 1e-3 * np.array([[breaks[0] - breaks[1]], [breaks[-1] - breaks[-2]]])
    is_limited = any(model.span is not None for model in whole.estimate.components)
    steps = np.sign(bends) / 2 if is_limited else bends
    with np.errstate(all="ignore"):
        eta = replace(whole, x=basis.frame.inverse(np.vstack([ends, ends + steps]))).eta()
        wanted = (eta[2:] - eta[:2]) / steps[:, 0]
    slopes = basis.rows(ends, 1) @ model.beta
    turns = np.isfinite(wanted) & ~np.isclose(
        wanted, slopes, rtol=0.01, atol=1e-9 * abs(model.beta).max()
    )
    if not turns.any():
        return model
    outer = (ends + bends)[turns]
    wider = basis.with_breaks(np.union1d(breaks, outer))
    count = basis.degree * (len(breaks) - 1)
    sites = np.interp(np.arange(count + 1) / basis.degree, np.arange(len(breaks)), breaks)[:, None]
    conditions = np.vstack([wider.rows(sites).dense(), wider.rows(outer, 1).dense() * bends[turns]])
    both = np.column_stack([model.beta, cast(Array, model.spread)])
    rises = basis.rows(ends[turns], 1) @ both
    rises[:, 0] = wanted[turns]
    values = np.vstack([basis.rows(sites) @ both, rises * bends[turns]])
    both = np.linalg.lstsq(conditions, values)[0]
    return replace(model, basis=wider, beta=both[:, 0].copy(), spread=both[:, 1:].copy())


def _places(curve: Curve) -> Array:
    """A grid that follows the rows and the knots, and so any jump."""
    knots = [model.basis.knots for model in curve.estimate.components]
    pooled = np.unique([knot for each in knots if isinstance(each, np.ndarray) for knot in each])
    grid = search_grid(curve.x[:, 0])
    grid = np.union1d(grid, pooled[:: 1 + len(pooled) // 2000].clip(grid[0], grid[-1]))
    grid = np.union1d(grid, (grid[1:] + grid[:-1]) / 2)
    return np.asarray(grid[np.r_[np.diff(grid) > 1e-12 * np.ptp(grid), True]])


def target(curve: Curve) -> tuple[Array, Array]:
    """The values to stay near, on the link scale, and their standard errors."""
    with np.errstate(all="ignore"):
        eta, variances = curve.link_moments()
    least = 1e-9 * (np.ptp(eta) + np.abs(eta).max()) + 1e-150
    most = 1.0 if curve.link.limit < np.inf else 1e9 * least + 1  # a log may not stray far
    return eta, np.clip(np.sqrt(np.nan_to_num(variances, nan=np.inf)), least, most)


def _spline_within(
    basis: SplineBasis, points: Array, eta: Array, errors: Array, tolerance: float
) -> tuple[SplineBasis, Array, float]:
    """Split the worst interval until the spline is near enough, then drop the knots that it can."""
    x, fewest = points[:, 0], len(basis.breaks)
    beta, misses = _nearest(basis, points, eta, errors, tolerance)
    while misses.max() > tolerance and len(basis.breaks) < _MOST_KNOTS:
        interval = np.searchsorted(basis.breaks[1:-1], x, "right")
        can_split = (np.bincount(interval)[interval] > basis.degree) & ~np.isin(x, basis.breaks)
        if not can_split.any():
            break
        inside = np.flatnonzero(can_split & (interval == interval[np.argmax(misses * can_split)]))
        weights = np.cumsum(misses[inside] ** 2)
        knot = x[inside[np.searchsorted(weights, weights[-1] / 2)]]
        basis = basis.with_breaks(np.union1d(basis.breaks, knot))
        beta, misses = _nearest(basis, points, eta, errors, tolerance)
    for knot in basis.breaks[1:-1]:
        if len(basis.breaks) == fewest:
            break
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


def as_model(curve: Curve, basis: Basis, beta: Array, errors: Array) -> Component:
    """With the uncertainty of the projections of the curve's own draws."""
    draws = Curve(curve.estimate, curve.x).draws(DRAWS, np.random.default_rng(0))
    matrix, deviations = (
        basis.at(curve.x).dense() / errors[:, None],
        (draws - draws.mean(axis=0)) / errors,
    )
    root = np.linalg.lstsq(matrix, deviations.T)[0] / np.sqrt(DRAWS)
    return Component(basis, beta, basis.size, curve.estimate.dispersion, spread=compressed(root))


def compressed(root: Array) -> Array:
    """A square root of the same covariance, with no more columns than rows."""
    if root.shape[1] <= len(root):
        return np.ascontiguousarray(root)
    directions, sizes, _ = np.linalg.svd(root, full_matrices=False)
    return np.asarray(directions * sizes)


def as_estimate(curve: Curve, model: Component) -> Estimate:
    whole = curve.estimate
    return Estimate.of([model], warnings=whole.warnings, overdispersion=whole.overdispersion)
