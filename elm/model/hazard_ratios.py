"""How each covariate multiplies a hazard, and whether that changes with time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from elm.inputs import Data
from elm.inputs.data import weighted_quantiles
from elm.model.curve import multiplier
from elm.model.estimate import Estimate
from elm.numerics import Array

_ROWS = 40  # over which the other covariates are averaged
_MOST_LEVELS = 50


class HazardRatio(NamedTuple):
    ratio: float
    lower: float
    upper: float
    early: float
    late: float
    is_constant: bool


def hazard_ratios(
    estimate: Estimate, data: Data, time: int, times: Array
) -> dict[str, HazardRatio]:
    """`time` is the position of that column, and `times` are where the ratios are compared."""
    x, mass = data.x[data.mass > 0], data.mass[data.mass > 0]
    order = np.lexsort(x.T)
    taken = weighted_quantiles(np.arange(len(x)), mass[order], (np.arange(_ROWS) + 0.5) / _ROWS)
    rows = np.tile(x[order[taken]], (len(times), 1))
    rows[:, time] = np.repeat(times, _ROWS)
    ratios = {}
    for name, column, values, units in _comparisons(data, time, estimate):
        points = np.stack([rows, rows])
        points[:, :, column] = np.array(values)[:, None]
        weights = np.kron([-1, 1], np.kron(np.eye(len(times)), np.ones(_ROWS))) / (_ROWS * units)
        ratios[name] = _ratio(*_moments(estimate, points.reshape(-1, x.shape[1]), weights))
    return ratios


def _comparisons(
    data: Data, time: int, estimate: Estimate
) -> Iterator[tuple[str, int, tuple[float, float], float]]:
    """A name, a column, two of its values, and how many units apart they are."""
    used = {k for model in estimate.components for k in model.basis.frame.columns}
    for k, column in enumerate(data.columns):
        values = np.unique(data.x[data.mass > 0, k])
        if k == time or k not in used or column.is_group or len(values) < 2:
            continue
        if column.levels is not None:
            for code in values[1:_MOST_LEVELS]:
                yield f"{column.name}[{column.level(code)}]", k, (values[0], code), 1.0
            continue
        low, high = weighted_quantiles(data.x[:, k], data.mass, [0.25, 0.75])
        low, high = (low, high) if low < high else values[[0, -1]]
        yield column.name, k, (low, high), high - low


def _moments(estimate: Estimate, x: Array, weights: Array) -> tuple[Array, Array]:
    """The mean and the covariance of some weighted sums of g at x."""
    values, within = [], 0.0
    for share, component in zip(estimate.weights, estimate.components, strict=True):
        contrasts = component.basis.at(x).project(weights.T).T
        values.append(contrasts @ component.beta)
        within += share * component.covariance_of(contrasts)
    mean = estimate.weights @ values
    covariance = within + (values - mean).T * estimate.weights @ (values - mean)
    if estimate.replicates is not None:
        scatter = _moments(estimate.replicates.with_components(factor=None), x, weights)[1]
        covariance = max(covariance, scatter, key=np.trace)
    if estimate.reference is not None:  # members that shrink an effect understate its variance
        unshrunk = _moments(estimate.reference, x, weights)[1]
        covariance = covariance + max(unshrunk.mean() - covariance.mean(), 0.0)
    return mean, covariance


def _ratio(logs: Array, covariance: Array) -> HazardRatio:
    error = np.sqrt(max(covariance.mean(), 0.0))
    change = np.eye(len(logs))[logs.argmax()] - np.eye(len(logs))[logs.argmin()]
    is_constant = (change @ logs) ** 2 <= max(error**2, change @ covariance @ change, 1e-18)
    figures = np.r_[logs.mean() + multiplier(0.95) * error * np.array([0, -1, 1]), logs[[0, -1]]]
    ratio, lower, upper, early, late = np.exp(np.minimum(figures, 700)).tolist()
    return HazardRatio(ratio, lower, upper, early, late, bool(is_constant))
