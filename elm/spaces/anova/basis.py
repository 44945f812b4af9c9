"""A constant, and some products of hinges."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis, Knots
from elm.spaces._core.frame import Frame
from elm.spaces._core.margins import Columns, Margins, mains_and_pairs
from elm.spaces._core.roughness import PenaltyBlock, Roughness
from elm.spaces.anova.hinges import Hinges, unpadded, values_of


@dataclass(eq=False)
class ProductBasis(Basis):
    """Its roughness is a ridge on all but the constant, which is the first of the `products`."""

    frame: Frame
    hinges: Hinges
    products: Array  # see `hinges`
    names: tuple[str, ...]  # of the axes

    @property
    def size(self) -> int:
        return len(self.products)

    @property
    def constant(self) -> Array:
        return np.asarray(np.eye(1, self.size)[0])

    @property
    def knots(self) -> dict[str, Knots]:
        """Of each column of numbers, the places where some hinge bends."""
        used = np.unique(self.products)[1:]
        axes, places, _, _ = (field[used] for field in self.hinges.table)
        is_inner = (places > 0) & (places < 1)
        return {
            name: self.frame.axes[k].inverse(np.unique(places[is_inner & (axes == k)]))
            for k, name in enumerate(self.names)
            if not self.hinges.has_levels[k]
        }

    def columns_of_products(self) -> list[Columns]:
        """The columns of x in each product, after the constant."""
        columns = np.array(self.frame.columns)[self.hinges.axes]
        return [tuple(columns[list(product)].tolist()) for product in unpadded(self.products[1:])]

    def describe(self) -> str:
        return "products of hinges"

    def with_products(self, products: Array) -> ProductBasis:
        return ProductBasis(self.frame, self.hinges, products, self.names)

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        values = self.hinges.values(self.products, points.T, along if derivative else -1)
        return Rows.from_dense(values.T if derivative < 2 else 0 * values.T)

    def effects(
        self, x: Array, margins: Margins, wanted: Columns | None = None
    ) -> dict[Columns, Rows]:
        """The hinges in the columns of a term are centred, and the others are at their means."""
        column_of = np.r_[np.array(self.frame.columns)[self.hinges.axes], -1][self.products]
        is_asked = np.isin(column_of, wanted or ()).sum(axis=1) == len(wanted or ())
        hinges, index = np.unique(self.products[is_asked], return_inverse=True)
        means, centred = self._centred(hinges, x, margins)
        parts: dict[Columns, list[tuple[int, Array]]] = {}
        for k, product in zip(
            np.flatnonzero(is_asked), index.reshape(-1, column_of.shape[1]), strict=True
        ):
            slots = dict(zip(column_of[k].tolist(), product.tolist(), strict=True))
            for term in [wanted] if wanted else mains_and_pairs(slots.keys() - {-1}):
                values = (centred[h] if column in term else means[h] for column, h in slots.items())
                parts.setdefault(term, []).append((int(k), np.asarray(math.prod(values))))
        effects = {}
        for term, pairs in parts.items():
            positions, columns = zip(*pairs, strict=True)
            tiled = np.tile(np.array(positions, np.int32), (len(x), 1))
            effects[term] = Rows(tiled, np.column_stack(columns), self.size)
        return effects

    def _centred(self, hinges: Array, x: Array, margins: Margins) -> tuple[Array, Array]:
        """The means of some hinges, and their values at x less those."""
        if self.hinges not in margins.kept:
            margins.kept[self.hinges] = self._means(margins)
        columns = np.zeros((len(self.names), len(x)))
        for k in np.unique(self.hinges.axes[hinges[hinges >= 0]]).tolist():
            columns[k] = self.frame.axes[k](x[:, self.frame.axes[k].column])
        means = margins.kept[self.hinges][hinges]
        values = self.hinges.values(np.ascontiguousarray(hinges[:, None]), columns)
        return means, values - means[:, None]

    def _means(self, margins: Margins) -> Array:
        """The mean of every hinge, and lastly of the constant."""
        means = []
        for axis, (start, end) in zip(self.frame.axes, pairwise(self.hinges.starts), strict=True):
            nodes, probabilities = margins.nodes(axis.column)
            axes, places, slopes, is_level = (field[start:end] for field in self.hinges.table)
            table, numbers = (0 * axes, places, slopes, is_level), np.arange(end - start)[:, None]
            means.append(values_of(table, numbers, axis(nodes)[None], -1) @ probabilities)
        return np.concatenate([*means, [1.0]])

    def roughness(self, kind: str | None = None) -> Roughness:
        count = self.size - 1
        columns = np.arange(1, self.size, dtype=np.int32)[:, None]
        # The functions have no order along any axis, so all are said to lie at one place.
        block = PenaltyBlock(slice(0, count), np.zeros((count, 1)), Frame(self.frame.axes[:1]))
        return Roughness(Rows(columns, np.ones((count, 1)), self.size), (block,), np.zeros(1, int))
