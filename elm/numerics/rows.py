"""Matrices with a few entries in each row: a local basis at points, or a roughness operator."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import numpy as np

from elm.errors import ContractError
from elm.numerics import Array
from elm.numerics.jit import kernel, subkernel
from elm.numerics.shapes import checked_floats, refuse_length, require_columns

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Rows with more entries than this are multiplied by BLAS, if they fill half of the matrix.
_WIDE = 24


class Rows(NamedTuple):
    """A matrix whose row i holds `values[i]` in `columns[i]`.

    Columns are int32 and ascend within a row. Where a column repeats, all but one of its values
    must be zero: that is how short rows are padded.
    """

    columns: Array
    values: Array
    size: int

    @classmethod
    def of(cls, columns: Array, values: Array, size: int) -> Rows:
        """Rows from columns in any order and of any integer type."""
        if columns.ndim != 2 or columns.shape != values.shape:
            _refuse_shapes("Rows.of", columns, values)
        require_columns("Rows.of", columns, size)
        order = np.argsort(columns, axis=1, kind="stable")
        return cls(
            np.ascontiguousarray(np.take_along_axis(columns, order, axis=1), dtype=np.int32),
            np.ascontiguousarray(np.take_along_axis(values, order, axis=1), dtype=float),
            size,
        )

    @classmethod
    def from_dense(cls, matrix: Array) -> Rows:
        if matrix.ndim != 2:
            _refuse_shapes("Rows.from_dense", matrix, matrix)
        count, size = matrix.shape
        columns = np.tile(np.arange(size, dtype=np.int32), (count, 1))
        return cls(columns, np.ascontiguousarray(matrix, dtype=float), size)

    @classmethod
    def empty(cls, size: int) -> Rows:
        return cls(np.zeros((0, 1), np.int32), np.zeros((0, 1)), size)

    @classmethod
    def stacked(cls, parts: Sequence[Rows]) -> Rows:
        """The rows of `parts`, one under another."""
        if len(parts) == 1:
            return parts[0]
        shape = sum(len(part.values) for part in parts), max(part.values.shape[1] for part in parts)
        columns, values, start = np.empty(shape, np.int32), np.zeros(shape), 0
        for part in parts:
            block, entries = slice(start, start := start + len(part.values)), part.values.shape[1]
            columns[block, :entries], columns[block, entries:] = part.columns, part.columns[:, -1:]
            values[block, :entries] = part.values
        return cls(columns, values, parts[0].size)

    @classmethod
    def side_by_side(cls, parts: Sequence[Rows]) -> Rows:
        """The sum of matrices, each of whose columns come after those of the last."""
        columns, values, sizes = zip(*parts, strict=True)
        return cls(np.hstack(columns), np.hstack(values), sizes[0])

    def take(self, index: Array | slice) -> Rows:
        return Rows(self.columns[index], self.values[index], self.size)

    def scaled(self, factors: Array) -> Rows:
        return Rows(self.columns, self.values * factors[:, None], self.size)

    def dense(self) -> Array:
        return densify(self.columns, self.values, self.size)

    def sparse(self) -> csr_array:
        from scipy.sparse import csr_array

        count, entries = self.values.shape
        parts = self.values.flatten(), self.columns.flatten(), np.arange(count + 1) * entries
        return csr_array(parts, shape=(count, self.size))

    def __matmul__(self, beta: Array) -> Array:
        """B β, for a vector or for a matrix of them in columns."""
        if len(beta) != self.size and len(self.values):
            refuse_length("beta", len(beta), self.size, "function of the basis")
        if beta.ndim == 1:
            return multiply(self.columns, self.values, beta)
        return multiply_many(self.columns, self.values, np.ascontiguousarray(beta))

    def project(self, values: Array) -> Array:
        """Bᵀ v, for a vector or for a matrix of them in columns."""
        if len(values) != len(self.values):
            refuse_length("values", len(values), len(self.values), "row")
        if values.ndim == 1:
            return project(self.columns, self.values, values, self.size)
        return project_many(self.columns, self.values, np.ascontiguousarray(values), self.size)

    def gram(self, weights: Array, width: int) -> Array:
        """Bᵀ diag(weights) B as a band (see `banded`), which must be wide enough to hold it."""
        if len(weights) != len(self.values):
            refuse_length("weights", len(weights), len(self.values), "row")
        if not self.is_wide:
            return gram(self.columns, self.values, weights, self.size, width)
        matrix = self.dense()
        return to_band((matrix.T * weights) @ matrix, width)

    def grams(self, weights: Array, width: int) -> Array:
        """`gram` for each column of weights, on a last axis."""
        if len(weights) != len(self.values):
            refuse_length("weights", len(weights), len(self.values), "row")
        if self.values.shape[1] < self.size:
            return _grams(*self[:2], np.ascontiguousarray(weights), self.size, width)
        matrix = self.dense()
        return np.stack([to_band(matrix.T * w @ matrix, width) for w in weights.T], axis=-1)

    @property
    def is_wide(self) -> bool:
        return bool(self.values.shape[1] > max(_WIDE, self.size // 2))


def checked_rows(name: str, rows: Rows, size: int | None = None, count: int | None = None) -> Rows:
    """A user's matrix as kernels need it, if it has this many columns and rows."""
    if not isinstance(rows, Rows):
        raise ContractError(
            f"{name} must be a Rows, not {type(rows).__name__}; see Rows.from_dense and Rows.of"
        )
    columns, values = np.asarray(rows.columns), np.asarray(rows.values)
    if columns.ndim != 2 or columns.shape != values.shape or (len(values) and not values.size):
        _refuse_shapes(name, columns, values)
    if size not in (None, rows.size) and len(values):
        raise ContractError(
            f"{name} has {rows.size} columns, and needs the size {size}; give one for each function"
        )
    if count not in (None, len(values)):
        raise ContractError(f"{name} has {len(values)} rows for {count} points; give one for each")
    if columns.dtype.kind not in "iu":
        raise ContractError(f"{name} has columns of {columns.dtype}; give integers")
    require_columns(name, columns, rows.size)
    values = checked_floats(name, values, columns.shape, "entry")
    if (columns[:, 1:] < columns[:, :-1]).any():
        return Rows.of(columns, values, rows.size)
    return Rows(np.ascontiguousarray(columns, np.int32), values, size or rows.size)


