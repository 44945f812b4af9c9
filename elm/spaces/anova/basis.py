"""A constant, and some products of hinges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis, Knots
from elm.spaces._core.frame import Frame
from elm.spaces._core.roughness import Group, Roughness
from elm.spaces.anova.hinges import Hinges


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
        axes, places, _, _ = (own[used] for own in self.hinges.table)
        is_inner = (places > 0) & (places < 1)
        return {
            name: self.frame.axes[k].inverse(np.unique(places[is_inner & (axes == k)]))
            for k, name in enumerate(self.names)
            if not self.hinges.has_levels[k]
        }

    def describe(self) -> str:
        return "products of hinges"

    def with_products(self, products: Array) -> ProductBasis:
        return ProductBasis(self.frame, self.hinges, products, self.names)

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        values = self.hinges.values(self.products, points.T, along if derivative else -1)
        return Rows.from_dense(values.T if derivative < 2 else 0 * values.T)

    def roughness(self, kind: str | None = None) -> Roughness:
        count = self.size - 1
        columns = np.arange(1, self.size, dtype=np.int32)[:, None]
        # The functions have no order along any axis, so all are said to lie at one place.
        group = Group(slice(0, count), np.zeros((count, 1)), Frame(self.frame.axes[:1]))
        return Roughness(Rows(columns, np.ones((count, 1)), self.size), (group,), np.zeros(1, int))
