"""Gauss–Legendre rules on intervals."""

import math
from functools import cache

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel

TAIL_STEP = 1 / 16  # between the two points that give a tail its level and its slope


@cache
def legendre(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def moments_to_weights(count: int) -> Array:
    """The matrix that turns moments on [0, 1] into weights at the nodes with the same moments."""
    return np.linalg.inv(np.vander(legendre(count)[0], increasing=True))


@kernel
def panel_rule(
    breaks: Array, longest: float, nodes: Array, weights: Array, low: float, high: float
) -> tuple[Array, Array, Array]:
    """A rule on [0, 1], repeated on panels no longer than `longest` between the breaks.

    Panels shrink geometrically towards a much shorter interval, where a spline may be steep. If
    `low` or `high` lies beyond the breaks, the end break and a point `TAIL_STEP` further out
    are appended with weight ½ to stand for that tail, and the tail's signed length is returned too.
    """
    left, right = low < breaks[0], high > breaks[-1]
    reaches = np.empty(left + right)
    points, masses = np.empty((0, 1)), np.empty(0)
    filled = 0
    for filling in range(2):  # count first
        if filling:
            count = filled + 2 * reaches.size
            points, masses = np.empty((count, 1)), np.empty(count)
            filled = 0
        for i in range(breaks.size - 1):
            start, stop = breaks[i], breaks[i + 1]
            before = breaks[i - 1] if i > 0 else -np.inf
            after = breaks[i + 2] if i + 2 < breaks.size else np.inf
            while start < stop:
                limit = max(min(longest, 6 * (start - before), 0.86 * (after - start)), 1e-13)
                end = stop if stop - start <= limit else start + min(limit, 0.75 * (stop - start))
                for k in range(nodes.size if filling else 0):
                    points[filled + k, 0] = start + nodes[k] * (end - start)
                    masses[filled + k] = weights[k] * (end - start)
                start = end
                filled += nodes.size
    for k in range(2 * reaches.size):
        end, bound = (breaks[0], low) if k < 2 * left else (breaks[-1], high)
        points[filled + k, 0] = end + k % 2 * math.copysign(TAIL_STEP, bound - end)
        masses[filled + k] = 0.5
        reaches[k // 2] = bound - end
    return points, masses, reaches