def _refuse_shapes(name: str, columns: Array, values: Array) -> NoReturn:
    raise ContractError(
        f"{name} has columns of shape {columns.shape} and values of shape {values.shape}; give two "
        "matrices of one shape, (rows, entries in each), with at least one entry"
    )


@kernel
def span(columns: Array) -> int:
    """The width of the band that the Gram matrix of these rows fills."""
    width = 1
    for i in range(columns.shape[0]):
        width = max(width, columns[i, -1] - columns[i, 0] + 1)
    return width


@subkernel
def row_product(columns: Array, values: Array, i: int, beta: Array) -> float:
    total = 0.0
    for a in range(columns.shape[1]):
        total += values[i, a] * beta[np.uint32(columns[i, a])]
    return total


@kernel
def multiply(columns: Array, values: Array, beta: Array) -> Array:
    result = np.empty(columns.shape[0])
    for i in range(columns.shape[0]):
        result[i] = row_product(columns, values, i, beta)
    return result


@kernel
def multiply_many(columns: Array, values: Array, matrix: Array) -> Array:
    result = np.zeros((columns.shape[0], matrix.shape[1]))
    for i in range(columns.shape[0]):
        for a in range(columns.shape[1]):
            column, value = np.uint32(columns[i, a]), values[i, a]
            for k in range(matrix.shape[1]):
                result[i, k] += value * matrix[column, k]
    return result


