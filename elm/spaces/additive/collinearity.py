"""Which terms of a sum repeat what the others can already fit.

A penalty settles any overlap between terms, except in what it leaves unpenalised. An overlap there
would leave REML's determinant to rounding, so it is removed or refused.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.spaces._core.term import Term
from elm.spaces.additive.basis import AdditiveBasis

_ROWS, _LARGEST = 5000, 300  # rows examined at a time; functions in the largest term examined


def redundant_terms(basis: AdditiveBasis, x: Array) -> tuple[list[str], list[str]]:
    """The parametric terms that others span, and those that only overlap with parametric ones."""
    terms = [t for t in basis.parts if not t.basis.penalises_constant and t.basis.size <= _LARGEST]
    smooth = [term for term in terms if term.basis.roughness().rank]
    parametric = [term for term in terms if term not in smooth]
    functions = _unpenalised(terms, x[:: 1 + len(x) // _ROWS])
    if len(x) >= _ROWS and any(_overlaps(smooth + parametric, functions)):
        functions = _unpenalised(terms, x)  # a few rows may tell the terms apart
    overlapping = [term.name for term, _ in _overlaps(parametric, functions)]
    spanned = []
    for term, is_spanned in _overlaps(smooth + parametric, functions):
        if is_spanned and term in parametric:
            spanned.append(term.name)
        elif term.name not in overlapping:
            raise InputError(
                f"the term {term.name} is collinear with a smooth one, since both hold the same "
                "line; leave one of them out"
            )
    return spanned, [name for name in overlapping if name not in spanned]


def _unpenalised(terms: list[Term], x: Array) -> dict[str, Array]:
    """Each term's unpenalised functions, and under "" the constant, as short columns.

    They have the inner products of the functions at the rows: they are the R of a QR factorisation.
    """
    free = []
    for term in terms:
        roughness = term.basis.roughness()
        matrix = np.vstack([roughness.rows.dense(), np.eye(term.skipped, term.basis.size)])
        free.append(np.linalg.svd(matrix)[2][roughness.rank + term.skipped :])
    ends = np.cumsum([1, *map(len, free)])
    short = np.zeros((0, ends[-1]))
    for rows in np.array_split(x, 1 + len(x) // _ROWS):
        values = [term.at(rows) @ null.T for term, null in zip(terms, free, strict=True)]
        block = np.hstack([np.ones((len(rows), 1)), *values])
        short = np.asarray(np.linalg.qr(np.vstack([short, block]), "r"))
    names = ["", *(term.name for term in terms)]
    return dict(zip(names, np.split(short, ends[:-1], axis=1), strict=True))


def _overlaps(terms: list[Term], unpenalised: dict[str, Array]) -> Iterator[tuple[Term, bool]]:
    """Terms with unpenalised functions in the span of earlier ones, and whether all are."""
    spanned = unpenalised[""] / np.linalg.norm(unpenalised[""])
    for term in terms:
        functions = unpenalised[term.name]
        lengths = np.linalg.norm(functions, axis=0)
        functions = functions[:, lengths > 0] / lengths[lengths > 0]  # a rare level may be missed
        left = functions - spanned @ (spanned.T @ functions)
        directions, sizes, _ = np.linalg.svd(left, full_matrices=False)
        if (is_old := sizes < 1e-7).any():
            yield term, bool(is_old.all())
        spanned = np.hstack([spanned, directions[:, ~is_old]])
