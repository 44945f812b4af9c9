"""Which terms of a sum repeat what earlier ones can already fit."""

from __future__ import annotations

import numpy as np

from elm.numerics import Array
from elm.spaces.additive.basis import AdditiveBasis

_ROWS, _LARGEST = 5000, 300  # that are examined, and the size of a term that is


def collinearity_doubts(basis: AdditiveBasis, x: Array) -> tuple[str, ...]:
    """A penalty settles any overlap between terms, except in what it leaves unpenalised."""
    x, doubts = x[:: 1 + len(x) // _ROWS], []
    spanned = np.full((len(x), 1), len(x) ** -0.5)
    for term in basis.parts:
        if term.basis.penalises_constant or term.basis.size > _LARGEST:
            continue
        roughness = term.basis.roughness()
        matrix = np.vstack([roughness.rows.dense(), np.eye(term.skipped, term.basis.size)])
        free = np.linalg.svd(matrix)[2][roughness.rank + term.skipped :]
        functions = term.at(x) @ free.T
        lengths = np.linalg.norm(functions, axis=0)
        functions = functions[:, lengths > 0] / lengths[lengths > 0]  # a rare level may be missed
        left = functions - spanned @ (spanned.T @ functions)
        directions, sizes, _ = np.linalg.svd(left, full_matrices=False)
        if (sizes < 1e-7).any():
            doubts.append(
                f"the term {term.name} is collinear with earlier ones, so their separate effects "
                "and tests mean little; predictions are sound. Leave one of them out"
            )
        spanned = np.hstack([spanned, directions[:, sizes >= 1e-7]])
    return tuple(doubts)
