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

_ROWS, _LARGEST = 5000, 300  # that are examined, and the size of a term that is


def redundant_terms(basis: AdditiveBasis, x: Array) -> tuple[list[str], list[str]]:
    """The parametric terms that others span, and those that only overlap with parametric ones."""
    x = x[:: 1 + len(x) // _ROWS]
    terms = [t for t in basis.parts if not t.basis.penalises_constant and t.basis.size <= _LARGEST]
    smooth = [term for term in terms if term.basis.roughness().rank]
    parametric = [term for term in terms if term not in smooth]
    overlapping = [term.name for term, _ in _overlaps(parametric, x)]
    spanned = []
    for term, is_spanned in _overlaps(smooth + parametric, x):
        if is_spanned and term in parametric:
            spanned.append(term.name)
        elif term.name not in overlapping:
            raise InputError(
                f"the term {term.name} is collinear with a smooth one, since both hold the same "
                "line; leave one of them out"
            )
    return spanned, [name for name in overlapping if name not in spanned]


def _overlaps(terms: list[Term], x: Array) -> Iterator[tuple[Term, bool]]:
    """Those whose unpenalised functions depend on the earlier ones', and whether all of them do."""
    spanned = np.full((len(x), 1), len(x) ** -0.5)
    for term in terms:
        roughness = term.basis.roughness()
        matrix = np.vstack([roughness.rows.dense(), np.eye(term.skipped, term.basis.size)])
        free = np.linalg.svd(matrix)[2][roughness.rank + term.skipped :]
        functions = term.at(x) @ free.T
        lengths = np.linalg.norm(functions, axis=0)
        functions = functions[:, lengths > 0] / lengths[lengths > 0]  # a rare level may be missed
        left = functions - spanned @ (spanned.T @ functions)
        directions, sizes, _ = np.linalg.svd(left, full_matrices=False)
        if (is_old := sizes < 1e-7).any():
            yield term, bool(is_old.all())
        spanned = np.hstack([spanned, directions[:, ~is_old]])
