"""The space that is used when the user names none."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.spaces._core.design import Design, Space
from elm.spaces._core.sites import Sites
from elm.spaces.additive.space import Additive, default_term
from elm.spaces.factor import Factor
from elm.spaces.linear import Linear
from elm.spaces.tensor import Tensor
from elm.spaces.triogram import Triogram


@dataclass(frozen=True)
class Automatic(Space):
    """A spline for one column, a surface for two, and a sum of terms for more or for labels."""

    def bind(self, sites: Sites) -> Design:
        space: Space = Additive()
        if len(sites.used) == 1:
            space = default_term(sites)
            if sites.free_knots and isinstance(space, Factor | Linear):
                space = Additive([space])  # which a knot search accepts, and leaves as it is
        elif is_surface(sites):
            space = Tensor() if sites.penalty_order else Triogram()
        return space.bind(sites)


def is_surface(sites: Sites) -> bool:
    """Whether these are two columns of numbers, each with at least three values."""
    if len(sites.used) != 2:
        return False
    if sites.support is not None:
        return True
    return all(
        sites.columns[k].levels is None and len(np.unique(sites.x[:, k])) > 2 for k in sites.used
    )
