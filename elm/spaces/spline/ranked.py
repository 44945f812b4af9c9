"""The default stack's splines for x that is skewed, clumped or has gaps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.numerics import Array
from elm.spaces._core.sites import Sites
from elm.spaces._core.warp import Warp, normalising_warp, warp_for
from elm.spaces.spline.basis import SplineBasis
from elm.spaces.spline.design import SplineDesign
from elm.spaces.spline.placement import coarsely, has_long_gap
from elm.spaces.spline.space import BSpline

_TIE = 1e-6  # places this close, where the data span 1, have one rank


@dataclass(frozen=True)
class RankedSpline(BSpline):
    """A spline whose knots lie evenly on an axis halfway between x and its rank.

    It is flexible where the data crowd, and stiff across gaps and out to far points. A penalty on
    second differences shrinks it to a line that is straight in x, since the axis is never warped.
    One on first differences shrinks it to a constant, and carries no slope into a gap.
    """

    def bind(self, sites: Sites) -> SplineDesign:
        return _RankedDesign(super().bind(sites).template, False, sites)

    def _warp(self, sites: Sites, values: Array) -> None:
        return None


FIRST_ORDER = RankedSpline(1, penalty_order=1)


@dataclass(frozen=True)
class NormalisedSpline(BSpline):
    """A spline on the axis on which the sample looks most normal.

    The smoothest log-density is then not only the normal's, but also the lognormal's and those of
    heavy tails.
    """

    def _warp(self, sites: Sites, values: Array) -> Warp | None:
        # No stretch may be drawn out so far that a knot fits between two rounded values.
        least_scale = 3 * sites.support.resolution if sites.support else 0.0
        warp = normalising_warp(sites.x[:, 0], sites.counts, least_scale)
        # A cluster beyond a long gap would be squeezed to a point.
        return warp_for(values) if warp is None or has_long_gap(warp(coarsely(values))) else warp


@dataclass(frozen=True)
class LogTimeSpline(BSpline):
    """A spline in the log of the time, so that the smoothest log-hazard is Weibull's.

    Before the first 2% of the events the axis is straight, which keeps the hazard finite.
    """

    def _warp(self, sites: Sites, values: Array) -> Warp | None:
        start = 0.0 if sites.support is None else sites.support.bounds[0][0]
        scale = np.quantile(values[values > start], [0.02]) - start
        return Warp(np.array([start, values[-1]]), np.array([start]), scale, np.zeros(1))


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
        breaks = np.interp(evenly, halfway, grid)
        if self.template.degree == 1:  # a corner between sites could overshoot the data
            breaks = np.union1d(even[[0, -1]], _nearest(self.sites, breaks[1:-1]))
        return self.template.with_breaks(breaks)


def _nearest(sites: Array, places: Array) -> Array:
    """The inner site nearest to each place; or all of them, if there are hardly more."""
    inner = sites[1:-1]
    if len(inner) <= len(places) + 1:
        return inner
    return inner[np.searchsorted((inner[1:] + inner[:-1]) / 2, places)]
