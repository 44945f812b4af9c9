"""Where each of many increasing functions reaches zero, even by a jump."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from elm.numerics import Array

_SIGN = np.int64(-(2**63))


def first_reaching(
    function: Callable[[Array, Array], Array],
    count: int,
    lower: Array | float = -np.inf,
    upper: Array | float = np.inf,
    tolerance: Array | float = 0.0,
    share: float = 0.0,
) -> Array:
    """The least float within the limits at which each is not negative; NaN where it is NaN.

    `function` takes points, and the numbers of the functions to evaluate there. The floats are
    bisected in their order, so that 64 steps find any root, and an atom exactly. It stops
    sooner once the error is below both the `tolerance` and this `share` of the root.
    """
    low, high = (_ranks(np.zeros(count) + end) for end in (lower, upper))
    low, is_undefined = low - 1, np.zeros(count, bool)
    while True:
        with np.errstate(all="ignore"):
            allowed = np.fmin(tolerance, share * np.abs(_floats(high)))
            is_near = _floats(high) - _floats(low) < allowed
        if not len(index := np.flatnonzero((low + 1 < high) & ~is_near)):
            return np.where(is_undefined, np.nan, _floats(high))
        middle = (low[index] >> 1) + (high[index] >> 1) + ((low[index] | high[index]) & 1)
        middle = np.minimum(middle, high[index] - 1)
        values = function(_floats(middle), index)
        is_undefined[index] |= np.isnan(values)
        high[index] = np.where(values >= 0, middle, high[index])
        low[index] = np.where(values >= 0, low[index], middle)


def _ranks(floats: Array) -> Array:
    """Integers in the order of the floats, with no gap between neighbours."""
    bits = floats.view(np.int64)
    return np.where(bits < 0, _SIGN - bits, bits)


def _floats(ranks: Array) -> Array:
    return np.where(ranks < 0, _SIGN - ranks, ranks).view(np.float64)
