"""The settings of a thin-plate spline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from elm.errors import InputError, require_integer
from elm.numerics import Array
from elm.spaces._core.design import Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.sites import Sites, require_spread
from elm.spaces.thin_plate.design import ThinPlateDesign

MAX_KNOTS = 2_000


@dataclass(frozen=True)
class ThinPlate(Space):
    """A low-rank thin-plate spline in two or more dimensions.

    Each axis is scaled by its standard deviation, and the surface is then equally smooth in all
    directions. Beyond the box around the data it continues linearly. A knot search chooses
    the knots from among the sites (Holmes and Mallick, 1998).

    Parameters
    ----------
    knots : int or array of shape (knots, columns), optional
        The knots, or how many to spread over the sites by a space-filling design.

    Examples
    --------
    >>> ThinPlate(knots=60).knots
    60
    """

    knots: int | Sequence[Sequence[float]] | Array | None = None

    def __post_init__(self) -> None:
        if isinstance(self.knots, Integral):
            require_integer("knots", self.knots, 3, MAX_KNOTS)
        elif self.knots is not None:
            try:
                places = np.array(self.knots, dtype=float)
            except (TypeError, ValueError):
                places = np.zeros(0)
            if places.ndim != 2 or not np.isfinite(places).all():
                raise InputError(
                    "knots must be a count, or finite places of shape (knots, columns)"
                )
            places = np.unique(places, axis=0)
            require_integer("the number of distinct knots", len(places), 3, MAX_KNOTS)
            object.__setattr__(self, "knots", tuple(map(tuple, places.tolist())))

    def bind(self, sites: Sites) -> ThinPlateDesign:
        dimension = len(self.knots[0]) if isinstance(self.knots, tuple) else None
        values = sites.numeric("ThinPlate", dimension)
        if values.shape[1] < 2 or sites.support is not None:
            raise InputError(
                "space: ThinPlate is for regressions on two or more columns; use a spline for one "
                "column, and a Triogram or a Tensor for a density of two"
            )
        require_spread(values)
        means = np.average(values, axis=0, weights=sites.counts)
        spreads = np.sqrt(np.average((values - means) ** 2, axis=0, weights=sites.counts))
        # A range of about 1 on each axis, as the radial function's shape depends on the scale.
        axes = zip(sites.used, means.tolist(), (4 * spreads).tolist(), strict=True)
        return ThinPlateDesign(Frame(tuple(Axis(*axis) for axis in axes)), sites, self.knots)
