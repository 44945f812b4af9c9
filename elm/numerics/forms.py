"""The two forms in which normal equations are stored and solved: a band, and an arrow.

Either is an array of shape (size, width) whose first column is the diagonal, and so is its
Cholesky factor.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from elm.numerics import Array, newton
from elm.numerics.banded import Cholesky, cholesky, symmetric_product
from elm.numerics.rows import Rows, from_band, gram, span, to_band

_LAPACK = 48  # the width from which LAPACK's blocked factorisation beats a plain loop


class Penalty(NamedTuple):
    """Σ lam (rows @ β)²."""

    rows: Rows
    lam: Array

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        """As a kernel takes it."""
        return self.rows.columns, self.rows.values, self.lam


NO_PENALTY = Penalty(Rows.empty(0), np.zeros(0))


class Band:
    """`matrix[i, k]` is A[i, i − k]. A dense matrix is a band as wide as it is long."""

    factor = Cholesky

    def gram(self, rows: Rows, weights: Array, width: int) -> Array:
        return rows.gram(weights, width)

    def product(self, matrix: Array, x: Array) -> Array:
        return symmetric_product(matrix, x)

    def dense(self, matrix: Array) -> Array:
        lower = from_band(matrix)
        return lower + np.tril(lower, -1).T

    def factorise(self, matrix: Array, penalty: Penalty) -> tuple[Array, int]:
        """The factor with the penalty added, and how many coefficients are undetermined."""
        if matrix.shape[1] < _LAPACK:
            return newton.factorise(matrix, *penalty.arrays)
        return _wide_cholesky(
            matrix, gram(*penalty.arrays, len(matrix), span(penalty.rows.columns))
        )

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


def _wide_cholesky(information: Array, penalty: Array) -> tuple[Array, int]:
    """By LAPACK, unless a pivot vanishes: only `cholesky` knows what to do about that."""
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


@dataclass(eq=False)
class ArrowCholesky(Cholesky):
    """With the diagonal block D eliminated first, A⁻¹ = R Rᵀ + D⁻¹ for a narrow matrix R."""

    @cached_property
    def _parts(self) -> tuple[Cholesky, Array, Array]:
        """The factor of the Schur complement, √D, and the border over √D."""
        m = self.lower.shape[1] - 1
        return Cholesky(self.lower[:m, :m].copy()), self.lower[m:, :1], self.lower[m:, 1:]

    @cached_property
    def _root(self) -> Array:
        corner, pivots, border = self._parts
        top = corner.colour(np.eye(len(corner.lower)))
        return np.vstack([top, -(border @ top) / pivots])

    @cached_property
    def _reciprocals(self) -> Array:
        """The diagonal of D⁻¹, after zeros for the other coefficients."""
        return np.asarray(np.r_[np.zeros(self.lower.shape[1] - 1), self._parts[1][:, 0] ** -2])

    def solve(self, right: Array) -> Array:
        return self.colour(self.whiten(right.reshape(len(right), -1))).reshape(right.shape)

    def whiten(self, matrix: Array) -> Array:
        corner, pivots, border = self._parts
        last = matrix[len(corner.lower) :] / pivots
        return np.vstack([corner.whiten(matrix[: len(corner.lower)] - border.T @ last), last])

    def colour(self, matrix: Array) -> Array:
        corner, pivots, border = self._parts
        first = corner.colour(matrix[: len(corner.lower)])
        return np.vstack([first, (matrix[len(first) :] - border @ first) / pivots])

    def squared_norm(self, x: Array) -> float:
        corner, pivots, border = self._parts
        first, last = np.split(x, [len(corner.lower)])
        return corner.squared_norm(first) + float(np.sum((border @ first + pivots.T * last) ** 2))

    def inverse(self) -> Array:
        return np.asarray(self._root @ self._root.T + np.diag(self._reciprocals))

    def row_variances(self, rows: Rows) -> Array:
        shared = rows @ self._root
        own = rows.values**2 * self._reciprocals[rows.columns]
        return np.asarray(np.einsum("ij,ij->i", shared, shared) + own.sum(axis=1))

    def diagonal_of_product(self, matrix: Array) -> Array:
        shared = np.einsum("ij,ij->i", self._root, ARROW.product(matrix, self._root))
        return np.asarray(shared + self._reciprocals * matrix[:, 0])


class Arrow(Band):
    """A dense corner of m = width − 1 coefficients, then any number that never meet each other.

    The corner is a band. Each later row holds its diagonal element, and then its m elements of
    the border. The levels of a factor are such a block, and cost only m² each.
    """

    factor = ArrowCholesky

    def gram(self, rows: Rows, weights: Array, width: int) -> Array:
        m, (columns, values, size) = width - 1, rows
        corner = Rows(np.minimum(columns, m - 1), values * (columns < m), m)
        level, own = columns[:, -1:], np.sum(values - corner.values, axis=1, keepdims=True)
        places = level * np.int64(width) + np.pad(corner.columns + 1, ((0, 0), (1, 0)))
        products = np.hstack([own, corner.values]) * own * weights[:, None]
        matrix = np.bincount(places.ravel(), products.ravel(), size * width).astype(float)
        matrix = matrix.reshape(size, width)
        matrix[:m, :m] = corner.gram(weights, m)
        return matrix

    def product(self, matrix: Array, x: Array) -> Array:
        m = matrix.shape[1] - 1
        first = BAND.dense(matrix[:m, :m].copy()) @ x[:m] + matrix[m:, 1:].T @ x[m:]
        return np.concatenate([first, matrix[m:, 1:] @ x[:m] + (matrix[m:, 0] * x[m:].T).T])

    def dense(self, matrix: Array) -> Array:
        return self.product(matrix, np.eye(len(matrix)))

    def factorise(self, matrix: Array, penalty: Penalty) -> tuple[Array, int]:
        m = matrix.shape[1] - 1
        lower = self.gram(penalty.rows._replace(size=len(matrix)), penalty.lam, m + 1)
        diagonal = matrix[m:, :1] + lower[m:, :1]
        lower[m:, :1] = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        lower[m:, 1:] = border = matrix[m:, 1:] / lower[m:, :1]
        rest = lower[:m, :m] - to_band(border.T @ border, m)
        lower[:m, :m], aliased = _wide_cholesky(matrix[:m, :m].copy(), rest)
        return lower, aliased + int(np.count_nonzero(diagonal <= 0))

    def step(
        self, lower: Array, score: Array, penalty: Penalty, beta: Array
    ) -> tuple[Array, float]:
        rows, lam = penalty.rows._replace(size=len(beta)), penalty.lam
        gradient = score - rows.project(lam * (rows @ beta))
        change = self.factor(lower).solve(gradient)
        return change, float(change @ gradient)

    def minimise(
        self, lower: Array, matrix: Array, projection: Array, penalty: Penalty
    ) -> tuple[Array, float]:
        beta = np.zeros(len(projection))
        for _ in range(3):  # refinement wins back what a stiff penalty costs
            score = projection - self.product(matrix, beta)
            beta += self.step(lower, score, penalty, beta)[0]
        return beta, newton.roughness(*penalty.arrays, beta)


BAND, ARROW = Band(), Arrow()
