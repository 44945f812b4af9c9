"""Spaces without knots or roughness: a straight line, and a level for each label."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces.base import Basis, Design, Space
from elm.spaces.frame import Axis, Frame
from elm.spaces.roughness import Roughness
from elm.spaces.sites import Sites

MAX_LEVELS = 2_000


@dataclass(frozen=True)
class Linear(Space):
    """A straight line in one column, or a plane in several. Mostly a term of `Additive`."""

    def bind(self, sites: Sites) -> Design:
        values = sites.numeric("Linear")
        figures = zip(sites.used, values.mean(axis=0), np.ptp(values, axis=0), strict=True)
        axes = tuple(Axis(column, float(mean), float(spread)) for column, mean, spread in figures)
        return _OneBasis(LinearBasis(Frame(axes)), sites)


@dataclass(frozen=True)
class Factor(Space):
    """A separate level for each distinct label or number in a column. A term of `Additive`."""

    def bind(self, sites: Sites) -> Design:
        if len(sites.used) != 1:
            raise InputError(f"space: Factor takes one column of x, not {len(sites.used)}")
        column = sites.columns[sites.used[0]]
        codes = np.unique(sites.x[:, sites.used[0]])
        if len(codes) > MAX_LEVELS:
            raise InputError(
                f"x: column {column.name!r} has {len(codes):,} levels and a Factor takes at most "
                f"{MAX_LEVELS:,}; merge some, or make the column numeric"
            )
        return _OneBasis(FactorBasis(Frame((Axis(sites.used[0]),)), codes, column.name), sites)


class _OneBasis(Design):
    def __init__(self, basis: Basis, sites: Sites) -> None:
        super().__init__(basis.frame, sites)
        self._basis = basis

    def basis(self, richness: float = 1.0) -> Basis:
        return self._basis


class _Unpenalised(Basis):
    def roughness(self, kind: str | None = None) -> Roughness:
        return Roughness(Rows.empty(self.size), (), np.arange(self.size))


@dataclass(eq=False)
class LinearBasis(_Unpenalised):
    frame: Frame

    @property
    def size(self) -> int:
        return 1 + len(self.frame.axes)

    @property
    def constant(self) -> Array:
        return np.eye(self.size)[0]

    @property
    def continued(self) -> tuple[int, ...]:
        return self.frame.columns

    def describe(self) -> str:
        return "linear"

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
        return change @ beta

    def design_matrix(self, x: Array) -> Array:
        return np.column_stack([np.ones(len(x)), x[:, [axis.column for axis in self.frame.axes]]])


@dataclass(eq=False)
class FactorBasis(_Unpenalised):
    frame: Frame
    codes: Array
    name: str

    @property
    def size(self) -> int:
        return len(self.codes)

    @property
    def width(self) -> int:
        return 1

    def describe(self) -> str:
        return f"factor with {self.size} levels"

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        columns = np.minimum(np.searchsorted(self.codes, points), self.size - 1)
        unseen = points[self.codes[columns] != points]
        if unseen.size:
            raise InputError(
                f"x: column {self.name!r} has the level {unseen[0]:g}, which the fit did not see; "
                "leave those rows out, or refit with them"
            )
        values = np.zeros(points.shape) if derivative else np.ones(points.shape)
        return Rows(columns.astype(np.int32), values, self.size)
