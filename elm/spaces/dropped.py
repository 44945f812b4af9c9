"""A term that does nothing, so that a fit can show that its column was dropped."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import UnpenalisedBasis
from elm.spaces._core.design import Design, OneBasisDesign, Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.sites import Sites


@dataclass(frozen=True)
class Dropped(Space):
    def bind(self, sites: Sites) -> Design:
        return OneBasisDesign(ConstantBasis(Frame(tuple(map(Axis, sites.used)))), sites)


@dataclass(eq=False)
class ConstantBasis(UnpenalisedBasis):
    frame: Frame

    @property
    def size(self) -> int:
        return 1

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        return Rows.from_dense(np.full((len(points), 1), float(not derivative)))
