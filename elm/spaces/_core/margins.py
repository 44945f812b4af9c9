"""Averages over some columns of x, as a functional ANOVA needs them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from itertools import combinations

import numpy as np

from elm.inputs.data import weighted_quantiles
from elm.numerics import Array
from elm.numerics.rows import Rows, blocks

Columns = tuple[int, ...]  # ascending

_MOST_NODES = 5000  # quadrature nodes for a function of one column
_NODES, _MOST_GRID = 24, 600  # for each of several columns, and for their grid


def mains_and_pairs(columns: Collection[int]) -> list[Columns]:
    ordered = sorted(set(columns))
    return [*combinations(ordered, 1), *combinations(ordered, 2)]


class Margins:
    """The columns of the data, each with its own distribution, taken as independent."""

    def __init__(self, x: Array, mass: Array) -> None:
        self.x, self.mass = x, mass
        self._nodes: dict[tuple[int, int], tuple[Array, Array]] = {}
        self.kept: dict[object, Array] = {}  # a cache that the bases of one fit share

    def nodes(self, column: int, most: int = _MOST_NODES) -> tuple[Array, Array]:
        """The distinct values and their probabilities, or if too many, even quantiles."""
        if (column, most) not in self._nodes:
            values, index = np.unique(self.x[:, column], return_inverse=True)
            mass: Array = np.bincount(index, self.mass)
            if len(values) > most:
                shares = (np.arange(most) + 0.5) / most
                values, mass = weighted_quantiles(values, mass, shares), np.ones(most)
            self._nodes[column, most] = values, mass / mass.sum()
        return self._nodes[column, most]

    def effects(
        self,
        at: Callable[[Array], Rows],
        columns: Collection[int],
        x: Array,
        wanted: Columns | None,
    ) -> dict[Columns, Rows]:
        """`hooks.effects` for any functions of a few columns, by averaging them over a grid."""
        terms = [term for term in mains_and_pairs(columns) if wanted in (None, term)]
        most = _MOST_NODES if len(set(columns)) == 1 else _NODES
        effects: dict[Columns, Rows] = {}

        def averaged(kept: Columns) -> Array:
            others = sorted(set(columns) - set(kept))
            return self._averaged(at, x if kept else self.x[:1], others, most)

        mean = averaged(()) if terms else 0.0
        mains = {k: averaged((k,)) - mean for k in set().union(*terms)}
        for term in terms:
            if len(term) == 1:
                effects[term] = Rows.from_dense(mains[term[0]])
            else:
                pair = averaged(term) - mains[term[0]] - mains[term[1]] - mean
                effects[term] = Rows.from_dense(pair)
        return effects

    def _averaged(
        self, at: Callable[[Array], Rows], x: Array, others: Sequence[int], most: int
    ) -> Array:
        """The functions at x, averaged over the other columns, as a dense matrix."""
        grid, probabilities = self._grid(others, most)
        parts = []
        for part in blocks(len(x), 50 * len(grid)):
            points = np.repeat(x[part], len(grid), axis=0)
            points[:, others] = np.tile(grid, (len(x[part]), 1))
            columns, values, size = at(points)
            owners = np.arange(len(points))[:, None] // len(grid)
            values = values * np.tile(probabilities, len(x[part]))[:, None]
            cells = (owners * size + columns).ravel()
            sums = np.bincount(cells, values.ravel(), len(x[part]) * size)
            parts.append(sums.reshape(-1, size))
        return np.vstack(parts)

    def _grid(self, columns: Sequence[int], most: int) -> tuple[Array, Array]:
        """Every combination of the nodes, or if those are too many, a Latin hypercube."""
        nodes = [self.nodes(column, most) for column in columns]
        shape = [len(values) for values, _ in nodes]
        if len(columns) > 1 and math.prod(shape) > _MOST_GRID:
            rng, shares = np.random.default_rng(0), (np.arange(_MOST_GRID) + 0.5) / _MOST_GRID
            drawn = [rng.permutation(weighted_quantiles(*margin, shares)) for margin in nodes]
            return np.column_stack(drawn), np.full(_MOST_GRID, 1 / _MOST_GRID)
        grid, probabilities = np.empty((math.prod(shape), len(columns))), np.ones(math.prod(shape))
        for k, index in enumerate(np.indices(shape).reshape(len(columns), len(grid))):
            grid[:, k] = nodes[k][0][index]
            probabilities *= nodes[k][1][index]
        return grid, probabilities
