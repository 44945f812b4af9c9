"""Rows condensed to their moments in each small cell. The moments of two parts merge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel

# What is kept of each cell. Weights multiply the mass, for the values alone.
MASS, SQUARED_MASS, WEIGHT, MEAN, SECOND, THIRD, FIELDS = range(7)
_PLACE, _LEAST, _MOST = range(3)  # then these, for each axis in turn


class Grid(NamedTuple):
    """On one axis: a cell for each edge itself, and `parts` equal ones up to the next."""

    edges: Array
    parts: int

    @property
    def size(self) -> int:
        return len(self.edges) * (self.parts + 1)

    def cells(self, x: Array) -> Array:
        return _cells(self.edges, self.parts, np.ascontiguousarray(x))


def cells_of(grids: list[Grid], x: Array) -> Array:
    cells = grids[0].cells(x[:, 0])
    for k, grid in enumerate(grids[1:], 1):
        cells = cells * grid.size + grid.cells(x[:, k])
    return cells


@kernel
def _cells(edges: Array, parts: int, x: Array) -> Array:
    cells = np.empty(len(x), np.int64)
    for i in range(len(x)):
        low, length = np.uint64(0), np.uint64(len(edges))
        while length > 1:  # with no branch to mispredict
            half = length >> np.uint64(1)
            low += half * np.uint64(edges[low + half] <= x[i])
            length -= half
        within = 0.0
        if x[i] != edges[low]:
            width = edges[np.int64(low) + (np.int64(low) + 1 < len(edges))] - edges[low]
            within = 1 + min(max((x[i] - edges[low]) / width * parts, 0.0), parts - 1)
        cells[i] = np.int64(low) * (parts + 1) + np.int64(within)
    return cells


def empty(grids: list[Grid]) -> Array:
    return np.zeros((int(np.prod([grid.size for grid in grids])), FIELDS + 3 * len(grids)))


@kernel
def add_rows(
    table: Array, cells: Array, x: Array, values: Array, weights: Array, counts: Array, mass: Array
) -> None:
    """Update the means, and the second and third moments about them, a row at a time."""
    for i in range(len(cells)):
        cell, weight = np.uint64(cells[i]), weights[i] * mass[i]
        if not weight > 0:
            continue
        is_first, before = table[cell, MASS] == 0, table[cell, WEIGHT]
        table[cell, MASS] += mass[i]
        table[cell, SQUARED_MASS] += mass[i] ** 2 / counts[i]
        table[cell, WEIGHT] += weight
        share, gap = weight / table[cell, WEIGHT], values[i] - table[cell, MEAN]
        spread = gap * gap * before * share
        table[cell, MEAN] += share * gap
        table[cell, THIRD] += gap * (spread * (1 - 2 * share) - 3 * share * table[cell, SECOND])
        table[cell, SECOND] += spread
        for axis in range(x.shape[1]):
            at, place = FIELDS + 3 * axis, x[i, axis]
            table[cell, at + _PLACE] += share * (place - table[cell, at + _PLACE])
            if is_first or place < table[cell, at + _LEAST]:
                table[cell, at + _LEAST] = place
            if is_first or place > table[cell, at + _MOST]:
                table[cell, at + _MOST] = place


def merged(first: Array, second: Array) -> Array:
    """The moments of two tables together, by the formulas of Chan, Golub and LeVeque."""
    table = first + second
    both = (first[:, WEIGHT] > 0) & (second[:, WEIGHT] > 0)
    a, b, total = first[both].T, second[both].T, table[both].T
    share, gap = b[WEIGHT] / total[WEIGHT], b[MEAN] - a[MEAN]
    spread = gap**2 * a[WEIGHT] * share
    total[MEAN] = a[MEAN] + share * gap
    total[SECOND] += spread
    total[THIRD] += gap * (spread * (1 - 2 * share) + 3 * (b[SECOND] - share * (a + b)[SECOND]))
    for at in range(FIELDS, len(total), 3):
        total[at + _PLACE] = a[at + _PLACE] + share * (b[at + _PLACE] - a[at + _PLACE])
        total[at + _LEAST] = np.minimum(a[at + _LEAST], b[at + _LEAST])
        total[at + _MOST] = np.maximum(a[at + _MOST], b[at + _MOST])
    table[both] = total.T
    return table


def places(table: Array) -> tuple[Array, Array]:
    """Each cell's mean x, and whether all of its rows are there."""
    least, most = table[:, FIELDS + _LEAST :: 3], table[:, FIELDS + _MOST :: 3]
    return np.clip(table[:, FIELDS + _PLACE :: 3], least, most), (least == most).all(axis=1)


def two_points(table: Array) -> tuple[Array, Array]:
    """For each cell, two values and their shares with its first three moments: Gauss's rule.

    They lie within the range of the cell's own values, and are those if it has only two.
    """
    variance = table[:, SECOND] / table[:, WEIGHT]
    shift = table[:, THIRD] / np.maximum(2 * table[:, SECOND], 1e-300)
    reach = np.sqrt(shift**2 + variance)
    upper = np.where(reach > 0, (1 - shift / np.maximum(reach, 1e-300)) / 2, 0.0)
    values = (table[:, MEAN] + shift)[:, None] + np.outer(reach, [-1, 1])
    return values, np.column_stack([1 - upper, upper])


def spread(table: Array, cell: Array, order: Array) -> Array:
    """Places on one axis for rows of these cells, in this order, with each cell's ends and mean."""
    mean, least, most = table[:, FIELDS:].T
    sizes, ranks = np.bincount(cell, minlength=len(table)), np.empty(len(cell))
    ranks[order] = np.arange(len(cell))
    shares = (ranks - (sizes.cumsum() - sizes)[cell]) / np.maximum(sizes - 1, 1)[cell]
    # A bend of up to 1 keeps them in order, and moves their mean by this much.
    gain = np.maximum(
        np.bincount(cell, shares * (1 - shares), len(table)) / np.maximum(sizes, 1), 1e-300
    )
    wanted = (mean - least) / np.maximum(most - least, 1e-300) - 0.5
    shares += (np.clip(wanted, -gain, gain) / gain)[cell] * shares * (1 - shares)
    spread = least[cell] + shares * (most - least)[cell]
    return np.asarray(np.where(sizes[cell] > 1, spread, mean[cell]))
