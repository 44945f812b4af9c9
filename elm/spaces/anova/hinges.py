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
from elm.numerics.jit import kernel, subkernel

LINE, HINGE, RAMP, STEP, LEVEL = range(SHAPES := 5)
_RAMP, _STEP = 0.3, 0.05  # the shares of the knots over which they rise

Table = tuple[Array, Array, Array, Array]  # for each hinge: its axis, place, slope and `is_level`


@dataclass(frozen=True, eq=False)
class Hinges:
    """For each axis in turn, those that rise from each of its knots, then those that fall to them.

    Each goes from 0 to 1: over the rest of the axis, or as a ramp, or as a step. So the first and
    the last are straight lines. On an axis of labels they are the indicators of each level, and
    then those of all other levels.
    """

    knots: tuple[Array, ...]  # of each axis, from 0 to 1; or the codes of its levels
    has_levels: Array

    @cached_property
    def _listed(self) -> tuple[Array, ...]:
        """The axis, place, slope and shape of each hinge."""
        pairs = zip(self.knots, self.has_levels, strict=True)
        parts = [(_indicators if has_levels else _slopes)(knots) for knots, has_levels in pairs]
        axes = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
        return axes, *map(np.concatenate, zip(*parts, strict=True))

    @cached_property
    def table(self) -> Table:
        axes, places, slopes, shapes = self._listed
        return axes, places, slopes, shapes == LEVEL

    @property
    def shapes(self) -> Array:
        return self._listed[3]

    @property
    def axes(self) -> Array:
        return self.table[0]

    @cached_property
    def starts(self) -> Array:
        """The number of each axis's first hinge, and lastly the count of all."""
        return np.searchsorted(self.axes, np.arange(len(self.knots) + 1))

    @cached_property
    def rising(self) -> Array:
        """The hinges that rise over the rest of their axis, or indicate one level."""
        counts = [len(knots) - 1 for knots in self.knots] + self.has_levels
        return np.flatnonzero(np.arange(len(self.axes)) < (self.starts[:-1] + counts)[self.axes])

    @cached_property
    def rising_starts(self) -> Array:
        """As `starts`, among the `rising` hinges."""
        return np.searchsorted(self.rising, self.starts)

    @cached_property
    def lines(self) -> Array:
        """For each hinge, the number of its axis's straight line; or for a level, its own."""
        return np.where(self.table[3], np.arange(len(self.axes)), self.starts[self.axes])

    def values(self, products: Array, columns: Array, along: int = -1) -> Array:
        """Each product, or its derivative `along` an axis, at points of shape (axes, count)."""
        return values_of(self.table, products, np.ascontiguousarray(columns), along)


def _indicators(codes: Array) -> tuple[Array, Array, Array]:
    return np.tile(codes, 2), np.repeat([1.0, -1.0], len(codes)), np.full(2 * len(codes), LEVEL)


def _slopes(knots: Array) -> tuple[Array, Array, Array]:
    last, k = len(knots) - 1, np.arange(len(knots) - 1)
    widths = {HINGE: last}
    if last > 1:
        widths[STEP] = max(round(_STEP * last), 1)
    if last > 5:
        widths[RAMP] = round(_RAMP * last)
    rising = [(k, np.minimum(k + width, last), shape + 0 * k) for shape, width in widths.items()]
    falling = [(k + 1, np.maximum(k + 1 - w, 0), shape + 0 * k) for shape, w in widths.items()]
    feet, heads, shapes = np.hstack(rising + falling[::-1])
    shapes[[0, -1]] = LINE
    return knots[feet], 1 / (knots[heads] - knots[feet]), shapes


def padded(products: Sequence[Sequence[int]], order: int) -> Array:
    rows = [(*product, *(-1,) * (order - len(product))) for product in products]
    return np.array(rows, np.int64).reshape(-1, order)


def unpadded(products: Array) -> list[tuple[int, ...]]:
    counts = (products >= 0).sum(axis=1).tolist()
    return [tuple(row[:count]) for row, count in zip(products.tolist(), counts, strict=True)]


@subkernel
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
                height = height if height < 1 else 1.0
                values[i] *= height if height > 0 else 0.0


@kernel
def values_of(table: Table, products: Array, columns: Array, along: int) -> Array:
    axes, places, slopes, is_level = table
    values = np.full((len(products), columns.shape[1]), 1.0 if along < 0 else 0.0)
    for k in range(len(products)):
        for hinge in products[k]:
            if hinge >= 0 and axes[hinge] == along and not is_level[hinge]:
                for i in range(columns.shape[1]):  # at a knot, the slope on its right
                    x = min(columns[along, i], 1 - 2e-12) + 1e-12
                    height = (x - places[hinge]) * slopes[hinge]
                    values[k, i] = slopes[hinge] * (0 < height < 1)
        multiply(table, products[k], columns, along, values[k])
    return values
