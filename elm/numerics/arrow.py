"""Normal equations with a dense corner, and many levels whose coefficients never meet."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from elm.numerics import Array, newton
from elm.numerics.banded import Cholesky
from elm.numerics.forms import BAND, Band, Penalty, wide_cholesky
from elm.numerics.rows import Rows, to_band

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Arrow(Band):
    """A dense corner of m = width − depth coefficients, then `depth` of them for each level.

    Those run over all the levels, once for each of the `depth`. The corner is a band. Each later
    row holds its diagonal element, its m elements of the border, and then those that it has with
    its level's earlier coefficients. The levels are eliminated first, and cost only m² each.
    """

    depth: int = 1

    def factor(self, lower: Array) -> ArrowCholesky:
        return ArrowCholesky(lower, self.depth)

    def gram(self, rows: Rows, weights: Array, width: int) -> Array:
        m, (columns, values, _) = width - self.depth, rows
        in_corner = columns < m
        later = rows._replace(values=values * ~in_corner).sparse()
        later.eliminate_zeros()
        matrix = self.of_sparse(later.T @ rows.scaled(weights).sparse(), width)
        corner = Rows(np.minimum(columns, m - 1), values * in_corner, m)
        matrix[:m, :m] = corner.gram(weights, m)
        return matrix

    def of_sparse(self, matrix: csr_array, width: int) -> Array:
        m, entries = width - self.depth, matrix.tocoo()
        is_lower, levels = entries.row >= entries.col, (matrix.shape[0] - m) // self.depth
        row, column = entries.row[is_lower], entries.col[is_lower]
        place = np.where(column < m, 1 + column, 1 + m + (column - m) // levels)
        place = np.where((row < m) | (row == column), row - column, place)
        arrow = np.zeros((matrix.shape[0], width))
        arrow[row, place] = entries.data[is_lower]
        return arrow

    def product(self, matrix: Array, x: Array) -> Array:
        m = matrix.shape[1] - self.depth
        border, blocks = matrix[m:, 1 : m + 1], _symmetric(_blocks(matrix, self.depth))
        first = BAND.dense(matrix[:m, :m].copy()) @ x[:m] + border.T @ x[m:]
        return np.concatenate([first, border @ x[:m] + _times(blocks, x[m:])])

    def dense(self, matrix: Array) -> Array:
        return self.product(matrix, np.eye(len(matrix)))

    def factorise(self, matrix: Array, penalty: Penalty) -> tuple[Array, int]:
        m = matrix.shape[1] - self.depth
        lower = self.gram(penalty.rows._replace(size=len(matrix)), penalty.lam, matrix.shape[1])
        roots, undetermined = _cholesky(_blocks(matrix, self.depth) + _blocks(lower, self.depth))
        border = _times(_inverse(roots), matrix[m:, 1 : m + 1])
        lower[m:, 0], lower[m:, 1 : m + 1] = roots.diagonal(0, 1, 2).T.ravel(), border
        lower[m:, m + 1 :] = np.tril(roots, -1).transpose(1, 0, 2).reshape(len(border), -1)[:, :-1]
        rest = lower[:m, :m] - to_band(border.T @ border, m)
        lower[:m, :m], aliased = wide_cholesky(matrix[:m, :m].copy(), rest)
        return lower, aliased + undetermined

    def step(
        self, lower: Array, score: Array, penalty: Penalty, beta: Array
    ) -> tuple[Array, float]:
        return _step(self.factor(lower), score, penalty, beta)

    def minimise(
        self, lower: Array, matrix: Array, projection: Array, penalty: Penalty
    ) -> tuple[Array, float]:
        beta, factor = np.zeros(len(projection)), self.factor(lower)
        for _ in range(3):  # refinement wins back what a stiff penalty costs
            beta += _step(factor, projection - self.product(matrix, beta), penalty, beta)[0]
        return beta, newton.roughness(*penalty.arrays, beta)


def _step(factor: Cholesky, score: Array, penalty: Penalty, beta: Array) -> tuple[Array, float]:
    rows, lam = penalty.rows._replace(size=len(beta)), penalty.lam
    gradient = score - rows.project(lam * (rows @ beta))
    change = factor.solve(gradient)
    return change, float(change @ gradient)


@dataclass(eq=False)
class ArrowCholesky(Cholesky):
    """With the levels' blocks D = C Cᵀ eliminated first, A⁻¹ = R Rᵀ + D⁻¹ for a narrow matrix R."""

    depth: int = 1

    @cached_property
    def _parts(self) -> tuple[Cholesky, Array, Array]:
        """The factor of the Schur complement, C⁻¹, and C⁻¹ times the border."""
        m = self.lower.shape[1] - self.depth
        inverse = _inverse(_blocks(self.lower, self.depth))
        return Cholesky(self.lower[:m, :m].copy()), inverse, self.lower[m:, 1 : m + 1]

    @cached_property
    def _root(self) -> Array:
        return self.colour(np.eye(len(self.lower), len(self._parts[0].lower)))

    @cached_property
    def _level_root(self) -> csr_array:
        """C⁻ᵀ, below zeros for the corner."""
        from scipy.sparse import csr_array

        (corner, inverse, border), size = self._parts, len(self.lower)
        level, t, s = np.indices(inverse.shape).reshape(3, -1)
        places = len(corner.lower) + s * len(inverse) + level, t * len(inverse) + level
        return csr_array((inverse.ravel(), places), shape=(size, len(border)))

    def solve(self, right: Array) -> Array:
        return self.colour(self.whiten(right.reshape(len(right), -1))).reshape(right.shape)

    def whiten(self, matrix: Array) -> Array:
        corner, inverse, border = self._parts
        last = _times(inverse, matrix[len(corner.lower) :])
        return np.vstack([corner.whiten(matrix[: len(corner.lower)] - border.T @ last), last])

    def colour(self, matrix: Array) -> Array:
        corner, inverse, border = self._parts
        first = corner.colour(matrix[: len(corner.lower)])
        return np.vstack([first, _times(inverse.mT, matrix[len(first) :] - border @ first)])

    def squared_norm(self, x: Array) -> float:
        corner, _, border = self._parts
        first, last = np.split(x, [len(corner.lower)])
        last = border @ first + _times(_blocks(self.lower, self.depth).mT, last)
        return corner.squared_norm(first) + float(last @ last)

    def inverse(self) -> Array:
        shared, within = self._root, self._level_root
        return np.asarray(shared @ shared.T + (within @ within.T).toarray())

    def row_variances(self, rows: Rows) -> Array:
        shared, within = rows @ self._root, rows.sparse() @ self._level_root
        return np.asarray(np.einsum("ij,ij->i", shared, shared) + (within * within).sum(axis=1))

    def diagonal_of_product(self, matrix: Array) -> Array:
        corner, inverse, _ = self._parts
        shared = np.einsum("ij,ij->i", self._root, Arrow(self.depth).product(matrix, self._root))
        within = (inverse.mT @ inverse * _symmetric(_blocks(matrix, self.depth))).sum(axis=2)
        return np.asarray(shared + np.r_[np.zeros(len(corner.lower)), within.T.ravel()])


