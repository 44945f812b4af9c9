"""Random effects: a level for each group, shrunk towards zero."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis
from elm.spaces._core.design import Design, OneBasisDesign, Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.roughness import PenaltyBlock, Roughness
from elm.spaces._core.sites import Sites


@dataclass(frozen=True)
class Random(Space):
    """A normal random intercept for each label or number in a column. A term of `Additive`.

    A penalty estimates their variance. A group that the fit did not see is predicted by the
    population's mean, with a band that allows for that variance. `By(Random(), "days")` gives
    random slopes, independent of any intercepts.

    Examples
    --------
    >>> from elm.spaces import Additive, By, Linear
    >>> space = Additive([("days", Linear()), ("id", Random()), ("id", By(Random(), "days"))])
    """

    def groups(self, sites: Sites) -> list[int]:
        return list(sites.used)

    def bind(self, sites: Sites) -> Design:
        if len(sites.used) != 1:
            raise InputError(
                f"space: Random takes one column of x, not {len(sites.used)}; for nested groups, "
                "make a column that names each combination"
            )
        require_penalty(sites)
        codes = np.unique(sites.x[:, sites.used[0]])
        return OneBasisDesign(RandomBasis(Frame((Axis(sites.used[0]),)), codes), sites)


def require_penalty(sites: Sites) -> None:
    if not sites.penalty_order:
        raise InputError(
            "search: the variance of a random effect is a penalty; use 'auto', 'penalty', "
            "'adaptive' or 'bayes', or make the groups a fixed factor"
        )


def group_of(codes: Array, values: Array) -> Array:
    """The position of each value among the codes, or one past them for a new group."""
    positions = np.searchsorted(codes, values)
    is_known = codes[np.minimum(positions, len(codes) - 1)] == values
    return np.where(is_known, positions, len(codes)).astype(np.int32)


@dataclass(eq=False)
class RandomBasis(Basis):
    """The last function is that of any new group. No row informs it, so it keeps its prior."""

    frame: Frame
    codes: Array

    is_diagonal = penalises_constant = True

    @property
    def size(self) -> int:
        return len(self.codes) + 1

    @property
    def width(self) -> int:
        return 1

    def describe(self) -> str:
        return f"random effects of {len(self.codes)} groups"

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        values = np.full(points.shape, float(not derivative))
        return Rows(group_of(self.codes, points), values, self.size)

    def roughness(self, kind: str | None = None) -> Roughness:
        columns = np.arange(self.size, dtype=np.int32)[:, None]
        places = np.r_[self.codes, -1][:, None]
        block = PenaltyBlock(slice(0, self.size), places, self.frame, is_ordered=False)
        rows = Rows(columns, np.ones(columns.shape), self.size)
        return Roughness(rows, (block,), np.zeros(0, int))
