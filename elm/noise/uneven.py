"""Noise that is larger in some places than in others: weights for it, and bands that hold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from elm.families._core.rows import RowFamily
from elm.families.gamma import FixedGamma
from elm.inputs import Sample
from elm.likelihoods.base import with_free_dispersion
from elm.likelihoods.rows import refreshed
from elm.model.curve import Curve
from elm.model.estimate import MOST_DENSE, Component, Estimate
from elm.numerics import Array
from elm.numerics.links import as_link
from elm.search._core.search import Search
from elm.search.global_penalty import GlobalPenalty
from elm.spaces._core import hooks
from elm.spaces._core.design import Space
from elm.spaces.additive.space import Additive
from elm.spaces.random import Random
from elm.spaces.spline.ranked import FIRST_ORDER

_MOST_ROWS = 10_000  # that are examined
_FEWEST_ROWS = 30
_LEAST_VARIANCE = 0.02  # relative to the mean, so that no few rows outweigh all of the others
_BINS = 6  # of each column, between which the noise is compared
_TEST_LEVEL = 0.02  # the level of the test for uneven noise


def weighted_by_inverse_sd(
    family: RowFamily, search: Search, space: Space, sample: Sample
) -> Sample:
    """The sample with each row weighed by one over the standard deviation of the noise around it.

    Unweighted, an adaptive search takes the largest noise for detail. Full precisions would let
    the quiet rows decide all, and the fit's error is mostly in the others. The search is a pilot.
    """
    some = sample.thinned(_MOST_ROWS)
    pilot = search.run(family.likelihood(space, some, search.purpose), np.random.default_rng(0))
    if (variances := _noise_pattern(family, some, pilot)) is None:
        return sample
    deviations = np.sqrt(variances(sample))
    # On this scale the dispersion is still the mean variance of the noise.
    deviations *= np.average(deviations, weights=sample.counts)
    action = "each row is weighted by the inverse of the local standard deviation"
    return replace(sample, mass=sample.mass / deviations).adjusted("uneven noise", action)


def with_sandwich(family: RowFamily, sample: Sample, estimate: Estimate) -> Estimate:
    """The estimate with covariances that allow for uneven noise, if the residuals show any."""
    some = sample.thinned(_MOST_ROWS)
    if (variances := _noise_pattern(family, some, estimate)) is None:
        return estimate
    link = as_link(family.link)
    eta = Curve(estimate, some.x, link, some.offset).eta_at_rows()
    settled = refreshed(family, some, eta, estimate.edf)

    def surplus(rows: Sample) -> Array:
        eta = Curve(estimate, rows.x, link, rows.offset).eta_at_rows()
        with np.errstate(all="ignore"):
            return np.asarray(
                rows.mass * settled.derivatives(rows.y, eta)[1] * (variances(rows) - 1)
            )

    # Some of the rows stand well for a curve, but not for a rare level or a lone corner of a table.
    rows = some if len(sample.columns) == 1 else sample
    in_memory = surplus(rows) * (sample.scale * sample.n / rows.n)

    def widened(model: Component) -> Component:
        basis = model.basis
        if model.factor is None or basis.size > MOST_DENSE:
            return model
        # A dispersion that is one of the family's parameters was estimated anew for each model.
        unit = 1.0 if family.dispersion is None else model.dispersion / sample.overdispersion
        if sample.whole is None:
            return replace(model, excess=hooks.gram_at(basis, rows.x, unit * in_memory))
        (excess,) = sample.whole.total(
            lambda block: (hooks.gram_at(basis, block.x, surplus(block)),)
        )
        return replace(model, excess=unit * excess)

    entry = "uneven noise", "errors and bands use a sandwich covariance"
    estimate = replace(estimate, adjustments=(*estimate.adjustments, entry))
    return estimate.mapped(widened).annotated(
        {"uneven noise": "found, and allowed for in the bands"}
    )


def _noise_pattern(
    family: RowFamily, sample: Sample, estimate: Estimate
) -> Callable[[Sample], Array] | None:
    """The relative variance at any rows, by a first-order penalty; None if the noise looks even."""
    # The residuals of random effects are shrunk unevenly.
    is_grouped = any(column.is_group for column in sample.columns)
    if is_grouped or len(sample.x) < max(_FEWEST_ROWS, 2 * estimate.edf):
        return None
    sizes, power = family.noise_sizes(sample, estimate) or (np.zeros(1), 1.0)
    if not 0 < sizes.mean() < np.inf:
        return None
    sizes = sizes / sizes.mean() + 1e-6
    signed = np.sign(family.score_and_information(sample, estimate)[0]) * sizes ** (power / 2)
    uneven = [j for j, x in enumerate(sample.x.T) if _varies(x, signed, power, sample)]
    if not uneven:
        return None
    terms = {j: Random() if sample.columns[j].levels else FIRST_ORDER for j in uneven}
    space = FIRST_ORDER if len(sample.columns) == 1 and terms[0] is FIRST_ORDER else Additive(terms)
    counts, search = sample.counts, GlobalPenalty()
    residuals = Sample(sample.columns, sample.x, sizes, 0.0, counts, counts, float(counts.sum()))
    # With a fixed dispersion, heavy tails would be taken for a pattern.
    likelihood = with_free_dispersion(FixedGamma().likelihood(space, residuals, search.purpose))
    log_size = search.fit(likelihood, likelihood.design.basis(0.5), np.random.default_rng(0))

    logs = Curve(log_size, sample.x).eta_at_rows()
    mean = np.average(np.exp(logs - logs.max()), weights=counts)
    # A robust fit is least robust where the noise is small, so its floor is higher.
    floor = _LEAST_VARIANCE ** (1 / power)

    def variances(rows: Sample) -> Array:
        local = np.exp(np.minimum(Curve(log_size, rows.x).eta_at_rows() - logs.max(), 0.0))
        return np.asarray(np.maximum((local / mean) ** power, floor))

    return variances


def _varies(x: Array, residuals: Array, power: float, sample: Sample) -> bool:
    """Brown and Forsythe's test, between stretches of one column. Skewness does not fool it."""
    edges = np.quantile(x, np.arange(1, _BINS) / _BINS)
    ranks = np.searchsorted(edges, x) + np.searchsorted(edges, x, "right")  # a tie is its own bin
    bins, counts = np.unique(ranks, return_inverse=True)[1], sample.counts
    ordered = [np.sort(residuals[bins == k]) for k in range(bins.max() + 1)]
    medians = np.array([(part[len(part) // 2] + part[~(len(part) // 2)]) / 2 for part in ordered])
    sizes = np.abs(residuals - medians[bins]) ** (1 / power)
    means = (np.bincount(bins, counts * sizes) / np.bincount(bins, counts))[bins]
    between = counts @ (means - np.average(sizes, weights=counts)) ** 2
    within, spent, left = counts @ (sizes - means) ** 2, bins.max(), counts.sum() - bins.max() - 1
    ratio = between * left / max(within * spent, 1e-300)
    if not spent or ratio < 2:  # never so rare with this few bins, and SciPy is slow to import
        return False
    from scipy.special import fdtrc

    return bool(fdtrc(spent, left, ratio) < _TEST_LEVEL / sample.x.shape[1])
