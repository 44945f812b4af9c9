"""A monotone warp that shortens far tails and wide gaps, and leaves the rest of an axis alone.

No spline of modest size can serve both the bulk of a Cauchy sample and its extremes, or a unit
interval and one value at 10⁶. On the warped axis these are ordinary samples.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from elm.numerics import Array

# Lengths are in units of the shortest interval that holds a quarter of the distinct values:
# 0.64 standard deviations for normal data, a quarter of the range for uniform data.
_NEEDS_WARP = 50.0  # a range this long
_GAP = 12.0  # a gap this long separates two clusters
_HEAVY = 30.0  # a cluster this long has heavy tails


@dataclass(frozen=True, eq=False)
class Warp:
    """Pieces `level + scale · asinh((x − anchor) / scale)`, continued linearly beyond the data.

    Piece k starts at `breaks[k]`. A huge scale makes it the identity.
    """

    breaks: Array
    anchors: Array
    scales: Array
    levels: Array

    def __call__(self, x: Array) -> Array:
        inside, piece = self._locate(x, self.breaks)
        scale = self.scales[piece]
        z = (inside - self.anchors[piece]) / scale
        beyond = (x - inside) / np.sqrt(1 + z * z)
        return np.asarray(self.levels[piece] + scale * np.arcsinh(z) + beyond)

    def inverse(self, warped: Array) -> Array:
        inside, piece = self._locate(warped, self(self.breaks))
        scale = self.scales[piece]
        z = (inside - self.levels[piece]) / scale
        return np.asarray(self.anchors[piece] + scale * np.sinh(z) + (warped - inside) * np.cosh(z))

    def derivative(self, x: Array, order: int) -> Array:
        """The first, second or third derivative."""
        inside, piece = self._locate(x, self.breaks)
        scale = self.scales[piece]
        z = (inside - self.anchors[piece]) / scale
        if order == 1:
            return np.asarray(1.0 / np.sqrt(1 + z * z))
        numerator = -z if order == 2 else 2 * z * z - 1
        bend = numerator / np.hypot(1, z) ** (2 * order - 1) / scale ** (order - 1)
        return np.asarray(bend * (x == inside))  # the continuation is straight

    @staticmethod
    def _locate(x: Array, breaks: Array) -> tuple[Array, Array | int]:
        inside = np.minimum(np.maximum(x, breaks[0]), breaks[-1])
        if len(breaks) == 2:
            return inside, 0
        return inside, np.searchsorted(breaks[1:-1], inside, side="right")


def warp_for(sites: Array) -> Warp | None:
    """The warp that these sorted distinct values need, or None: most samples need none."""
    if sites.size < 12:
        return None
    unit = np.ptp(_densest_quarter(sites))
    if sites[-1] - sites[0] <= _NEEDS_WARP * unit:
        return None
    clusters = np.split(sites, np.flatnonzero(np.diff(sites) > _GAP * unit) + 1)
    large = [cluster for cluster in clusters if cluster.size >= max(6, sites.size // 20)]
    cores = [_core(cluster) for cluster in large or [sites]]
    # Neighbouring cores share the gap between them where their slopes are equal.
    meetings = [(a[1] * b[2] + b[0] * a[2]) / (a[2] + b[2]) for a, b in pairwise(cores)]
    starts = [sites[0], *meetings]
    pieces = []
    for start, (low, high, scale) in zip(starts, cores, strict=True):
        untouched = 1e9 * (high - low + scale)
        pieces += [(start, low, scale), (low, low, untouched), (high, high, scale)]
    breaks, anchors, scales = np.array(pieces).T
    breaks = np.append(breaks, sites[-1])
    before = scales * np.arcsinh((breaks[:-1] - anchors) / scales)
    after = scales * np.arcsinh((breaks[1:] - anchors) / scales)
    return Warp(breaks, anchors.copy(), scales.copy(), np.cumsum(after - before) - after)


def _densest_quarter(sites: Array) -> Array:
    coarse = sites[:: max(1, sites.size // 2000)]
    count = max(coarse.size // 4, min(5, coarse.size - 1))
    lengths = coarse[count:] - coarse[:-count]
    start = np.argmax(lengths <= lengths.min() * (1 + 1e-6))  # rounding must not break a tie
    return coarse[[start, start + count]]


def _core(cluster: Array) -> tuple[float, float, float]:
    """The stretch to leave alone, and the scale on which to shorten what lies beyond it."""
    low, high = _densest_quarter(cluster)
    if cluster[-1] - cluster[0] <= _HEAVY * (high - low):
        return cluster[0], cluster[-1], (cluster[-1] - cluster[0]) / 30
    return (low + high) / 2, (low + high) / 2, high - low


def normalising_warp(x: Array, counts: Array, least_scale: float) -> Warp | None:
    """The asinh warp under which sorted values look most normal: Johnson's S_U, on a coarse grid.

    Anchored at an end it is a logarithm, and in the middle it draws in both tails. It is None
    unless its gain in log-likelihood exceeds BIC's penalty for those two parameters.
    """
    step = 1 + len(x) // 1000
    some, shares = x[::step], counts[::step] / counts[::step].sum()
    anchors = some[np.searchsorted(shares.cumsum(), [0.1, 0.25, 0.5, 0.75, 0.9])]
    spread = max(anchors[3] - anchors[1], np.ptp(some) / len(some))
    scales = np.maximum(spread * 2.0 ** np.arange(-3, 4), least_scale)
    anchors, scales = (grid.ravel() for grid in np.meshgrid(np.r_[x[0], anchors, x[-1]], scales))
    z = (some[:, None] - anchors) / scales
    warped = scales * np.arcsinh(z)
    variances = shares @ (warped - shares @ warped) ** 2
    losses = np.log(variances) + shares @ np.log1p(z**2)  # −2 log-likelihood, for each observation
    best, n = [np.argmin(losses)], counts[::step].sum()
    if n * (np.log(shares @ (some - shares @ some) ** 2) - losses[best[0]]) < 2 * np.log(n):
        return None
    return Warp(x[[0, -1]], anchors[best], scales[best], np.zeros(1))
