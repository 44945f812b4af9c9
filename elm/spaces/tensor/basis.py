"""All products of one function from each margin, with a penalty for each direction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis
from elm.spaces._core.frame import Frame
from elm.spaces._core.roughness import PenaltyBlock, Roughness
from elm.spaces.spline.basis import SplineBasis


@dataclass(eq=False)
class TensorBasis(Basis):
    """Coefficients run in C order over the margins. `box` is a density's support."""

    frame: Frame
    margins: tuple[SplineBasis, ...]
    names: tuple[str, ...]
    box: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(margin.size for margin in self.margins)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def width(self) -> int:
        corner = [min(margin.width, margin.size) - 1 for margin in self.margins]
        return 1 + int(np.ravel_multi_index(corner, self.shape))

    @property
    def entries(self) -> int:
        return math.prod(margin.entries for margin in self.margins)

    @property
    def knots(self) -> dict[str, Array]:
        return {name: margin.knots for name, margin in zip(self.names, self.margins, strict=True)}

    @property
    def extrapolated_columns(self) -> tuple[int, ...]:
        return tuple(column for margin in self.margins for column in margin.extrapolated_columns)

    def describe(self) -> str:
        return "tensor-product spline"

    def covers(self, points: Array) -> Array | bool:
        if self.box is None:
            return True
        low, high = self.box.T
        return np.asarray(np.logical_and.reduce((points >= low) & (points <= high), axis=1))

    def cells(self) -> list[Array]:
        """For each margin of a density, breaks that span the support."""
        assert self.box is not None
        tails = [-1.0, -0.5, -0.25, 1.25, 1.5, 2.0]
        pairs = zip(self.margins, self.box, strict=True)
        return [np.unique(np.clip(np.r_[margin.breaks, tails], *ends)) for margin, ends in pairs]

    def region(self) -> Array:
        """Triangles that tile a bivariate density's support, of shape (m, 3, 2)."""
        first, second = self.cells()
        grid = self.frame.inverse(grid_of([first, second])).reshape(len(first), len(second), 2)
        a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
        return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 2)

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        factors = []
        for k, margin in enumerate(self.margins):
            coordinate = np.ascontiguousarray(points[:, k : k + 1])
            factors.append(margin.rows(coordinate, derivative if k == along else 0))
        return row_products(factors)

    def roughness(self, kind: str | None = None) -> Roughness:
        """Each margin's operator along every line of coefficients in its direction."""
        operators = [margin.roughness(kind or "differences") for margin in self.margins]
        stack, blocks = [], []
        start = 0
        for along, name in enumerate(self.names):
            places = [
                np.interp(np.linspace(0, 1, m.size), np.linspace(0, 1, len(m.breaks)), m.breaks)
                for m in self.margins
            ]
            block = operators[along].groups[0]
            places[along] = block.places[:, 0]
            stack.append(self.on_every_line(along, operators[along].rows))
            rows = slice(start, start + len(stack[-1].values))
            grid = grid_of(places)
            blocks.append(PenaltyBlock(rows, grid, self.frame, f"along {name}", block.unit))
            start = rows.stop
        corners = grid_of([part.pivots for part in operators])
        pivots = np.ravel_multi_index(tuple(corners.T), self.shape)
        log_volume = sum(part.log_volume * len(pivots) / part.nullity for part in operators)
        return Roughness(Rows.stacked(stack), tuple(blocks), pivots, log_volume)

    def on_every_line(self, along: int, rows: Rows, together: bool = False) -> Rows:
        """Rows over one margin, for each line of coefficients in its direction.

        They run in C order, unless the copies of each row are to be `together`.
        """
        factors = [
            Rows(np.arange(n, dtype=np.int32)[:, None], np.ones((n, 1)), n) for n in self.shape
        ]
        factors[along] = rows
        index = grid_of([np.arange(len(factor.values)) for factor in factors])
        if together:
            index = index[np.argsort(index[:, along], kind="stable")]
        return row_products([factor.take(index[:, k]) for k, factor in enumerate(factors)])

    def with_margin(self, along: int, margin: Basis) -> TensorBasis:
        assert isinstance(margin, SplineBasis)
        return replace(self, margins=(*self.margins[:along], margin, *self.margins[along + 1 :]))


def grid_of(axes: Sequence[Array]) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def row_products(factors: Sequence[Rows]) -> Rows:
    """The Kronecker product of each row."""

    def product(a: Rows, b: Rows) -> Rows:
        shape = len(a.values), a.values.shape[1] * b.values.shape[1]
        columns = a.columns[:, :, None] * b.size + b.columns[:, None, :]
        values = a.values[:, :, None] * b.values[:, None, :]
        rows = columns.reshape(shape), values.reshape(shape), a.size * b.size
        return Rows.of(*rows) if (a.columns[:, 1:] == a.columns[:, :-1]).any() else Rows(*rows)

    return reduce(product, factors)
