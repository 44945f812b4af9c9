"""A parametric interaction: products of numbers and of the indicators of levels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from elm.inputs.columns import Column
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import UnpenalisedBasis
from elm.spaces._core.design import Design, OneBasisDesign, Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.sites import Sites


@dataclass(frozen=True)
class Interaction(Space):
    """The product of several columns, as `a:b` in a formula. A term of `Additive`.

    A column of labels gives an indicator for each level but the first, which the term without that
    column stands for.

    Parameters
    ----------
    every_level : sequence of str
        Columns whose first level has an indicator too, because the model lacks that term.

    Examples
    --------
    >>> from elm.spaces import Additive, Factor, Linear
    >>> space = Additive({"dose": Linear(), "sex": Factor(), ("dose", "sex"): Interaction()})
    """

    every_level: Sequence[str] = ()

    def bind(self, sites: Sites) -> Design:
        axes, codes = [], []
        for k in sites.used:
            column, values = sites.columns[k], sites.x[:, k]
            is_number = column.levels is None
            axes.append(Axis(k, scale=float(np.abs(values).max() or 1.0) if is_number else 1.0))
            codes.append(
                None if is_number else np.unique(values)[column.name not in self.every_level :]
            )
        return OneBasisDesign(InteractionBasis(Frame(tuple(axes)), tuple(codes)), sites)


@dataclass(eq=False)
class InteractionBasis(UnpenalisedBasis):
    """A constant, then the products in C order."""

    frame: Frame
    codes: tuple[Array | None, ...]  # of each axis's indicators; None for a number

    @property
    def _cells(self) -> list[tuple[float | None, ...]]:
        """Indicators of every cell would add up to the constant, so then the first is left out."""
        cells = list(product(*([None] if own is None else own.tolist() for own in self.codes)))
        is_whole = all(own is not None and own[0] == 0 for own in self.codes)
        return cells[is_whole:]

    @property
    def size(self) -> int:
        return 1 + len(self._cells)

    @property
    def constant(self) -> Array:
        return np.asarray(np.eye(1, self.size)[0])

    def describe(self) -> str:
        return "interaction"

    def labels(self, columns: Sequence[Column]) -> list[str]:
        own = [columns[k] for k in self.frame.columns]
        return [
            ":".join(
                column.name if code is None else f"{column.name}[{column.level(code)}]"
                for column, code in zip(own, cell, strict=True)
            )
            for cell in self._cells
        ]

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        matrix = np.ones((len(points), self.size))
        matrix[:, 0] = not derivative
        for j, cell in enumerate(self._cells, 1):
            for k, code in enumerate(cell):
                if derivative and k == along:
                    matrix[:, j] *= code is None and derivative == 1
                else:
                    matrix[:, j] *= points[:, k] if code is None else points[:, k] == code
        return Rows.from_dense(matrix)

    @property
    def _scales(self) -> Array:
        scale = math.prod(axis.scale for axis in self.frame.axes)
        return np.asarray(np.r_[1.0, np.full(self.size - 1, scale)])

    def reported(self, beta: Array) -> Array:
        return np.asarray((beta.T / self._scales).T)

    def design_matrix(self, x: Array) -> Array:
        return np.asarray(self.at(x).dense() * self._scales)
