"""Terms that the data cannot determine, although a fit gives numbers for them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from elm.inputs import Sample
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.points import distinct_rows
from elm.spaces._core.term import Term
from elm.spaces.factor import FactorBasis
from elm.spaces.random import RandomBasis

# For each row of y and each way in which a predictor can run off to infinity, whether the row's
# likelihood would suffer from that. Each way has words for a level in which no row would.
Bounds = Callable[[Array], dict[str, Array]]

_NAMED = 3  # levels in one warning


def _terms(estimate: Estimate, sample: Sample) -> list[Term]:
    """Those of the model behind the tables, or of every model."""
    first, *others = (component.basis for component in (estimate.reference or estimate).components)
    if isinstance(first, FactorBasis):
        return [Term(sample.columns[first.frame.columns[0]].name, first)]
    shared = [name for name in first.terms() if all(name in other.terms() for other in others)]
    return list(map(first.term, shared))


def confounded_groups(estimate: Estimate, sample: Sample) -> list[str]:
    """Warn of random intercepts that are one more noise, in a family that has one already."""
    return [
        f"the term {term.name} has a group for each row, so the data cannot tell its variance from "
        "that of the noise; leave it out, or check that it names the right column"
        for term in _terms(estimate, sample)
        if isinstance(term.basis, RandomBasis) and term.multiplier is None
        if len(term.basis.codes) >= sample.n * sample.scale
    ]


def unbounded_levels(estimate: Estimate, sample: Sample, bounds: Bounds) -> list[str]:
    """Warn of each term with a level, or a combination of levels, whose estimate is infinite."""
    if not (ways := bounds(sample.y)):
        return []
    warnings = []
    for term in _discrete_terms(estimate, sample):
        cells = distinct_rows(sample.x[:, term.columns])[0]
        tally = partial(_bounding_rows, bounds, term.columns, cells)
        (counts,) = tally(sample)
        if not counts.all() and sample.whole is not None:
            (counts,) = sample.whole.total(tally)
        for words, row in zip(ways, counts, strict=True):
            if row.any() and not row.all():
                warnings.append(_warning(term, words, cells[row == 0], sample))
    return warnings


def _discrete_terms(estimate: Estimate, sample: Sample) -> Iterator[Term]:
    """The parametric terms of labels, and of numbers with two values."""
    for term in _terms(estimate, sample):
        if term.multiplier is None and term.basis.labels(sample.columns) is not None:
            numeric = [k for k in term.columns if sample.columns[k].levels is None]
            are_binary = all(len(np.unique(sample.x[:, k])) == 2 for k in numeric)
            if are_binary or isinstance(term.basis, FactorBasis):
                yield term


def _bounding_rows(
    bounds: Bounds, columns: tuple[int, ...], cells: Array, rows: Sample
) -> tuple[Array, ...]:
    """How many rows of each cell bound the predictor, of shape (ways, cells)."""
    index = distinct_rows(np.vstack([cells, rows.x[:, columns]]))[1]
    each = bounds(rows.y).values()
    counts = [np.bincount(index[len(cells) :], bound, index.max() + 1) for bound in each]
    return (np.array(counts)[:, index[: len(cells)]],)


def _warning(term: Term, words: str, cells: Array, sample: Sample) -> str:
    columns = [sample.columns[k] for k in term.columns]
    places = (
        " and ".join(f"{c.name} is {c.level(code)}" for c, code in zip(columns, cell, strict=True))
        for cell in cells[:_NAMED]
    )
    more = f" (and at {len(cells) - _NAMED:,} more levels)" * (len(cells) > _NAMED)
    return (
        f"in the term {term.name}, {words} where {', or where '.join(places)}{more}, so the "
        "estimate there has no finite limit, and its standard error means nothing; merge levels, "
        "or make them a random effect"
    )
