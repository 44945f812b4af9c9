"""Terms that the data cannot determine, although a fit gives numbers for them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from elm.errors import InputError
from elm.inputs import Sample
from elm.inputs.columns import Column
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.points import distinct_rows
from elm.spaces._core import hooks
from elm.spaces._core.term import Term
from elm.spaces.factor import FactorBasis
from elm.spaces.random import RandomBasis

# For each row of y and each way in which a predictor can run off to infinity, whether the row's
# likelihood would suffer from that. Each way has words for a level in which no row would.
Bounds = Callable[[Array], dict[str, Array]]
Cells = tuple[str, tuple[int, ...], Array]  # a term, its factors, and rows of their codes

_NAMED = 3  # levels in one warning


def _terms(estimate: Estimate, columns: tuple[Column, ...]) -> list[Term]:
    """Those of the model behind the tables, or of every model."""
    first, *others = (component.basis for component in (estimate.reference or estimate).components)
    if isinstance(first, FactorBasis):
        return [Term(columns[first.frame.columns[0]].name, first)]
    return [
        hooks.term(first, name)
        for name in first.terms()
        if all(
            name in basis.terms() and hooks.term(basis, name).is_alive for basis in (first, *others)
        )
    ]


def confounded_groups(estimate: Estimate, sample: Sample) -> list[str]:
    """Warn of random intercepts that are one more noise, in a family that has one already."""
    return [
        f"the term {term.name} has a group for each row, so the data cannot tell its variance from "
        "that of the noise; leave it out, or check that it names the right column"
        for term in _terms(estimate, sample.columns)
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
    for term in _terms(estimate, sample.columns):
        if term.multiplier is None and hooks.labels(term.basis, sample.columns) is not None:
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


def fitted_cells(estimate: Estimate, columns: tuple[Column, ...], x: Array) -> list[Cells]:
    """For each interaction that lacks some combination of levels, those that the rows have."""
    incomplete = []
    for term in _terms(estimate, columns):
        factors = tuple(k for k in term.columns if columns[k].levels is not None)
        if len(factors) > 1 and hooks.labels(term.basis, columns) is not None:
            cells = distinct_rows(x[:, factors])[0]
            if len(cells) < math.prod(len(np.unique(codes)) for codes in cells.T):
                incomplete.append((term.name, factors, cells))
    return incomplete


def require_fitted_cells(fitted: Iterable[Cells], columns: tuple[Column, ...], x: Array) -> None:
    for name, factors, cells in fitted:
        rows = x[np.isfinite(x[:, factors]).all(axis=1)][:, factors]
        index = distinct_rows(np.vstack([cells, rows]))[1]
        if len(unseen := rows[~np.isin(index[len(cells) :], index[: len(cells)])]):
            raise InputError(
                f"x: the fit saw no row where {_place(columns, factors, unseen[0])}, so the term "
                f"{name} has no value there; leave those rows out, or refit without that term"
            )


def _place(columns: tuple[Column, ...], positions: tuple[int, ...], codes: Array) -> str:
    pairs = zip((columns[k] for k in positions), codes, strict=True)
    return " and ".join(f"{column.name} is {column.level(code)}" for column, code in pairs)


def _warning(term: Term, words: str, cells: Array, sample: Sample) -> str:
    places = (_place(sample.columns, term.columns, cell) for cell in cells[:_NAMED])
    more = f" (and at {len(cells) - _NAMED:,} more levels)" * (len(cells) > _NAMED)
    return (
        f"in the term {term.name}, {words} where {', or where '.join(places)}{more}, so the "
        "estimate there has no finite limit, and its standard error means nothing; merge levels, "
        "or make them a random effect"
    )
