"""Where knots go when the user does not say."""

from __future__ import annotations

import numpy as np

from elm.numerics import Array
from elm.numerics.splines import PERIODIC
from elm.spaces.spline.basis import SplineBasis

MAX_KNOTS = 5_000


def distinct(ordered: Array) -> Array:
    """The distinct values of a sorted array; the array itself if it has no ties."""
    rises = ordered[1:] != ordered[:-1]
    return ordered if rises.all() else ordered[np.concatenate(([True], rises))]


def coarsely(sites: Array) -> Array:
    """A few thousand of the sorted sites, with both ends."""
    return np.append(sites[: -1 : 1 + len(sites) // 5000], sites[-1])


def has_long_gap(sites: Array) -> bool:
    """Whether a gap is so long that a penalty of order above 2 would overshoot in it."""
    return bool(np.diff(sites).max(initial=0) > 0.2 * (sites[-1] - sites[0]))


def starting_ranks(
    sites: int, count: int, separation: int, for_tails: bool, rng: np.random.Generator | None
) -> Array:
    """Ranks of up to `count` knots, from the first site to the last and `separation` apart.

    The log of a density bends most, rank for rank, in its tails, so knots gather there.
    """
    count = max(min(count, (sites - 1) // separation + 1), min(3, sites))
    shares = np.arange(count) / (count - 1)
    if rng is not None:
        shares[1:-1] = np.sort(rng.random(count - 2))
    if for_tails:
        logistic = np.tanh((shares - 0.5) * 0.7 * np.log(sites / 2 + 1))
        shares = (1 + logistic / logistic[-1]) / 2
    gap = min(separation, (sites - 1) // (count - 1))
    slack = sites - 1 - gap * (count - 1)
    return gap * np.arange(count) + (shares * slack + 0.5 + 1e-9).astype(np.int64)


def penalty_breaks(
    low: float, high: float, segments: int, sites: Array, like: SplineBasis
) -> Array:
    """Equal segments, unless the data crowd into a few of them: then half follow the data."""
    equal = np.linspace(low, high, segments + 1)
    coarse = sites[:: max(1, len(sites) // 4000)]
    part = max(len(coarse) // 5, 8)
    if like.ends == PERIODIC or len(coarse) < 3 * part:
        return equal
    # How many times denser than the average the data are in their densest part.
    crowding = part / len(coarse) * (high - low) / (coarse[part:] - coarse[:-part]).min()
    if crowding < 8:
        return equal
    grid = np.union1d([low, high], coarse[np.arange(21) * (len(coarse) - 1) // 20])
    share = (grid - low) / (high - low) + np.searchsorted(coarse, grid) / len(coarse)
    return np.asarray(np.interp(np.linspace(0, share[-1], segments + 1), share, grid))
