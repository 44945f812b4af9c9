"""What a fit risks between and just beyond its sites, where no left-out score can see."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np

from elm.inputs import Sample
from elm.likelihoods.base import Likelihood
from elm.likelihoods.rows import RowLikelihood
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.links import LOG
from elm.numerics.points import distinct_rows

_MOST_ROWS = 2000  # that are examined; among more, the gaps are small
_GRID = 200  # points across a curve, which fall in every large gap
_MOST_LOG_RISE = 2.0  # chosen by hand: a draw e² times too high adds 16% to a mean of 40 draws


def without_wild_draws(likelihood: Likelihood, estimate: Estimate) -> Estimate:
    """Drop models that leave their range at the sites by half its length, a margin set by hand."""
    if len(estimate.components) == 1 or not (columns := _open_columns(likelihood, estimate)):
        return estimate
    sites = distinct_rows(likelihood.sample.x[_taken(likelihood)])[0]
    if len(sites) < 2:
        return estimate
    is_curve = sites.shape[1] == 1
    probes = np.linspace(sites[0], sites[-1], _GRID) if is_curve else _probes(sites, columns)
    at_sites, between = (Curve(estimate, x).predictors() for x in (sites, probes))
    low, high = at_sites.min(axis=1), at_sites.max(axis=1)
    margin = (high - low) / 2
    is_log = isinstance(likelihood, RowLikelihood) and likelihood.link is LOG
    rise = np.minimum(margin, _MOST_LOG_RISE) if is_log else margin
    kept = (between.min(axis=1) >= low - margin) & (between.max(axis=1) <= high + rise)
    if kept.all() or not kept.any():
        return estimate
    weights = estimate.weights[kept]
    components = tuple(compress(estimate.components, kept))
    return replace(estimate, components=components, weights=weights / weights.sum())


def between_points_warnings(sample: Sample, estimate: Estimate) -> tuple[str, ...]:
    """A warning if, halfway between rows, a surface leaves its own range by twice its length."""
    columns = list(estimate.components[0].basis.extrapolated_columns)
    if len(columns) < 2 or sample.y is None:
        return ()
    rows = sample.thinned(_GRID * 2).x
    between = rows.copy()
    between[:, columns] = (rows + np.random.default_rng(0).permutation(rows))[:, columns] / 2
    at_rows, elsewhere = (Curve(estimate, x).mean() for x in (rows, between))
    low, high = at_rows.min(), at_rows.max()
    if not (np.abs(elsewhere - (low + high) / 2) > 2.5 * (high - low) + 1e-9 * abs(high)).any():
        return ()
    return (
        "between the rows, where there are no data, the fit swings far beyond its range at them; "
        "a penalty (search='penalty') or the default search holds it there",
    )


def between_points_penalty(likelihood: Likelihood, estimate: Estimate) -> float:
    """The deviance that new rows would add by falling between the sites and not on them.

    It is their information times the excess of the posterior variance there over that at the rows.
    """
    if not (columns := _open_columns(likelihood, estimate)):
        return 0.0
    sample, taken = likelihood.sample, _taken(likelihood)
    sites, index = distinct_rows(sample.x[taken])
    if len(sites) < 2:
        return 0.0
    variances = Curve(estimate, np.vstack([sites, _probes(sites, columns)])).moments[1]
    at_rows = np.average(variances[index], weights=sample.mass[taken] + 1e-300)
    excess = max(float(variances[len(sites) :].mean() - at_rows), 0.0)
    return excess * likelihood.typical_information() * len(taken) / len(sample.x)


def _open_columns(likelihood: Likelihood, estimate: Estimate) -> list[int]:
    """The continuous predictors. A density has none: its likelihood sees its whole axis."""
    is_regression = likelihood.design.support is None
    return list(estimate.components[0].basis.extrapolated_columns) if is_regression else []


def _taken(likelihood: Likelihood) -> Array:
    count = len(likelihood.sample.x)
    return np.linspace(0, count - 1, min(count, _MOST_ROWS)).astype(int)


def _probes(sites: Array, columns: list[int]) -> Array:
    """Places halfway to each site's neighbour, and as far on the other side as that neighbour."""
    if sites.shape[1] == 1:
        return np.vstack([(sites[1:] + sites[:-1]) / 2, 2 * sites[[0, -1]] - sites[[1, -2]]])
    from scipy.spatial import KDTree

    values = sites[:, columns]
    scaled = values / np.maximum(np.ptp(values, axis=0), 1e-300)
    steps = np.zeros(sites.shape)
    steps[:, columns] = values[KDTree(scaled).query(scaled, 2)[1][:, 1]] - values
    return np.vstack([sites + steps / 2, sites - steps])
