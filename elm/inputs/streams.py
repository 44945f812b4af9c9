"""The partitions of a Dask collection as blocks of floats, to be summed over or condensed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from elm.errors import InputError
from elm.inputs.columns import Column, encode
from elm.inputs.data import Data, Sample, weighted_quantiles
from elm.inputs.partitions import Part, Partitions, amounts, complete
from elm.numerics import Array, cells
from elm.numerics.points import distinct_rows
from elm.parallel import added

_BLOCK = 1 << 17  # rows
# For each number of axes: edges at quantiles and evenly spaced, and the cells between two.
_GRIDS = {1: (512, 128, 48), 2: (40, 16, 4)}
_MOST_LEVELS = 250  # of a factor that is an axis of cells

Outcomes = Callable[[Part], tuple[Array | None, Array | float]]  # y and the offset
Condensing = Callable[[Array, Array | float], tuple[Array, Array | float] | None]


@dataclass(frozen=True)
class Reader:
    """Turns a partition into floats as the surveyed rows were turned. It travels to the workers."""

    columns: tuple[Column, ...]
    outcomes: Outcomes
    unit: float  # the mean weight

    def blocks(self, part: Part) -> Iterator[Sample]:
        for start in range(0, len(part["x"]), _BLOCK):
            block = complete({name: rows[start : start + _BLOCK] for name, rows in part.items()})
            if "counts" in block or "weights" in block:
                block = {name: rows[amounts(block)[1] > 0] for name, rows in block.items()}
            if len(block["x"]):
                yield self._floats(block)

    def _floats(self, part: Part) -> Sample:
        x, (y, offset), (counts, mass) = (
            encode(part["x"], self.columns)[0],
            self.outcomes(part),
            amounts(part),
        )
        return Sample(self.columns, x, y, offset, counts, mass / self.unit, float(len(x)))


@dataclass(frozen=True)
class Stream:
    """All of the rows, as a `Whole`."""

    partitions: Partitions
    reader: Reader
    scale: float

    def total(self, sums: Callable[[Sample], tuple[Array, ...]]) -> tuple[Array, ...]:
        return self.partitions.reduced(partial(_total, self.reader, sums), _both)

    def condensed(self, grids: list[cells.Grid], condensing: Condensing | None) -> Array:
        """The moments in each cell: of the family's values, or with none, of x alone."""
        return self.partitions.reduced(
            partial(_cells, self.reader, grids, condensing), cells.merged
        )

    def tallied(self, most: int) -> Array | None:
        """Each distinct row of x and any weight, then its count; None if there are too many."""
        merge: Callable[[Array | None, Array | None], Array | None] = partial(_tallies, most)
        return self.partitions.reduced(partial(_tally, self.reader, most), merge)


def _total(
    reader: Reader, sums: Callable[[Sample], tuple[Array, ...]], part: Part, _: int
) -> tuple[Array, ...]:
    total: tuple[Array, ...] = ()
    for block in reader.blocks(part):
        total = _both(total, sums(block))
    return total


def _both(first: tuple[Array, ...], second: tuple[Array, ...]) -> tuple[Array, ...]:
    return added([first, second]) if first and second else first or second


def _tally(reader: Reader, most: int, part: Part, _: int) -> Array | None:
    is_weighed = "weights" in part
    tally: Array | None = np.zeros((0, len(reader.columns) + is_weighed + 1))
    for block in reader.blocks(part):
        weights = [block.mass / block.counts] * is_weighed
        tally = _tallies(most, tally, np.column_stack([block.x, *weights, block.counts]))
    return tally


def _tallies(most: int, first: Array | None, second: Array | None) -> Array | None:
    if first is None or second is None:
        return None
    both = np.vstack([first, second])
    rows, index = distinct_rows(both[:, :-1])
    return np.column_stack([rows, np.bincount(index, both[:, -1])]) if len(rows) <= most else None


def _cells(
    reader: Reader, grids: list[cells.Grid], condensing: Condensing | None, part: Part, _: int
) -> Array:
    table = cells.empty(grids)
    for block in reader.blocks(part):
        pair = (0.0, 1.0) if condensing is None else condensing(block.y, block.offset)
        if pair is None:
            raise InputError("offset: it is zero in nearly all rows; leave out the others")
        values, weights = (np.zeros(len(block.x)) + amount for amount in pair)
        x, counts = np.array(block.x, order="C"), np.array(block.counts)
        cells.add_rows(table, cells.cells_of(grids, x), x, values, weights, counts, block.mass)
    return table


def grids_for(data: Data) -> list[cells.Grid] | None:
    """Fine cells over one or two columns, from the surveyed rows; None for any other x."""
    are_axes = all(
        not column.is_group and len(column.levels or ()) <= _MOST_LEVELS for column in data.columns
    )
    if len(data.columns) not in _GRIDS or not are_axes:
        return None
    ranked, even, parts = _GRIDS[len(data.columns)]
    grids = []
    for values in data.x.T:
        distinct, repeats = np.unique(values, return_counts=True)
        if len(distinct) <= ranked * parts // 2:
            grids.append(
                cells.Grid(distinct, min(max(ranked * parts // len(distinct) - 1, 1), parts))
            )
            continue
        # The survey holds the very ends, so the edges close in on those.
        steps = np.r_[0, 2 ** np.arange(8)] if len(data.columns) > 1 else np.arange(ranked // 4)
        ends = distinct[np.r_[steps, -1 - steps].clip(-len(distinct), len(distinct) - 1)]
        quantiles = weighted_quantiles(values, data.mass, np.arange(1, ranked) / ranked)
        evenly = np.linspace(distinct[0], distinct[-1], even)
        tied = distinct[repeats > max(np.sort(repeats)[-ranked // 2], 2)]
        grids.append(cells.Grid(np.unique(np.r_[ends, quantiles, evenly, tied]), parts))
    return grids


def as_rows(data: Data, table: Array, shares: Array, most: int) -> tuple[Data, Array]:
    """Rows without y that take these shares of each cell; and each one's position in `shares`.

    On one axis, a cell's rows are spread out again over about `most` places in all, so that knots
    go by rank as they would in memory. Uneven weights lower a cell's count, by Kish's formula.
    """
    weights = table[:, cells.SQUARED_MASS] / table[:, cells.MASS]
    counts, (x, is_pure) = table[:, [cells.MASS]] / weights[:, None] * shares, cells.places(table)
    is_spread = ~is_pure & (x.shape[1] == 1)
    places = np.round(counts / max(counts.sum() / most, 1.0)) * is_spread[:, None]
    places = np.where(shares > 1e-9, np.maximum(places, 1), 0).astype(int).ravel()
    owners = np.repeat(np.arange(len(places)), places)
    cell = owners // shares.shape[1]
    counts, x = counts.ravel()[owners] / places[owners], x[cell]
    if x.shape[1] == 1:  # the rows of one share lie evenly among those of the other
        along = (np.arange(len(cell)) - (places.cumsum() - places)[owners] + 0.5) / places[owners]
        x = cells.spread(table, cell, np.argsort(cell + along, kind="stable"))[:, None]
    weights = weights[cell] * (counts.sum() / (counts @ weights[cell]))
    rows = replace(
        data,
        x=x,
        y=None,
        offset=None,
        counts=counts,
        weights=weights if np.ptp(weights) > 1e-9 else None,
        is_condensed=bool(table[is_pure, cells.MASS].sum() < 0.99 * table[:, cells.MASS].sum()),
    )
    return rows, owners
