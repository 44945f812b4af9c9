"""Distances between points, and points that are distinct or far apart."""

from __future__ import annotations

import numpy as np

from elm.numerics import Array


def squared_distances(points: Array, centres: Array) -> Array:
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(points, centres, "sqeuclidean"))


def distinct_rows(x: Array) -> tuple[Array, Array]:
    """The rows in ascending order, once each, and where each of x is among them."""
    order = np.argsort(x[:, 0]) if x.shape[1] == 1 else np.lexsort(x.T[::-1])
    ordered, is_new, index = x[order], np.ones(len(x), bool), np.empty(len(x), np.intp)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    index[order] = is_new.cumsum() - 1
    return ordered[is_new], index


def space_filling(points: Array, count: int) -> Array:
    """Up to `count` of the points, each in turn the farthest from those already taken."""
    points = points[:: 1 + len(points) // 5000]
    nearest = np.full(len(points), np.inf)
    chosen: list[np.intp] = []
    distances = -squared_distances(points, points.mean(axis=0)[None])[:, 0]
    while len(chosen) < count and nearest.max() > 1e-12:
        chosen.append(np.argmax(distances >= distances.max() - 1e-9))  # rounding breaks no tie
        to_newest = squared_distances(points, points[chosen[-1:]])[:, 0]
        distances = nearest = np.minimum(nearest, to_newest)
    return points[chosen]


def evenly(count: int) -> Array:
    """Shares between 0 and 1, of which any run is evenly spread: steps of the golden ratio."""
    return np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1
