"""The forms in which normal equations are stored and solved: a band, or an `arrow`.

Either is an array of shape (size, width) whose first column is the diagonal, and so is its
Cholesky factor.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from elm.numerics import Array, newton
from elm.numerics.banded import Cholesky, cholesky, symmetric_product
from elm.numerics.rows import Rows, checked_rows, from_band, gram, span, to_band
from elm.numerics.shapes import checked_floats, refuse_length

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LAPACK = 48  # the width from which LAPACK's blocked factorisation beats a plain loop


class _PenaltyFields(NamedTuple):
    rows: Rows
    lam: Array


class Penalty(_PenaltyFields):
    """Σ lam (rows @ β)², where `lam` has a value for each row."""

    __slots__ = ()

    def __new__(cls, rows: Rows, lam: Array) -> Self:
        rows = checked_rows("Penalty: rows", rows)
        each = f"row, as np.full({len(rows.values)}, lam) does"
        return cls.unchecked(rows, checked_floats("Penalty: lam", lam, (len(rows.values),), each))

    @classmethod
    def _make(cls, fields: Iterable[object]) -> Self:  # type: ignore[override]
        """`_replace` calls this, and so is checked too."""
        return cls(*fields)  # type: ignore[arg-type]

    @classmethod
    def unchecked(cls, rows: Rows, lam: Array) -> Self:
        """For a hot loop, whose rows come from a basis and whose λ was made for them."""
        return tuple.__new__(cls, (rows, lam))

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        """The penalty as a kernel takes it."""
        return self.rows.columns, self.rows.values, self.lam


NO_PENALTY = Penalty(Rows.empty(0), np.zeros(0))


class Band:
    """`matrix[i, k]` is A[i, i − k]. A dense matrix is a band as wide as it is long."""

    def factor(self, lower: Array) -> Cholesky:
        return Cholesky(lower)

    def gram(self, rows: Rows, weights: Array, width: int) -> Array:
        return rows.gram(weights, width)

    def of_sparse(self, matrix: csr_array, width: int) -> Array:
        """A symmetric matrix in this form. The band is wider if it has to be."""
        entries = matrix.tocoo()
        below = entries.row - entries.col
        band = np.zeros((matrix.shape[0], max(width, below.max(initial=0) + 1)))
        band[entries.row[below >= 0], below[below >= 0]] = entries.data[below >= 0]
        return band

    def product(self, matrix: Array, x: Array) -> Array:
        if len(x) != len(matrix):
            refuse_length("beta", len(x), len(matrix), "function of the basis")
        return symmetric_product(matrix, x)

    def dense(self, matrix: Array) -> Array:
        lower = from_band(matrix)
        return lower + np.tril(lower, -1).T

    def factorise(self, matrix: Array, penalty: Penalty) -> tuple[Array, int]:
        """The factor with the penalty added, and how many coefficients are undetermined."""
        if matrix.shape[1] < _LAPACK:
            return newton.factorise(matrix, *penalty.arrays)
        return wide_cholesky(matrix, gram(*penalty.arrays, len(matrix), span(penalty.rows.columns)))

    def step(
        self, lower: Array, score: Array, penalty: Penalty, beta: Array
    ) -> tuple[Array, float]:
        """The Newton step from β, and the fall in penalised deviance that it promises."""
        return newton.step(lower, score, *penalty.arrays, beta)

    def minimise(
        self, lower: Array, matrix: Array, projection: Array, penalty: Penalty
    ) -> tuple[Array, float]:
        """The β that minimises βᵀ A β − 2 projectionᵀ β plus the penalty, and that penalty."""
        return newton.least_squares(lower, matrix, projection, *penalty.arrays)


def wide_cholesky(information: Array, penalty: Array) -> tuple[Array, int]:
    """The factor by LAPACK; or if a pivot vanishes, by `cholesky`, which adds a ridge."""
    from scipy.linalg.lapack import dpbtrf, dpotrf

    (size, width), reach = information.shape, penalty.shape[1]
    if width >= max(reach, _LAPACK):
        total = information.copy()
        total[:, :reach] += penalty
        if 2 * width > size:
            upper, failed = dpotrf(from_band(total).T, clean=False, overwrite_a=True)
            lower = to_band(upper.T, width)
        else:
            upper, failed = dpbtrf(total[:, ::-1].T)
            lower = upper.T[:, ::-1].copy()
        if (
            not failed
            and (lower[:, 0] ** 2 > 1e-11 * information[:, 0] + 2e-15 * total[:, 0]).all()
        ):
            return lower, 0
    return cholesky(information, penalty)


BAND = Band()
