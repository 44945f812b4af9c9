"""A level for each label."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elm.errors import InputError
from elm.inputs.columns import Column
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import UnpenalisedBasis
from elm.spaces._core.design import Design, OneBasisDesign, Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.sites import Sites

MAX_LEVELS = 2_000
_FEW_LEVELS = 12


@dataclass(frozen=True)
class Factor(Space):
    """A separate level for each distinct label or number in a column. A term of `Additive`."""

    def factors(self, sites: Sites) -> list[int]:
        return list(sites.used)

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
        return OneBasisDesign(FactorBasis(Frame((Axis(sites.used[0]),)), codes, column.name), sites)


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

    def labels(self, columns: Sequence[Column]) -> list[str]:
        column = columns[self.frame.columns[0]]
        return [f"{column.name}[{column.level(code)}]" for code in self.codes[1:]]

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
