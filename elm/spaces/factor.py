"""A level for each label."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import UnpenalisedBasis
from elm.spaces._core.design import Design, OneBasisDesign, Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.roughness import Group, Roughness
from elm.spaces._core.sites import Sites

MAX_LEVELS = 2_000
_FEW_LEVELS = 12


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
        return OneBasisDesign(self._basis(Frame((Axis(sites.used[0]),)), codes, column.name), sites)

    def _basis(self, frame: Frame, codes: Array, name: str) -> FactorBasis:
        return FactorBasis(frame, codes, name)


@dataclass(frozen=True)
class ShrunkFactor(Factor):
    """A penalty draws its levels towards their mean, the more the fewer rows they have."""

    def _basis(self, frame: Frame, codes: Array, name: str) -> FactorBasis:
        return ShrunkFactorBasis(frame, codes, name)


@dataclass(eq=False)
class FactorBasis(UnpenalisedBasis):
    frame: Frame
    codes: Array
    name: str

    is_diagonal = True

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


class ShrunkFactorBasis(FactorBasis):
    penalises_constant = True

    def roughness(self, kind: str | None = None) -> Roughness:
        rows = Rows(
            np.arange(self.size, dtype=np.int32)[:, None], np.ones((self.size, 1)), self.size
        )
        group = Group(slice(0, self.size), self.codes[:, None], self.frame)
        return Roughness(rows, (group,), np.zeros(0, int))


def require_repeated_levels(sites: Sites, position: int) -> None:
    """Refuse to take text for a factor unasked, if it is rather a name for each row."""
    column = sites.columns[position]
    levels = column.levels or ()
    if column.was_text and len(levels) > max(_FEW_LEVELS, 0.75 * sites.counts.sum()):
        raise InputError(
            f"x: column {column.name!r} holds text with nearly a level a row, such as "
            f"{levels[0]!r}, so a factor would just repeat y; leave it out, convert it, or "
            "make it categorical"
        )
