"""A copy of one basis for each level of a factor, whose axis follows the basis's own."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core import hooks
from elm.spaces._core.basis import Basis, Knots
from elm.spaces._core.frame import Frame
from elm.spaces._core.roughness import PenaltyBlock, Roughness
from elm.spaces.random import group_of


@dataclass(eq=False)
class _Copies(Basis):
    frame: Frame
    part: Basis
    codes: Array
    names: tuple[str, ...]  # of the levels

    def describe(self) -> str:
        return f"{self.part.describe()} for each of {len(self.codes)} levels"

    def _part_at(self, points: Array, derivative: int, along: int) -> tuple[Rows, Array]:
        """The part's rows, and the position of each point's level."""
        inner, is_inner = np.ascontiguousarray(points[:, :-1]), along < points.shape[1] - 1
        rows = self.part.rows(inner, derivative * is_inner, along * is_inner)
        if derivative and not is_inner:
            rows = rows.scaled(np.zeros(len(inner)))
        return rows, group_of(self.codes, points[:, -1])

    def _of_each_level(self, rows: Rows, count: int) -> Rows:
        index = np.tile(np.arange(len(rows.values)), count)
        levels = np.repeat(np.arange(count, dtype=np.int32), len(rows.values))
        return self._placed(rows.take(index), levels)

    @abstractmethod
    def _placed(self, rows: Rows, levels: Array) -> Rows:
        """Rows of the part, each as one of this basis at its own level."""

    def inequalities(self) -> Rows | None:
        rows = self.part.inequalities()
        return None if rows is None else self._of_each_level(rows, len(self.codes))


class LevelCurves(_Copies):
    """A constant, then each level's functions but the first, which the factor's own term spans.

    Each level has a λ of its own. At any other level the functions are zero.
    """

    @property
    def size(self) -> int:
        return 1 + len(self.codes) * (self.part.size - 1)

    @property
    def entries(self) -> int:
        return 1 + self.part.entries

    @property
    def constant(self) -> Array:
        return np.asarray(np.eye(1, self.size)[0])

    @property
    def knots(self) -> Knots:
        return self.part.knots

    def _placed(self, rows: Rows, levels: Array) -> Rows:
        is_kept = (rows.columns > 0) & (levels < len(self.codes))[:, None]
        starts = np.minimum(levels, len(self.codes) - 1) * np.int32(self.part.size - 1)
        return Rows(np.maximum(rows.columns, 1) + starts[:, None], rows.values * is_kept, self.size)

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        first = Rows.from_dense(np.full((len(points), 1), float(not derivative)))
        curves = self._placed(*self._part_at(points, derivative, along))
        return Rows.side_by_side([first._replace(size=self.size), curves])

    def means(self, x: Array, mass: Array) -> Callable[[Array], Array]:
        """Each level's curve is centred over all the rows, as in mgcv."""
        part_means = hooks.means(self.part, x, mass)

        def means(at: Array) -> Array:
            levels = group_of(self.codes, at[:, self.frame.columns[-1]])
            return self._placed(Rows.from_dense(part_means(at)), levels).dense() + self.constant

        return means

    def roughness(self, kind: str | None = None) -> Roughness:
        roughness, blocks, pivots = self.part.roughness(kind), [], [np.zeros(1, int)]
        for k, name in enumerate(self.names):
            pivots.append(np.sort(roughness.pivots)[1:] + k * (self.part.size - 1))
            for block in roughness.groups:
                start = k * roughness.count
                rows = slice(block.rows.start + start, block.rows.stop + start)
                blocks.append(block._replace(rows=rows, name=f"{name} {block.name}".strip()))
        operator = self._of_each_level(roughness.rows, len(self.codes))
        return Roughness(operator, tuple(blocks), np.concatenate(pivots))


class SubjectCurves(_Copies):
    """Random curves. One λ penalises their roughness, and a second its null space.

    As in `RandomBasis`, one further copy serves any new level.
    """

    is_diagonal = penalises_constant = True

    @property
    def depth(self) -> int:
        return self.part.size

    @property
    def size(self) -> int:
        return (len(self.codes) + 1) * self.part.size

    @property
    def entries(self) -> int:
        return self.part.entries

    @property
    def constant(self) -> Array:
        return np.repeat(self.part.constant, len(self.codes) + 1)

    def _placed(self, rows: Rows, levels: Array) -> Rows:
        columns = rows.columns * np.int32(len(self.codes) + 1) + levels[:, None]
        return Rows(columns, rows.values, self.size)

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        return self._placed(*self._part_at(points, derivative, along))

    def roughness(self, kind: str | None = None) -> Roughness:
        """Its rows are independent, so that its determinant is a plain sum."""
        roughness, count = self.part.roughness(kind), len(self.codes) + 1
        _, sizes, directions = np.linalg.svd(roughness.rows.dense())
        parts = {
            "": directions[: roughness.rank] * sizes[: roughness.rank, None],
            "lines": directions[roughness.rank :],
        }
        stack, blocks, start = [], [], 0
        for name, matrix in parts.items():
            stack.append(self._of_each_level(Rows.from_dense(matrix), count))
            rows = slice(start, start := start + len(matrix) * count)
            places = np.repeat(np.r_[self.codes, -1], len(matrix))[:, None]
            frame = Frame(self.frame.axes[-1:])
            blocks.append(PenaltyBlock(rows, places, frame, name, is_ordered=False))
        return Roughness(Rows.stacked(stack), tuple(blocks), np.zeros(0, int))
