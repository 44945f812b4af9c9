"""The functions of one column, of which every function of an ANOVA space is a product.

A product is a row of numbers of hinges, in descending order and padded with −1. So a row of only
−1 is the constant.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel

Table = tuple[Array, Array, Array, Array]  # for each hinge: its axis, place, slope and `is_level`


@dataclass(frozen=True, eq=False)
class Hinges:
    """For each axis in turn, the hinges that rise from its knots, then those that fall to them.

    Each spans 0 to 1, so the first that rises is the axis itself. On an axis of labels they are
    the indicators of each level, and then those of all other levels.
    """

    knots: tuple[Array, ...]  # of each axis, from 0 to 1; or the codes of its levels
    has_levels: Array

    @cached_property
    def table(self) -> Table:
        places, slopes = [], []
        for knots, has_levels in zip(self.knots, self.has_levels, strict=True):
            if has_levels:
                places.append(np.tile(knots, 2))
                slopes.append(np.repeat([1.0, -1.0], len(knots)))
            else:
                places.append(np.r_[knots[:-1], knots[1:]])
                slopes.append(np.r_[1 / (1 - knots[:-1]), -1 / knots[1:]])
        axes = np.repeat(np.arange(len(places)), list(map(len, places)))
        return axes, np.concatenate(places), np.concatenate(slopes), self.has_levels[axes]

    @property
    def axes(self) -> Array:
        return self.table[0]

    @cached_property
    def starts(self) -> Array:
        """The number of each axis's first hinge, and lastly the count of all."""
        return np.searchsorted(self.axes, np.arange(len(self.knots) + 1))

    @cached_property
    def rising(self) -> Array:
        """The numbers of those that rise, or indicate one level."""
        return np.flatnonzero(self.table[2] > 0)

    @cached_property
    def lines(self) -> Array:
        """For each hinge, the number of its axis's straight line; or for a level, its own."""
        return np.where(self.table[3], np.arange(len(self.axes)), self.starts[self.axes])

    def values(self, products: Array, columns: Array, along: int = -1) -> Array:
        """Each product, or its derivative `along` an axis, at points of shape (axes, count)."""
        return _values(self.table, products, np.ascontiguousarray(columns), along)


def padded(products: Sequence[Sequence[int]], order: int) -> Array:
    rows = [(*own, *(-1,) * (order - len(own))) for own in products]
    return np.array(rows, np.int64).reshape(-1, order)


def unpadded(products: Array) -> list[tuple[int, ...]]:
    counts = (products >= 0).sum(axis=1).tolist()
    return [tuple(own[:count]) for own, count in zip(products.tolist(), counts, strict=True)]


@kernel
def multiply(table: Table, product: Array, columns: Array, skipped: int, values: Array) -> None:
    """Multiply values by each hinge of a product, but for any on the `skipped` axis."""
    axes, places, slopes, is_level = table
    for hinge in product:
        if hinge < 0 or axes[hinge] == skipped:
            continue
        column, place, slope = columns[axes[hinge]], places[hinge], slopes[hinge]
        if is_level[hinge]:
            for i in range(len(values)):
                values[i] *= (column[i] == place) == (slope > 0)
        else:
            for i in range(len(values)):
                height = (column[i] - place) * slope
                values[i] *= height if height > 0 else 0.0


@kernel
def _values(table: Table, products: Array, columns: Array, along: int) -> Array:
    axes, places, slopes, is_level = table
    values = np.full((len(products), columns.shape[1]), 1.0 if along < 0 else 0.0)
    for k in range(len(products)):
        for hinge in products[k]:
            if hinge >= 0 and axes[hinge] == along and not is_level[hinge]:
                for i in range(columns.shape[1]):  # at a knot, the slope on its right
                    is_right = min(columns[along, i], 1 - 1e-15) >= places[hinge]
                    values[k, i] = slopes[hinge] * (is_right == (slopes[hinge] > 0))
        multiply(table, products[k], columns, along, values[k])
    return values
