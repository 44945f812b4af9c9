"""Honest information: every search sees the likelihood divided by how much its score really varies.

Overdispersed counts, uneven weights and copied rows all make the score vary more than the
likelihood says, and rates weighted by their exposure make it vary less. A search that believed
the likelihood would chase the noise or miss the signal, and its bands would not hold.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from elm.families._core.family import Family
from elm.families._core.rows import RowFamily
from elm.inputs import Sample
from elm.likelihoods.base import with_free_dispersion
from elm.model.estimate import Estimate
from elm.noise.uneven import weighted_by_inverse_sd, with_sandwich
from elm.search._core.penalised import PenalisedSearch
from elm.search._core.search import Search
from elm.search.adaptive_penalty import AdaptivePenalty
from elm.search.global_penalty import GlobalPenalty
from elm.search.stepwise import Stepwise
from elm.spaces._core.design import Space

_NOTABLE = 1.2  # a smaller factor would change a band by under a tenth
_STANDARD_ERRORS = 3.0
_CAP = 6.0  # on a squared residual in the test, so that heavy tails do not blunt it
_MOST_ROWS = 20_000  # that are examined
_FEWEST_SPARE = 5  # residual degrees of freedom


def solve_tempered(
    search: Search, family: Family, space: Space, sample: Sample, rng: np.random.Generator
) -> list[Estimate]:
    """Estimate each of the family's functions. The sample comes tempered for its copies."""

    def solve(overdispersion: float) -> list[Estimate]:
        tempered = sample if overdispersion == 1 else sample.tempered(overdispersion)
        if overdispersion != sample.overdispersion:
            action = f"the likelihood is divided by {overdispersion:.3g}"
            tempered = tempered.adjusted("overdispersion", action)
        if (
            search.reweights_uneven_noise
            and family.tempered
            and isinstance(family, RowFamily)
            and family.dispersion is None
        ):
            tempered = weighted_by_inverse_sd(
                family, *(search.pilot or (GlobalPenalty(), space)), tempered
            )
        first, *others = search.solve(family, space, tempered, rng)
        first = replace(first, adjustments=tempered.adjustments)
        if family.tempered and search.chooses_flexibility and isinstance(family, RowFamily):
            first = with_sandwich(family, tempered, first)
        return [replace(first, overdispersion=overdispersion), *others]

    known = sample.overdispersion
    is_uneven = sample.design_effect > _NOTABLE * known
    if not family.tempered or not (is_uneven or family.has_known_variance(sample)):
        return solve(known)
    if not family.weights_may_be_precisions(sample):
        return solve(sample.design_effect)
    # A fit that chases the noise hides it, so only a smooth one can clear the likelihood.
    if not search.is_costly:
        estimates = solve(known)
        if estimates[0].edf < sample.n / 3 and _measured(family, sample, estimates[0]) == known:
            return estimates
    pilot = search.pilot or (Stepwise() if space.is_searched else AdaptivePenalty(), space)
    measured = _measured(family, sample, _pilot(family, *pilot, sample, rng))
    estimates = solve(measured)
    # What the pilot missed of a sharp feature looked like noise.
    if measured != known and estimates[0].edf < sample.n / 3:
        again = _measured(family, sample, estimates[0])
        if again < measured / _NOTABLE:
            return solve(again)
    return estimates


def _pilot(
    family: Family, search: Search, space: Space, sample: Sample, rng: np.random.Generator
) -> Estimate:
    """A fit that estimates the dispersion."""
    likelihood = family.likelihood(space, sample, search.purpose)
    if family.has_known_variance(sample):
        likelihood = with_free_dispersion(likelihood)
    estimate, rows = search.run(likelihood, rng), sample.counts.sum()
    if isinstance(search, PenalisedSearch) and estimate.edf > rows / 2:  # too little is left over
        bases = [likelihood.design.basis(0.5**halvings) for halvings in range(6)]
        small = next((basis for basis in bases if basis.size <= rows / 3), bases[-1])
        return search.fit(likelihood, small, rng)
    return estimate


def _measured(family: Family, sample: Sample, estimate: Estimate) -> float:
    """The overdispersion about this estimate, or the known one if chance explains the rest."""
    known, some, rows = sample.overdispersion, sample.thinned(_MOST_ROWS), sample.counts.sum()
    if rows - estimate.edf < _FEWEST_SPARE:
        return known
    score, information = family.score_and_information(some, estimate)
    if family.has_known_variance(sample):
        expected = information * (1 - estimate.edf / rows)
        is_counts = not (sample.y % 1).any()  # which never say more than their likelihood does
        least, most = known if is_counts else 1e-12, math.inf
    else:  # the family estimates its own scale, and only the weights can mislead it
        expected = np.full(len(score), np.average(score**2, weights=some.mass))
        least, most = known, sample.design_effect
    if not 0 < expected.mean() < math.inf:
        return known
    # Where next to nothing is expected, a Pearson residual is mostly chance.
    says = some.mass * expected / (expected + expected.mean() / 5)
    squares = some.unit_mass * score**2 / np.maximum(expected, 1e-300) / known
    ratio = float(np.average(squares, weights=says))
    error = math.sqrt(2 * np.sum(says**2 / some.counts)) / says.sum()
    is_more = np.average(np.minimum(squares, _CAP), weights=says) > 1 + _STANDARD_ERRORS * error
    is_less = ratio < math.exp(-_STANDARD_ERRORS * error)
    measured = min(max(known * ratio, least), most)
    return (
        measured
        if (is_more or is_less) and max(measured / known, known / measured) > _NOTABLE
        else known
    )