def _blocks(matrix: Array, depth: int) -> Array:
    """The lower triangle of each level, of shape (levels, depth, depth)."""
    m = matrix.shape[1] - depth
    rows = matrix[m:].reshape(depth, -1, m + depth).transpose(1, 0, 2)
    blocks = rows[:, :, :1] * np.eye(depth)
    blocks[:, :, :-1] += rows[:, :, m + 1 :]
    return np.asarray(blocks)


def _symmetric(blocks: Array) -> Array:
    return np.asarray(blocks + np.tril(blocks, -1).mT)


def _times(blocks: Array, x: Array) -> Array:
    levels, depth, _ = blocks.shape
    product = np.einsum("lts,slk->tlk", blocks, x.reshape(depth, levels, x[0].size))
    return np.asarray(product.reshape(x.shape))


def _cholesky(blocks: Array) -> tuple[Array, int]:
    """Each block's Cholesky factor, and how many pivots vanished; each of those gets a ridge."""
    roots, undetermined = np.zeros(blocks.shape), 0
    for j in range(blocks.shape[1]):
        column = blocks[:, j:, j] - np.einsum("lik,lk->li", roots[:, j:], roots[:, j])
        has_vanished, diagonal = ~(column[:, 0] > 1e-14 * blocks[:, j, j]), blocks[:, j, j]
        column[has_vanished, 0] = np.where(diagonal > 0, diagonal, 1.0)[has_vanished]
        roots[:, j:, j] = column / np.sqrt(column[:, :1])
        undetermined += int(has_vanished.sum())
    return roots, undetermined


def _inverse(roots: Array) -> Array:
    """The inverse of each lower triangle."""
    inverse, eye = np.zeros(roots.shape), np.eye(roots.shape[1])
    for j in range(len(eye)):
        row = eye[j] - np.einsum("lk,lki->li", roots[:, j], inverse)
        inverse[:, j] = row / roots[:, j, j, None]
    return inverse
