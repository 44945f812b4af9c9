"""A straight line or a plane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elm.inputs.columns import Column
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import UnpenalisedBasis
from elm.spaces._core.design import Design, OneBasisDesign, Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.sites import Sites


@dataclass(frozen=True)
class Linear(Space):
    """A straight line in one column, or a plane in several. Mostly a term of `Additive`."""

    def bind(self, sites: Sites) -> Design:
        values = sites.numeric("Linear")
        figures = zip(sites.used, values.mean(axis=0), np.ptp(values, axis=0), strict=True)
        axes = tuple(Axis(column, float(mean), float(spread)) for column, mean, spread in figures)
        return OneBasisDesign(LinearBasis(Frame(axes)), sites)


@dataclass(eq=False)
class LinearBasis(UnpenalisedBasis):
    frame: Frame

    @property
    def size(self) -> int:
        return 1 + len(self.frame.axes)

    @property
    def constant(self) -> Array:
        return np.asarray(np.eye(self.size)[0])

    @property
    def extrapolated_columns(self) -> tuple[int, ...]:
        return self.frame.columns

    def describe(self) -> str:
        return "linear"

    def labels(self, columns: Sequence[Column]) -> list[str]:
        return [columns[k].name for k in self.frame.columns]

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        matrix = np.zeros((len(points), self.size))
        if derivative == 0:
            matrix[:, 0], matrix[:, 1:] = 1.0, points
        elif derivative == 1:
            matrix[:, 1 + along] = 1.0
        return Rows.from_dense(matrix)

    def reported(self, beta: Array) -> Array:
        origins, scales = np.array([(axis.origin, axis.scale) for axis in self.frame.axes]).T
        change = np.diag(np.r_[1.0, 1 / scales])
        change[0, 1:] = -origins / scales
        return np.asarray(change @ beta)

    def design_matrix(self, x: Array) -> Array:
        return np.column_stack([np.ones(len(x)), x[:, [axis.column for axis in self.frame.axes]]])
