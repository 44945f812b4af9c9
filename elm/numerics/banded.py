"""Symmetric positive definite algebra in band storage, where `band[i, k]` is A[i, i − k].

A dense matrix is a band as wide as it is long, so callers need not know which they have.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel
from elm.numerics.rows import Rows, from_band, quadratic_forms, span, to_band
from elm.numerics.shapes import refuse_length


@dataclass(slots=True, eq=False)
class Cholesky:
    """The Cholesky factor L of a matrix A = L Lᵀ."""

    lower: Array
    _inverse: Array | None = field(default=None, init=False, repr=False)

    def solve(self, right: Array) -> Array:
        """A⁻¹ right, for a vector or for a matrix of them in columns."""
        self._require_size(len(right))
        if right.ndim == 1:
            return solve(self.lower, right)
        return self.colour(self.whiten(right))

    def whiten(self, matrix: Array) -> Array:
        """L⁻¹ matrix."""
        self._require_size(len(matrix))
        return forward_many(self.lower, np.array(matrix, order="C"))

    def colour(self, matrix: Array) -> Array:
        """L⁻ᵀ matrix, which turns standard normal columns into ones of covariance A⁻¹."""
        self._require_size(len(matrix))
        return backward_many(self.lower, np.array(matrix, order="C"))

    def squared_norm(self, x: Array) -> float:
        """xᵀ A x."""
        self._require_size(len(x))
        return squared_norm(self.lower, x)

    def inverse_band(self, width: int) -> Array:
        """At least `width` diagonals of A⁻¹."""
        size, factor_width = self.lower.shape
        if self._inverse is None or self._inverse.shape[1] < width:
            if factor_width > max(32, size // 4):
                self._inverse = to_band(self.inverse(), size)
            else:
                self._inverse = takahashi(self.lower, max(width, factor_width))
        return self._inverse

    def inverse(self) -> Array:
        from scipy.linalg.lapack import dpotri

        half = dpotri(from_band(self.lower).T, lower=False, overwrite_c=True)[0].T
        return np.asarray(half + np.tril(half, -1).T)

    def row_variances(self, rows: Rows) -> Array:
        """bᵀ A⁻¹ b for each row b."""
        if len(rows.values):
            self._require_size(rows.size)
        if rows.is_wide:
            matrix = rows.dense()
            return np.asarray(np.einsum("ij,ij->i", matrix @ self.inverse(), matrix))
        return quadratic_forms(rows.columns, rows.values, self.inverse_band(span(rows.columns)))

    def diagonal_of_product(self, matrix: Array) -> Array:
        """The diagonal of A⁻¹ G, whose sum is the edf when G is the information."""
        self._require_size(len(matrix))
        return diagonal_of_product(self.inverse_band(matrix.shape[1]), matrix)

    def _require_size(self, size: int) -> None:
        if size != len(self.lower):
            refuse_length("the argument of a factor", size, len(self.lower), "coefficient")


@kernel
def cholesky(information: Array, penalty: Array) -> tuple[Array, int]:
    """Factorise the sum of two bands, and count the coefficients that it leaves undetermined.

    Such a coefficient has a vanishing pivot. It gets a ridge of its own, which holds it where it
    is and lets the others be solved for.
    """
    size, width = information.shape[0], max(information.shape[1], penalty.shape[1])
    lower, reciprocal, aliased = np.zeros((size, width)), np.empty(size), 0
    for i in range(size):
        for k in range(information.shape[1]):
            lower[i, k] = information[i, k]
        for k in range(penalty.shape[1]):
            lower[i, k] += penalty[i, k]
        diagonal = lower[i, 0]
        for k in range(min(i, width - 1), -1, -1):
            j, total = np.uint64(i - k), lower[i, k]
            for m in range(np.uint64(1), np.uint64(min(i + 1, width) - k)):
                total -= lower[i, np.uint64(k) + m] * lower[j, m]
            lower[i, k] = total * reciprocal[j] if k else total
        if not lower[i, 0] > 1e-11 * information[i, 0] + 2e-15 * diagonal:
            lower[i, 0] = diagonal if diagonal > 0 else 1.0
            aliased += 1
        lower[i, 0] = math.sqrt(lower[i, 0])
        reciprocal[i] = 1.0 / lower[i, 0]
    return lower, aliased


@kernel
def log_determinant(lower: Array) -> float:
    total = 0.0
    for i in range(lower.shape[0]):
        total += 2.0 * math.log(lower[i, 0])
    return total


@kernel
def solve(lower: Array, right: Array) -> Array:
    size, width = lower.shape
    x = np.empty(size)
    for i in range(size):
        total = right[i]
        for k in range(1, min(i + 1, width)):
            total -= lower[i, k] * x[np.uint64(i - k)]
        x[i] = total / lower[i, 0]
    for i in range(size - 1, -1, -1):
        value = x[i] = x[i] / lower[i, 0]
        for k in range(1, min(i + 1, width)):
            x[np.uint64(i - k)] -= lower[i, k] * value
    return x


@kernel
def squared_norm(lower: Array, x: Array) -> float:
    total = 0.0
    for j in range(x.size):
        element = 0.0
        for k in range(min(lower.shape[1], x.size - j)):
            element += lower[j + k, k] * x[j + k]
        total += element**2
    return total


@kernel
def forward_many(lower: Array, x: Array) -> Array:
    """Overwrite x with L⁻¹ x."""
    for i in range(lower.shape[0]):
        for k in range(1, min(i + 1, lower.shape[1])):
            j, entry = np.uint64(i - k), lower[i, k]
            for c in range(x.shape[1]):
                x[i, c] -= entry * x[j, c]
        reciprocal = 1.0 / lower[i, 0]
        for c in range(x.shape[1]):
            x[i, c] *= reciprocal
    return x


@kernel
def backward_many(lower: Array, x: Array) -> Array:
    """Overwrite x with L⁻ᵀ x."""
    for i in range(lower.shape[0] - 1, -1, -1):
        reciprocal = 1.0 / lower[i, 0]
        for c in range(x.shape[1]):
            x[i, c] *= reciprocal
        for k in range(1, min(i + 1, lower.shape[1])):
            j, entry = np.uint64(i - k), lower[i, k]
            for c in range(x.shape[1]):
                x[j, c] -= entry * x[i, c]
    return x


@kernel
def takahashi(lower: Array, width: int) -> Array:
    """The band of A⁻¹, from Lᵀ A⁻¹ = L⁻¹, whose right side is lower triangular."""
    size = lower.shape[0]
    inverse = np.zeros((size, width))
    for j in range(size - 1, -1, -1):
        reciprocal = 1.0 / lower[j, 0]
        for k in range(min(width, size - j) - 1, -1, -1):
            total = reciprocal if k == 0 else 0.0
            for m in range(1, min(lower.shape[1], size - j)):
                known = inverse[np.uint64(j + max(k, m)), np.uint64(abs(k - m))]
                total -= lower[np.uint64(j + m), m] * known
            inverse[j + k, k] = total * reciprocal
    return inverse


@kernel
def symmetric_product(band: Array, x: Array) -> Array:
    result = np.zeros(x.size)
    for i in range(x.size):
        total = band[i, 0] * x[i]
        for k in range(1, min(i + 1, band.shape[1])):
            total += band[i, k] * x[np.uint64(i - k)]
            result[np.uint64(i - k)] += band[i, k] * x[i]
        result[i] += total
    return result


@kernel
def diagonal_of_product(wider: Array, band: Array) -> Array:
    result = np.zeros(band.shape[0])
    for i in range(band.shape[0]):
        result[i] += wider[i, 0] * band[i, 0]
        for k in range(1, min(i + 1, band.shape[1])):
            result[i] += wider[i, k] * band[i, k]
            result[i - k] += wider[i, k] * band[i, k]
    return result
