"""Polynomial moments of sorted data on any interval, in time that does not grow with n.

The data are cut into blocks, and pairs of blocks into larger ones. Each block keeps its moments
about its own first point, and they are shifted binomially when merged. Global prefix sums would
be simpler, but lose every digit on a narrow interval.

Moments come in one or two channels: Σ values · zᵏ, and Σ weights · zᵏ if there are weights.
"""

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel, subkernel

_LEAF = 32
_FEWEST = 2048  # points; with fewer a tree saves no time, and its code need not be compiled


@subkernel
def position(x: Array, value: float) -> int:
    """How many of the sorted x are below `value`."""
    low, high = 0, x.size
    while low < high:
        middle = (low + high) >> 1
        if x[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@subkernel
def _add_points(
    total: Array, x: Array, values: Array, weights: Array, start: int, stop: int, origin: float
) -> None:
    for i in range(start, stop):
        z, power = x[i] - origin, 1.0
        for k in range(total.shape[1]):
            total[0, k] += values[i] * power
            if weights.size:
                total[1, k] += weights[i] * power
            power *= z


@subkernel
def _add_block(total: Array, block: Array, distance: float, work: Array) -> None:
    """Add moments that were taken about a point `distance` further right."""
    order = total.shape[1]
    for channel in range(total.shape[0]):
        for k in range(order):
            work[k] = block[channel, k]
        for done in range(order):
            total[channel, done] += work[done]
            for k in range(order - 1, done, -1):
                work[k] += distance * work[k - 1]


def build_tree(x: Array, values: Array, weights: Array, order: int) -> Array | None:
    """The moments of every full block: first the leaves, then each level above them."""
    return _tree(x, values, weights, order) if len(x) >= _FEWEST else None


@kernel
def _tree(x: Array, values: Array, weights: Array, order: int) -> Array:
    count = x.size // _LEAF
    tree = np.zeros((2 * count, 2 if weights.size else 1, order))
    work = np.empty(order)
    for block in range(count):
        start = block * _LEAF
        _add_points(tree[block], x, values, weights, start, start + _LEAF, x[start])
    level, length = 0, _LEAF
    while count > 1:
        for block in range(count // 2 * 2):
            distance = x[block * length] - x[block // 2 * 2 * length]
            _add_block(tree[level + count + block // 2], tree[level + block], distance, work)
        level, count, length = level + count, count // 2, 2 * length
    return tree


@subkernel
def _add_blocks(total: Array, tree: Array, x: Array, low: int, high: int, origin: float) -> None:
    """Add the leaves from `low` up to `high`, in the largest blocks that hold only them."""
    work = np.empty(total.shape[1])
    level, count, length = 0, x.size // _LEAF, _LEAF
    while low < high:
        if low % 2:
            _add_block(total, tree[level + low], x[low * length] - origin, work)
        if high % 2:
            _add_block(total, tree[level + high - 1], x[(high - 1) * length] - origin, work)
        low, high = (low + 1) // 2, high // 2
        level, count, length = level + count, count // 2, 2 * length


@kernel
def interval_moments(
    tree: Array | None,
    x: Array,
    values: Array,
    weights: Array,
    breaks: Array,
    known: Array,
    cache: Array,
) -> Array:
    """Moments below the first break, between each two, and from the last one on.

    Each is about the interval's left break; the first is about its right one. Intervals that the
    breaks `known` also have are copied from their moments, `cache`, which sets the shape even if
    it has no rows.
    """
    _, channels, order = cache.shape
    moments = np.zeros((breaks.size + 1, channels, order))
    same = 0  # the only known interval that could be this one
    for i in range(breaks.size + 1):
        left = breaks[i - 1] if i > 0 else -np.inf
        right = breaks[i] if i < breaks.size else np.inf
        while same < known.size and known[same] < right:
            same += 1
        known_left = known[same - 1] if same > 0 else -np.inf
        known_right = known[same] if same < known.size else np.inf
        if known_left == left and known_right == right:
            for channel in range(channels):
                for k in range(order):
                    moments[i, channel, k] = cache[same, channel, k]
            continue
        total, origin = moments[i], breaks[max(i - 1, 0)]
        start, stop = position(x, left), position(x, right)
        if tree is not None:
            low, high = (start + _LEAF - 1) // _LEAF, stop // _LEAF
            if low < high:
                _add_points(total, x, values, weights, start, low * _LEAF, origin)
                _add_blocks(total, tree, x, low, high, origin)
                start = high * _LEAF
        _add_points(total, x, values, weights, start, stop, origin)
    return moments