@kernel
def project(columns: Array, values: Array, vector: Array, size: int) -> Array:
    result = np.zeros(size)
    for i in range(columns.shape[0]):
        for a in range(columns.shape[1]):
            result[np.uint32(columns[i, a])] += values[i, a] * vector[i]
    return result


@kernel
def project_many(columns: Array, values: Array, matrix: Array, size: int) -> Array:
    result = np.zeros((size, matrix.shape[1]))
    for i in range(columns.shape[0]):
        for a in range(columns.shape[1]):
            column, value = np.uint32(columns[i, a]), values[i, a]
            for k in range(matrix.shape[1]):
                result[column, k] += value * matrix[i, k]
    return result


@kernel
def gram(columns: Array, values: Array, weights: Array, size: int, width: int) -> Array:
    band = np.zeros((size, width))
    for i in range(columns.shape[0]):
        if columns.shape[1] == 4:  # cubic splines, in loops that unroll
            for a in range(4):
                row, weighted = np.uint32(columns[i, a]), weights[i] * values[i, a]
                for b in range(a + 1):
                    band[row, np.uint32(columns[i, a] - columns[i, b])] += weighted * values[i, b]
            continue
        for a in range(columns.shape[1]):
            row, weighted = np.uint32(columns[i, a]), weights[i] * values[i, a]
            for b in range(a + 1):
                band[row, np.uint32(columns[i, a] - columns[i, b])] += weighted * values[i, b]
    return band


@kernel
def _grams(columns: Array, values: Array, weights: Array, size: int, width: int) -> Array:
    bands = np.zeros((size, width, weights.shape[1]))
    for i in range(columns.shape[0]):
        for a in range(columns.shape[1]):
            if values[i, a] == 0.0:
                continue
            row = np.uint32(columns[i, a])
            for b in range(a + 1):
                below = np.uint32(columns[i, a] - columns[i, b])
                product = values[i, a] * values[i, b]
                for k in range(weights.shape[1]):
                    bands[row, below, k] += product * weights[i, k]
    return bands


@kernel
def quadratic_forms(columns: Array, values: Array, band: Array) -> Array:
    """bᵀ A b for each row b, with the symmetric A given as a band."""
    result = np.empty(columns.shape[0])
    for i in range(columns.shape[0]):
        total = 0.0
        for a in range(columns.shape[1]):
            row = np.uint32(columns[i, a])
            inner = 0.5 * values[i, a] * band[row, 0]
            for b in range(a):
                inner += values[i, b] * band[row, np.uint32(columns[i, a] - columns[i, b])]
            total += values[i, a] * inner
        result[i] = 2.0 * total
    return result


@kernel
def densify(columns: Array, values: Array, size: int) -> Array:
    matrix = np.zeros((columns.shape[0], size))
    for i in range(columns.shape[0]):
        for a in range(columns.shape[1]):
            matrix[i, columns[i, a]] += values[i, a]
    return matrix


@kernel
def to_band(matrix: Array, width: int) -> Array:
    band = np.zeros((matrix.shape[0], width))
    for i in range(matrix.shape[0]):
        for k in range(min(i + 1, width)):
            band[i, k] = matrix[i, i - k]
    return band


@kernel
def from_band(band: Array) -> Array:
    """The lower triangle that a band stands for."""
    matrix = np.zeros((band.shape[0], band.shape[0]))
    for i in range(band.shape[0]):
        for k in range(min(i + 1, band.shape[1])):
            matrix[i, i - k] = band[i, k]
    return matrix


BLOCK = 1 << 20  # entries of a basis that are evaluated at once


def blocks(count: int, entries: int) -> Iterator[slice]:
    """Slices of `count` rows with `entries` each, small enough to hold in memory."""
    length = max(BLOCK // entries, 1)
    return (slice(start, start + length) for start in range(0, max(count, 1), length))
