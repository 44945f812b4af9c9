"""Splines whose knots lie evenly on an axis halfway between x and its rank."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.spaces.sites import Sites
from elm.spaces.spline.basis import SplineBasis
from elm.spaces.spline.design import SplineDesign
from elm.spaces.spline.settings import BSpline

_TIE = 1e-6  # places this close, where the data span 1, have one rank


@dataclass(frozen=True)
class RankedSpline(BSpline):
    """A spline that is flexible where the data crowd, and stiff across gaps and out to far points.

    The axis is never warped, so a penalty on second differences shrinks it to a true straight
    line. One on first differences shrinks it to a constant, and carries no slope into a gap.
    """

    def bind(self, sites: Sites) -> SplineDesign:
        return _RankedDesign(self._bind(sites, may_warp=False).template, False, sites)


class _RankedDesign(SplineDesign):
    def basis(self, richness: float = 1.0) -> SplineBasis:
        even = super().basis(richness).breaks
        order = np.argsort(self.points[:, 0], kind="stable")
        places, below = self.points[order, 0], np.r_[0, self.counts[order].cumsum()]
        # Between deciles the rank is taken as straight, which evens out clumps and ties.
        deciles = places[np.searchsorted(below[1:], below[-1] * np.arange(1, 10) / 10.000001)]
        grid = np.union1d(even[[0, -1]], deciles)
        grid = np.r_[grid[:-1][np.diff(grid) > _TIE], grid[-1]]
        ranks = sum(below[np.searchsorted(places, grid + side)] for side in (-_TIE, _TIE))
        halfway = grid / np.ptp(grid) + ranks / np.ptp(ranks)
        evenly = np.linspace(halfway[0], halfway[-1], len(even))
        return self.template.with_breaks(np.interp(evenly, halfway, grid))
